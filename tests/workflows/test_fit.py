import hashlib
import json
from pathlib import Path

import numpy as np
import pytest

import ctmn_phylo
from ctmn_phylo.analysis.recovery import conditional_divergence, correlate_networks
from ctmn_phylo.protein.matrices import named_matrix, proposal_from
from ctmn_phylo.trees.tree import Tree

EXAMPLE = Path(__file__).parents[2] / "data" / "example"
ALIGNMENT, TREE, CONTACTS = (EXAMPLE / name for name in ("alignment.fasta", "tree.nwk", "contacts.tsv"))
GIVEN = (ALIGNMENT, "--tree", TREE, "--contacts", CONTACTS)


def fit_simulated(truth, tips, **options):
    simulation = ctmn_phylo.simulate(truth, tips=tips, mean_branch=0.2, seed=tips)
    options = {"tree": simulation.tree, "contacts": truth.positions[truth.network.contacts], "seed": 1} | options
    return ctmn_phylo.fit(simulation.sequences(), **options)


@pytest.mark.parametrize("acceptance", ["logistic", "metropolis"])
def test_error_falls_as_the_tree_grows(acceptance):
    truth = ctmn_phylo.random_model(16, acceptance=acceptance, seed=1)
    draws = ctmn_phylo.simulate(truth, draws=300, seed=1).states()
    fits = [fit_simulated(truth, tips, acceptance=acceptance).model.network for tips in (40, 400, 2000)]
    errors = [conditional_divergence(truth.network, network, draws) for network in fits]
    coupling_r = [correlate_networks(truth.network, network, draws)[1] for network in fits]
    assert errors[1] < 0.7 * errors[0] and errors[2] < 0.8 * errors[1]
    assert coupling_r[0] < coupling_r[1] < coupling_r[2]


def test_masked_residues_tell_coupled_families_from_independent_ones():
    coupled, independent = (
        fit_simulated(ctmn_phylo.random_model(24, coupling=coupling, seed=2), 700, masked_share=0.15).masked
        for coupling in (0.8, 0)
    )
    assert coupled.gain > 4 * coupled.standard_error
    assert independent.gain < 2 * independent.standard_error


def test_the_proposal_matrix_is_learned():
    truth, changes = ctmn_phylo.random_model(30, coupling=0, seed=3), np.triu_indices(20, 1)
    fitted = fit_simulated(truth, 800, contacts=None, independent=True, proposal="poisson", learn_proposal=True)
    true, learned = (np.log(model.network.proposal[changes]) for model in (truth, fitted.model))
    assert np.corrcoef(true, learned)[0, 1] > 0.7


def test_the_power_is_learned_unless_it_is_given():
    truth, lg, changes = ctmn_phylo.random_model(30, coupling=0, seed=3), named_matrix("lg"), np.triu_indices(20, 1)

    def power(**options):
        proposal = fit_simulated(truth, 800, contacts=None, independent=True, **options).model.network.proposal
        beyond_lg = np.log(proposal[changes] / proposal_from(lg, "logistic")[changes])
        return 1 + np.polyfit(np.log(lg.exchangeabilities[changes]), beyond_lg, 1)[0]

    # Ten thousand substitutions fix it to about 0.02; it starts at 0.7.
    assert power() == pytest.approx(1, abs=0.1)
    assert power(proposal_power=0.5) == pytest.approx(0.5)


def test_a_tree_in_other_units_gives_the_same_lengths():
    truth = ctmn_phylo.random_model(30, seed=4)
    tree = ctmn_phylo.simulate(truth, tips=200, mean_branch=0.2, seed=200).tree
    plain, in_years = (fit_simulated(truth, 200, tree=tree.scaled(factor)) for factor in (1, 3e7))
    assert in_years.tree.length == pytest.approx(plain.tree.length, rel=0.1)
    assert any("not substitutions per site" in notice for notice in in_years.notices)
    assert not any("not substitutions per site" in notice for notice in plain.notices)


def test_same_seed_same_bytes_on_any_number_of_threads(command, tmp_path):
    def folder(name, seed, threads):
        assert command("fit", *GIVEN, "-o", tmp_path / name, "--seed", seed, "--threads", threads)[0] == 0
        return {path.name: path.read_bytes() for path in (tmp_path / name).iterdir()}

    one = folder("one", 1, 1)
    assert {"model.npz", "tree.nwk", "contacts.tsv", "report.html"} <= set(one)
    assert one == folder("two", 1, 2)
    assert one["model.npz"] != folder("other", 2, 1)["model.npz"]
    provenance = json.loads(one["fit.json"])["provenance"]
    assert provenance["seed"] == 1 and provenance["version"] == ctmn_phylo.__version__
    assert provenance["input_hashes"]["tree"] == hashlib.sha256(TREE.read_bytes()).hexdigest()


def test_an_alignment_is_all_that_is_needed(command, tmp_path):
    status, output, error = command("fit", ALIGNMENT, "-o", tmp_path / "fit", "--no-report")
    assert (status, output) == (0, "") and "masked residues" in error
    fitted = ctmn_phylo.load_fit(tmp_path / "fit")
    assert fitted.contact_source == "predicted" and len(fitted.model.network.contacts) > 0
    assert len(fitted.tree.tips) == 200 and not (tmp_path / "fit" / "report.html").exists()


def test_biopython_and_ete3_objects_give_what_their_text_gives():
    simulation = ctmn_phylo.simulate(ctmn_phylo.random_model(12, seed=5), tips=30, seed=1)
    from_objects = ctmn_phylo.fit(simulation.to_biopython(), tree=simulation.to_ete(), independent=True, seed=1)
    from_text = ctmn_phylo.fit(simulation.sequences(), tree=simulation.tree, independent=True, seed=1)
    np.testing.assert_array_equal(from_objects.model.network.fields, from_text.model.network.fields)


def test_gaps_are_missing_data():
    simulation = ctmn_phylo.simulate(ctmn_phylo.random_model(12, seed=5), tips=60, seed=1)

    def fields(blank):
        rows = {
            name: blank * 4 + row[4:] if k % 2 else row for k, (name, row) in enumerate(simulation.sequences().items())
        }
        return ctmn_phylo.fit(rows, tree=simulation.tree, independent=True, seed=1).model.network.fields

    np.testing.assert_array_equal(fields("-"), fields("X"))


def test_a_deep_alignment_is_fitted_on_a_subset_with_its_focus():
    fitted = ctmn_phylo.fit(ALIGNMENT, tree=TREE, focus="focus", max_rows=30, seed=1)
    assert fitted.alignment.n_rows == 30 and list(fitted.alignment.names) == fitted.tree.tip_names
    assert "focus" in fitted.alignment.names
    assert any("subset of 30 of the 200 rows" in notice for notice in fitted.notices)


def test_twenty_sequences_give_a_sane_model():
    truth = ctmn_phylo.random_model(40, seed=6)
    fitted = fit_simulated(truth, 20, tree=None, contacts=None)
    assert np.abs(fitted.model.network.couplings).max() < 1
    real, imitated = fitted.alignment.codes, ctmn_phylo.simulate(fitted, imitate=True, seed=1).states()
    assert (imitated[:, None] != imitated).mean() == pytest.approx((real[:, None] != real).mean(), abs=0.1)


@pytest.mark.parametrize("rows", [["ACDW"], ["ACDW", "ACDW"], ["AC-W", "AK-Y", "---B"], ["W", "F", "W", "Y"]])
def test_degenerate_families_fit(rows, tmp_path):
    fitted = ctmn_phylo.fit({f"s{k}": row for k, row in enumerate(rows)}, output=tmp_path / "fit", seed=1)
    assert np.isfinite(ctmn_phylo.score(fitted).score).all()


def test_not_converging_is_said(command, tmp_path):
    status, _, error = command("fit", *GIVEN, "-o", tmp_path / "fit", "--max-sweeps", 2)
    assert status == 0 and "did not converge" in error
    assert not ctmn_phylo.load_fit(tmp_path / "fit").convergence.converged


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--independent",), "takes no --contacts"),
        (("--masked-share", 2), "from 0 to 0.5"),
        (("--coupling-penalty", "nan"), "coupling_penalty"),
        (("--proposal", "dayhoff"), "neither one of"),
        (("--seed=-1",), "0 or more"),
    ],
)
def test_bad_options_get_one_message_and_no_output(command, tmp_path, options, message):
    status, _, error = command("fit", *GIVEN, "-o", tmp_path / "fit", *options)
    assert status == 2 and message in error and error.count("\n") == 1
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("lengths", "message"), [([0, 0, 0, 0], "length 0"), ([0, 0.2, 0.3, 1e12], "far above")])
def test_impossible_trees_are_refused(lengths, message):
    tree = Tree(np.array([-1, 0, 0, 0]), np.array(lengths, float), ["", "a", "b", "c"])
    with pytest.raises(ctmn_phylo.InputError, match=message):
        ctmn_phylo.fit({"a": "ACDEF", "b": "ACDKF", "c": "WCDEF"}, tree=tree, independent=True)


def test_an_interrupted_fit_leaves_the_earlier_one(tmp_path):
    options = {"tree": TREE, "independent": True, "output": tmp_path / "fit", "report": False}
    ctmn_phylo.fit(ALIGNMENT, seed=1, **options)
    before = {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}

    def interrupt(stage, done, total):
        if done == 3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        ctmn_phylo.fit(ALIGNMENT, seed=2, progress=interrupt, **options)
    assert before == {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}


def test_couplings_help_on_a_real_family(real_data):
    folder = real_data / "families" / "1a5k_1_B"
    fitted = ctmn_phylo.fit(
        folder / "alignment.fasta", tree=folder / "tree.nwk", contacts=folder / "contacts.tsv", seed=1
    )
    assert fitted.convergence.converged and fitted.masked.gain > 2 * fitted.masked.standard_error


def test_demo_recovers_the_truth(command, tmp_path):
    status, output, _ = command("demo", "-o", tmp_path / "demo")
    frequency_r, coupling_r, length_ratio, gain = (float(line.split()[-1]) for line in output.splitlines()[1:])
    assert status == 0 and frequency_r > 0.95 and coupling_r > 0.4 and 0.8 < length_ratio < 1.25 and gain > 0
    assert (tmp_path / "demo" / "fit" / "report.html").exists()


def test_an_unrelated_tree_is_noticed_and_cannot_drive_the_rate_up():
    tree = ctmn_phylo.simulate("lg", sites=1, tips=150, seed=1).tree
    draws = ctmn_phylo.simulate("lg", sites=20, draws=150, seed=1).sequences().values()
    chain = [(position, position + 1) for position in range(1, 20)]
    fitted = ctmn_phylo.fit(dict(zip(tree.tip_names, draws, strict=True)), tree=tree, contacts=chain, seed=1)
    assert any("tree belongs to this alignment" in notice for notice in fitted.notices)
    assert fitted.model.substitutions.mean() < 1.6 * (tree.n_nodes - 1)


def test_the_centre_of_a_star_is_found():
    simulation = ctmn_phylo.simulate(
        ctmn_phylo.random_model(30, seed=1), tips=500, shape="star", mean_branch=0.3, seed=1
    )
    fitted = ctmn_phylo.fit(simulation.sequences(), tree=simulation.tree, independent=True, seed=1)
    np.testing.assert_array_equal(fitted.root, simulation.states(ancestors=True)[0])


@pytest.mark.parametrize(("mean_branch", "warned"), [(0.001, True), (0.2, False)])
def test_a_shallow_family_is_told_that_its_time_scale_is_doubtful(mean_branch, warned):
    simulation = ctmn_phylo.simulate(ctmn_phylo.random_model(30, seed=1), tips=300, mean_branch=mean_branch, seed=1)
    fitted = ctmn_phylo.fit(simulation.sequences(), tree=simulation.tree, independent=True, seed=1)
    assert any("says little of its equilibrium" in notice for notice in fitted.notices) == warned
