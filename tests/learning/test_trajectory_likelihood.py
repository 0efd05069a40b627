import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import approx_fprime

from ctmn_phylo.general import CTMN, Feature, Trajectories, Variable, log_likelihood, sample_trajectories
from ctmn_phylo.general import sufficient_statistics as statistics_of
from ctmn_phylo.learning.general.trajectory_kernels import CompiledLikelihood
from ctmn_phylo.learning.general.trajectory_likelihood import TabularLikelihood, flat_rates
from tests.general_networks import (
    FUNCTIONS,
    direct_log_fitness,
    direct_log_likelihood,
    example,
    joint_counts,
    networks,
    random_network,
    replay,
)

fewer = settings(max_examples=25)


def short_run(network, rejected=False):
    return sample_trajectories(network, 2.0, count=3, start="uniform", rejected=rejected, seed=1)


def tabular(network, data):
    return TabularLikelihood(network, list(statistics_of(network, data).values()))


@fewer
@given(networks())
def test_observed_likelihood_is_that_of_the_joint_process(network):
    data = short_run(network)
    expected = direct_log_likelihood(network.rate_matrix().toarray(), *joint_counts(network, data))
    assert log_likelihood(network, data) == pytest.approx(expected)


@fewer
@given(networks())
def test_proposition_6_1_is_the_density_of_each_proposal_in_turn(network):
    data, accept = short_run(network, rejected=True), FUNCTIONS.get(network.acceptance, network.acceptance)
    expected = 0.0
    for state, length, proposed, accepted in replay(data):
        rows = [variable.proposal[own] for variable, own in zip(network.variables, state, strict=True)]
        expected -= length * sum(row.sum() for row in rows)
        if proposed:
            changed = np.argmax(np.not_equal(state, proposed))
            chance = accept(np.exp(direct_log_fitness(network, proposed) - direct_log_fitness(network, state)))
            expected += np.log(rows[changed][proposed[changed]] * (chance if accepted else 1 - chance))
    assert log_likelihood(network, data) == pytest.approx(expected)


@fewer
@given(networks())
def test_gradients_match_finite_differences(network):
    likelihood, rates, rule = tabular(network, short_run(network, True)), flat_rates(network), network._rule
    objectives = [lambda at: likelihood.observed(at, rates, rule), likelihood.verdicts(likelihood.rejected, rule)]
    for objective in objectives if len(network.weights) else []:
        numeric = approx_fprime(network.weights, lambda at, objective=objective: objective(at)[0], 1e-7)
        np.testing.assert_allclose(objective(network.weights)[1], numeric, rtol=1e-3, atol=1e-3)


def test_eq_9_expects_the_rejections_that_happen():
    network = example()
    likelihood = tabular(network, sample_trajectories(network, 3000, rejected=True, seed=2))
    expected = likelihood.completed(network.weights, flat_rates(network))
    recorded = likelihood.verdicts(likelihood.rejected, network._rule)
    # At weights of 0 every verdict has probability 1/2, so the objective counts the proposals: about 30,000.
    counts = [objective(np.zeros(8))[0] / np.log(0.5) for objective in (expected, recorded)]
    assert counts[0] == pytest.approx(counts[1], abs=4 * np.sqrt(30_000))


@fewer
@given(networks(["logistic", "metropolis"]), st.sampled_from([1.0, 150.0]))
def test_compiled_likelihood_equals_the_tabular_one(network, strength):
    statistics = list(statistics_of(network, short_run(network)).values())
    table, compiled = TabularLikelihood(network, statistics), CompiledLikelihood(network, statistics, threads=2)
    weights, rates = network.weights * strength, flat_rates(network)
    if np.abs(table.changes @ weights).max() > 600:  # The kernels cap the odds there.
        weights = weights * 590 / np.abs(table.changes @ weights).max()
    first, second = (likelihood.observed(weights, rates, network._rule) for likelihood in (table, compiled))
    assert second.value == pytest.approx(first.value)
    np.testing.assert_allclose(second.gradient, first.gradient, atol=1e-9)
    np.testing.assert_allclose(second.exposure * rates, first.exposure * rates, atol=1e-9)
    first, second = (likelihood.completed(weights / 2, rates)(weights) for likelihood in (table, compiled))
    assert second[0] == pytest.approx(first[0])
    np.testing.assert_allclose(second[1], first[1], atol=1e-9)


def spliced(network, sources):
    """A trajectory in which each variable follows its own source."""
    events = [(s.time[e], v, s.state[e]) for v, s in enumerate(sources) for e in np.flatnonzero(s.variable == v)]
    time, variable, state = zip(*events, strict=True)
    start = [source.starts[0, number] for number, source in enumerate(sources)]
    columns = {"trajectory": [0] * len(time), "time": time, "variable": variable, "state": state}
    return Trajectories(network.variables, [start], durations=sources[0].durations, **columns)


def interaction(network):
    """Zero if, with variables 2 and 3 held, the density is a factor for variables 0 and 1 times one for variable 4."""
    held, one, other = sample_trajectories(network, 8.0, count=3, seed=3)
    rates, log_pi = network.rate_matrix().toarray(), np.log(network.stationary_distribution())

    def density(first, last):
        path = spliced(network, [first, first, held, held, last])
        start = log_pi[np.ravel_multi_index(path.starts[0], network.shape)]
        return start + direct_log_likelihood(rates, *joint_counts(network, path))

    return density(one, one) + density(other, other) - density(one, other) - density(other, one)


@fewer
@given(networks(scopes=[(0, 1, 2), (1, 2), (2, 3), (3, 4), (4,), (0,)]))
def test_theorem_4_2_separated_trajectories_are_independent(network):
    assert interaction(network) == pytest.approx(0, abs=1e-9)


def test_an_edge_around_the_separator_breaks_theorem_4_2():
    assert abs(interaction(random_network(1, scopes=[(0, 1, 2), (2, 3), (3, 4), (0, 4)]))) > 0.01


def test_statistics_of_a_small_trajectory():
    network = CTMN([Variable("A", 3), Variable("B"), Variable("C")], [Feature(["A", "B"])])
    events = {"time": [1, 2, 2.5, 4], "variable": [0, 1, 2, 0], "state": [2, 1, 1, 1], "accepted": [1, 1, 1, 0]}
    seen = statistics_of(
        network, Trajectories(network.variables, [[0, 0, 0]], durations=7, trajectory=[0] * 4, **events)
    )
    first = seen["A"]
    assert (first.contexts.tolist(), first.states.tolist(), first.time.tolist()) == (
        [[0], [0], [1]],
        [0, 2, 2],
        [1, 1, 5],
    )
    assert first.accepted.toarray().tolist() == [[0, 0, 1], [0, 0, 0], [0, 0, 0]]
    assert first.rejected.toarray().tolist() == [[0, 0, 0], [0, 0, 0], [0, 1, 0]]
    assert seen["C"].time.tolist() == [2.5, 4.5]


def test_contexts_stay_apart_in_a_blanket_too_large_to_number():
    names = [f"v{number}" for number in range(70)]
    network = CTMN(map(Variable, names), [Feature([names[-1], name], np.eye(2)) for name in names[:-1]])
    data = sample_trajectories(network, 2.0, start="uniform", seed=4)
    assert len(statistics_of(network, data)[names[-1]].time) == len({state for state, *_ in replay(data)})
