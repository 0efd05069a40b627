"""Fits to snapshots and tips, against the exact likelihood from pruning over the joint states."""

import numpy as np
import pytest
from scipy.optimize import minimize

from ctmn_phylo import InputError
from ctmn_phylo.general import CTMN, Feature, Variable, fit_snapshots, fit_tips, sample_tips, sample_trajectories
from ctmn_phylo.runtime.messages import collect_notices
from ctmn_phylo.trees.random import random_tree
from tests.general_networks import RATES, WEIGHTS, blank, example, first_rates


def propagator(network):
    """A function that carries rows of likelihoods back through a time each."""
    root = np.sqrt(network.stationary_distribution())
    values, vectors = np.linalg.eigh(root[:, None] * network.rate_matrix().toarray() / root)
    return lambda rows, times: ((rows * root) @ vectors * np.exp(times[..., None] * values)) @ vectors.T / root


def allowed(network, states):
    return ((states[..., None, :] == network.joint_states()) | (states[..., None, :] < 0)).all(axis=-1).astype(float)


def snapshot_likelihood(times, seen):
    def log_likelihood(network):
        back, message = propagator(network), seen[:, -1]
        for look in range(times.shape[1] - 1, 0, -1):
            message = seen[:, look - 1] * back(message, times[:, look] - times[:, look - 1])
        return np.log(message.sum(axis=1)).sum()

    return log_likelihood


def tip_likelihood(tree, seen):
    depths = np.zeros(tree.n_nodes, int)
    for node in range(1, tree.n_nodes):
        depths[node] = depths[tree.parents[node]] + 1

    def log_likelihood(network):
        back, logs = propagator(network), np.zeros((tree.n_nodes, seen.shape[1]))
        logs[tree.tips] = np.where(seen > 0, 0.0, -np.inf)
        for depth in range(depths.max(), 0, -1):
            nodes = np.flatnonzero(depths == depth)
            tops = logs[nodes].max(axis=1, keepdims=True)
            sent = back(np.exp(logs[nodes] - tops), tree.branch_lengths[nodes])
            np.add.at(logs, tree.parents[nodes], tops + np.log(np.maximum(sent, 1e-300)))
        return np.logaddexp.reduce(logs[0] + np.log(network.stationary_distribution()))

    return log_likelihood


def maximum(log_likelihood, truth):
    """Over the weights and every proposal rate."""
    pairs = [np.triu_indices(size, 1) for size in truth.shape]
    bounds = np.cumsum([len(truth.weights), *(len(rows) for rows, _ in pairs)])

    def loss(point):
        weights, *logs = np.split(point, bounds[:-1])
        proposals = [variable.proposal.copy() for variable in truth.variables]
        for proposal, pair, log in zip(proposals, pairs, logs, strict=True):
            proposal[pair] = proposal[pair[::-1]] = proposal[pair] * np.exp(log)
        return -log_likelihood(truth.replace(weights=weights, proposals=proposals)) / 100

    start = np.pad(truth.weights, (0, bounds[-1] - bounds[0]))
    return -100 * minimize(loss, start, method="L-BFGS-B", options={"ftol": 1e-6}).fun


def take_snapshots(network, count, looks, gap):
    """Irregular looks, which miss three in ten of the states."""
    random = np.random.default_rng(1)
    times = np.cumsum(random.exponential(gap, (count, looks)), axis=1)
    data = sample_trajectories(network, times[:, -1], count=count, start="uniform", seed=1)
    states = np.stack([data.states_at(moments) for moments in times.T], axis=1)
    states[:, 1:][random.random(states[:, 1:].shape) < 0.3] = -1
    variables = network.variables
    rows = [
        (run, times[run, look], variables[at].name, variables[at].states[states[run, look, at]])
        for run, look, at in np.argwhere(states >= 0)
    ]
    return rows, snapshot_likelihood(times, allowed(network, states))


def uneven():
    variables = [
        Variable("gate", ["closed", "open"], proposal=2),
        Variable("level", 3, proposal=[[0, 1, 0.3], [1, 0, 2], [0.3, 2, 0]]),
    ]
    features = [
        Feature("level", lambda level: level),
        Feature("gate", [0, 1]),
        Feature(["level", "gate"], [[0, 0], [0, 1], [0, -1]]),
    ]
    return CTMN(variables, features, weights=[0.5, -0.8, 1.5])


# A fit must lie within a nat of the maximum. The truth itself lies half a nat below it per parameter, on average.
@pytest.mark.parametrize("truth", [example(), example("metropolis", tie="agreement"), uneven()], ids=repr)
def test_snapshots_reach_the_exact_maximum(truth):
    rows, log_likelihood = take_snapshots(truth, 100, 20, 0.3)
    estimate, best = fit_snapshots(blank(truth), rows, seed=1, threads=1), maximum(log_likelihood, truth)
    assert estimate.converged
    assert log_likelihood(blank(truth)) + 50 < best < log_likelihood(estimate.network) + 1


def test_example_4_1_is_recovered_from_the_tips_of_a_tree():
    truth, tree = example(), random_tree(4000, mean_branch=0.2, seed=2)
    tips = sample_tips(truth, tree, seed=2)
    estimate = fit_tips(blank(truth), tips, tree=tree, seed=2, threads=1)
    log_likelihood = tip_likelihood(tree, allowed(truth, np.array(list(tips.values()))))
    assert estimate.converged
    assert maximum(log_likelihood, truth) < log_likelihood(estimate.network) + 1
    np.testing.assert_allclose(estimate.network.weights, WEIGHTS, atol=0.4)
    np.testing.assert_allclose(first_rates(estimate.network), RATES, rtol=0.4)


def test_a_rate_too_fast_for_the_snapshots_is_reported():
    network = CTMN([Variable("slow", proposal=0.5), Variable("fast", proposal=100)])
    rows, _ = take_snapshots(network, 10, 30, 1.0)
    with collect_notices() as notices:
        estimate = fit_snapshots(network, rows, seed=1)
    assert [notice for notice in notices if "rates of 'fast' are too fast" in notice]
    assert estimate.network.variables[0].proposal[0, 1] == pytest.approx(0.5, abs=0.3)


def test_a_file_gives_the_fit_of_its_rows_with_any_threads(tmp_path):
    rows, _ = take_snapshots(uneven(), 10, 10, 0.3)
    lines = [",".join(map(str, row)) for row in [("trajectory", "time", "variable", "state"), *rows]]
    (tmp_path / "looks.csv").write_text("\n".join(lines))
    options = {"rates": "fixed", "max_sweeps": 5, "seed": 3}
    one, two = (
        fit_snapshots(uneven(), data, threads=n, **options).network
        for data, n in [(rows, 1), (tmp_path / "looks.csv", 2)]
    )
    assert one.weights.tolist() == two.weights.tolist() != uneven().weights.tolist()
    assert one.variables[1].proposal.tolist() == uneven().variables[1].proposal.tolist()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fit_snapshots(example(), []), "no observed state"),
        (lambda: fit_snapshots(example(), [(0, 1.0, "X1", 0), (1, 2.0, "X1", 1)]), "No time passes"),
        (lambda: fit_snapshots(example(), [(0, 0, "X1", 0), (0, 1, "X1", 2)]), r"snapshots\[1\]: X1 has no state 2"),
        (lambda: fit_snapshots(example(), [(0, 0, "X1")]), "a trajectory, a time"),
        (lambda: fit_tips(example(), {"c": "0000"}, tree="(a:1,b:1);"), "no single node named 'c'"),
        (lambda: fit_tips(example(), {"a": "000"}, tree="(a:1,b:1);"), "Tip 'a': 3 states"),
        (lambda: sample_tips(example(lambda z: min(1, z)), "(a:1,b:1);"), "needs 'logistic' or 'metropolis'"),
    ],
)
def test_bad_requests_are_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()
