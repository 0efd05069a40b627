import numpy as np
import pytest

from ctmn_phylo import InputError, make_model, random_model, save_model, simulate
from ctmn_phylo.general import fit_history, from_model, kl_divergence, sample_trajectories, to_pairwise
from ctmn_phylo.learning.general.trajectory_em import CompiledLikelihood, build_likelihood


def blank(model):
    fields, network = np.zeros_like(model.network.fields), model.network
    return make_model(fields, contacts=network.contacts + 1, acceptance=network.acceptance, alphabet=model.alphabet)


def small_model(acceptance="logistic"):
    random = np.random.default_rng(1)
    fields, couplings = random.normal(0, 0.7, (3, 4)), random.normal(0, 0.7, (2, 4, 4))
    return make_model(fields, contacts=[(1, 2), (3, 2)], couplings=couplings, acceptance=acceptance, alphabet="ACGT")


def test_a_protein_model_is_a_general_network():
    model = random_model(2, contacts=[(1, 2)], seed=1)
    network = from_model(model)
    assert network.edges == [("1", "2")]
    assert network.log_fitness("CW") == pytest.approx(model.network.log_fitness([1, 18]))
    assert network.transition_rate() / 2 == pytest.approx(1, abs=0.05)  # The model's time scale is sampled.
    np.testing.assert_array_equal(to_pairwise(network).couplings, model.network.couplings)
    assert kl_divergence(network.stationary_distribution(), from_model(to_pairwise(network))) < 1e-12


@pytest.mark.parametrize("acceptance", ["logistic", "metropolis"])
@pytest.mark.parametrize("rates", ["overall", "each"])
def test_a_long_history_gives_back_the_model(acceptance, rates):
    truth = small_model(acceptance)
    fitted = fit_history(blank(truth), simulate(truth, tips=3000, scale=10, seed=1), rates=rates, penalty=0.01)
    # Some 18,000 substitutions and 27 free weights should leave a divergence of about 0.002.
    assert (
        kl_divergence(from_model(truth), from_model(fitted))
        < 0.01
        < kl_divergence(from_model(truth), from_model(blank(truth))) / 30
    )
    assert fitted.provenance["tree_scale"] == pytest.approx(1, abs=0.06)
    assert fitted.network.proposal.ndim == (3 if rates == "each" else 2)


def test_a_protein_is_learned_from_the_files_of_simulate(tmp_path):
    truth = random_model(12, seed=2)
    output, history = tmp_path / "family.fasta", tmp_path / "history.tsv"
    simulation = simulate(truth, output=output, tips=2500, ancestors=True, history=history, seed=2)
    fitted = fit_history(blank(truth), history, tree=tmp_path / "family.tree.nwk", root=output)
    save_model(fitted, tmp_path / "model.npz")
    assert fitted.provenance["converged"]
    # Unrelated couplings would correlate by about 0.01.
    assert np.corrcoef(fitted.network.couplings.ravel(), truth.network.couplings.ravel())[0, 1] > 0.15
    np.testing.assert_allclose(fit_history(blank(truth), simulation).network.fields, fitted.network.fields, atol=0.02)
    network = from_model(truth)
    assert isinstance(build_likelihood(network, sample_trajectories(network, 100, seed=2)), CompiledLikelihood)


def test_a_history_needs_its_own_root(tmp_path):
    model, history, tree = small_model(), tmp_path / "history.tsv", tmp_path / "tips.tree.nwk"
    root = simulate(model, output=tmp_path / "tips.fasta", tips=50, history=history, seed=3).sequences(ancestors=True)[
        "n1"
    ]
    for given, message in [
        (None, "needs its tree and its root"),
        (tmp_path / "tips.fasta", "named after the root, 'n1'"),
        (root + "A", "must have 3 letters"),
        (root.translate(str.maketrans("ACGT", "CGTA")), "leaves . but holds"),
    ]:
        with pytest.raises(InputError, match=message):
            fit_history(model, history, tree=tree, root=given)
