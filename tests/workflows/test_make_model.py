import numpy as np
import pytest
from scipy.stats import entropy

from ctmn_phylo import InputError, load_model, make_model, random_model, save_model
from ctmn_phylo.protein.alphabet import AMINO_ACIDS
from tests.simulation.theory import exact_rate

BLOCK = [[0.0, 2.0], [-1.0, 0.0]]


def test_contacts_are_positions_and_couplings_follow_their_order():
    couplings = [BLOCK, np.zeros((2, 2))]
    model = make_model(np.zeros((3, 2)), contacts=[[30, 24], [24, 25]], couplings=couplings, positions=[24, 25, 30])
    assert model.network.log_fitness([[1, 0, 0], [0, 0, 1]]).tolist() == [2, -1]
    assert model.alphabet == "01"
    assert model.time_scale * exact_rate(model.network) == pytest.approx(1, rel=0.008)


def test_a_named_proposal_follows_the_alphabet():
    usual, reverse = (make_model(np.zeros((1, 20)), alphabet=letters) for letters in (None, AMINO_ACIDS[::-1]))
    assert np.ptp(usual.network.proposal[0, 1:]) > 0
    assert np.array_equal(reverse.network.proposal, usual.network.proposal[::-1, ::-1])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"fields": [1, 2]}, "shape"),
        ({"fields": [[1, 2], [1]]}, "rectangular"),
        ({"contacts": [[0, 1]]}, "not counted from 0"),
        ({"contacts": [[2, 2]]}, "position 2 to itself"),
        ({"contacts": [1, 2]}, "shape"),
        ({"couplings": [BLOCK]}, "couplings has shape"),
        ({"positions": [3, 2, 1]}, "rising"),
        ({"alphabet": "A-"}, "alphabet"),
        ({"focus": "012"}, "focus"),
        ({"proposal": "lg"}, "20 amino acids"),
        ({"site_rates": [0, 0, 0]}, "branch lengths cannot"),
    ],
)
def test_arrays_that_make_no_model_are_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        make_model(**{"fields": np.zeros((3, 2))} | options)


def test_a_random_model_has_conserved_and_variable_sites_and_the_stated_couplings():
    network = random_model(120, coupling=0.2, seed=1).network
    profiles = np.exp(network.fields)
    assert np.mean(profiles.max(axis=1) > 0.8) > 0.1
    assert np.mean(entropy(profiles, axis=1) > 2) > 0.2
    assert len(network.contacts) == 300
    assert np.diff(network.contacts).min() >= 3
    # A double difference is the same in every gauge, and has twice the entries' deviation.
    contrasts = np.diff(np.diff(network.couplings, axis=1), axis=2)[:, ::2, ::2]
    assert contrasts.std() / 2 == pytest.approx(0.2, rel=4 / np.sqrt(2 * contrasts.size))


def test_a_random_model_is_repeatable_on_the_given_contacts(tmp_path):
    for name, seed, threads in (("a", 1, 1), ("b", 1, 2), ("c", 2, 1)):
        save_model(random_model(9, contacts=[[9, 1]], seed=seed, threads=threads), tmp_path / name)
    assert (tmp_path / "a").read_bytes() == (tmp_path / "b").read_bytes() != (tmp_path / "c").read_bytes()
    model = load_model(tmp_path / "a")
    assert model.network.contacts.tolist() == [[0, 8]]
    assert model.provenance["seed"] == 1
