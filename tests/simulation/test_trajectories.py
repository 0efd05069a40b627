import numpy as np
import pytest
from scipy.stats import chisquare, norm

from ctmn_phylo import InputError
from ctmn_phylo.general import CTMN, Feature, Trajectories, Variable, sample_trajectories
from tests.general_networks import ACCEPTANCES, example, random_network, replay

SCOPES = [(0,), (2, 0, 1), (1, 2)]


def p_value(states, network, probabilities):
    counts = np.bincount(np.ravel_multi_index(states.T, network.shape), minlength=len(probabilities))
    return chisquare(counts, probabilities * len(states)).pvalue


@pytest.mark.parametrize("acceptance", ACCEPTANCES)
def test_end_states_match_the_matrix_exponential(acceptance):
    network = random_network(3, acceptance, scopes=SCOPES)
    ends = sample_trajectories(network, 0.9, count=3000, start="aaa", seed=1).states_at(0.9)
    assert p_value(ends, network, network.transition_probabilities(0.9)[0]) > 1e-3
    wrong = network.replace(acceptance="logistic" if acceptance == "metropolis" else "metropolis")
    assert (
        acceptance not in ("logistic", "metropolis")
        or p_value(ends, network, wrong.transition_probabilities(0.9)[0]) < 1e-6
    )


def test_starts():
    network = example()
    for start, expected in [("equilibrium", network.stationary_distribution()), ("uniform", np.full(16, 1 / 16))]:
        starts = sample_trajectories(network, 0, count=20_000, start=start, seed=2).starts
        assert p_value(starts, network, expected) > 1e-3


def test_large_pairwise_networks_start_at_equilibrium():
    names = [f"v{number}" for number in range(40)]
    features = [Feature(pair, np.eye(2), tie="same") for pair in zip(names[::2], names[1::2], strict=True)]
    starts = sample_trajectories(CTMN(map(Variable, names), features, weights=[1.5]), 0, count=100, seed=3).starts
    expected = 1 / (1 + np.exp(-1.5))
    assert abs((starts[:, ::2] == starts[:, 1::2]).mean() - expected) < 4 * np.sqrt(expected * (1 - expected) / 2000)


def test_rejected_proposals_come_at_the_proposal_rates_and_change_nothing():
    full = sample_trajectories(example(), 100, count=5, rejected=True, seed=4)
    expected = 500 * np.array([1, 2, 3, 4])
    assert (np.abs(np.bincount(full.variable) - expected) < norm.isf(1e-4) * np.sqrt(expected)).all()
    assert list(replay(full.without_rejected())) == list(replay(sample_trajectories(example(), 100, count=5, seed=4)))


def test_a_custom_function_gives_the_draws_of_its_compiled_twin():
    custom = sample_trajectories(example(lambda z: min(z, 1)), 5, count=3, seed=5)
    assert list(replay(custom)) == list(replay(sample_trajectories(example("metropolis"), 5, count=3, seed=5)))


def test_picking_trajectories():
    data = sample_trajectories(example(), [1, 0, 2, 3], count=4, rejected=True, seed=6)
    assert list(replay(data)) == [interval for one in range(4) for interval in replay(data[one])]
    assert list(replay(data[[3, 0]])) == [*replay(data[-1]), *replay(data[:1])]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"duration": -1}, "0 or more"),
        ({"duration": 1e15}, "memory"),
        ({"duration": 1, "count": 0}, "from 1 to"),
        ({"duration": 1, "start": "stationary"}, "give 'equilibrium'"),
        ({"duration": 1, "start": {"X1": 0}}, "X2 has no state"),
    ],
)
def test_bad_requests_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        sample_trajectories(example(), **options)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"time": [0.2, 3]}, "after the end"),
        ({"state": [1, 1]}, "already has"),
        ({"state": [1, 2]}, "within its range"),
        ({"variable": [0]}, "one entry per event"),
    ],
)
def test_impossible_events_are_refused(change, message):
    events = {"trajectory": [0, 0], "time": [0.2, 0.5], "variable": [0, 0], "state": [1, 0]}
    with pytest.raises(InputError, match=message):
        Trajectories([Variable("A")], [[0]], durations=1, **events | change)
