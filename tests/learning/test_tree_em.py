from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize

from ctmn_phylo.learning.histories.observations import Observations
from ctmn_phylo.learning.histories.schedule import Schedule
from ctmn_phylo.learning.tree_em.equilibrium_term import EquilibriumTerm
from ctmn_phylo.learning.tree_em.field_prior import FieldPrior
from ctmn_phylo.learning.tree_em.settings import Settings
from ctmn_phylo.learning.tree_em.stages import fit_on_tree
from ctmn_phylo.network.pairwise import PairwiseNetwork, list_neighbours
from ctmn_phylo.simulation.evolve import evolve
from ctmn_phylo.trees.tree import Tree
from tests.learning.exact_pruning import joint_process, prune


def small_network(acceptance="logistic"):
    random = np.random.default_rng(3)
    return PairwiseNetwork(
        random.normal(0, 0.5, (2, 3)), [(0, 1)], random.normal(0, 1, (1, 3, 3)), acceptance=acceptance
    )


def balanced_tree(levels, length):
    parents, waiting = [], [(-1, 0)]
    while waiting:
        parent, level = waiting.pop()
        waiting += [(len(parents), level + 1)] * 2 * (level < levels)
        parents.append(parent)
    return Tree(np.array(parents), np.where(np.array(parents) < 0, 0, length), [""] * len(parents))


@pytest.mark.parametrize("acceptance", ["logistic", "metropolis"])
def test_em_reaches_the_maximum_of_the_exact_likelihood(acceptance):
    truth, tree = small_network(acceptance), balanced_tree(8, 0.3)
    tips = evolve(truth, tree, np.zeros(2, np.uint8), seed=1).states[tree.tips]
    seen = Observations.of_states(tree.tips, tips, 3)

    def log_likelihood(network):
        return prune(network, tree, seen)[1]

    def from_vector(x):
        return PairwiseNetwork(
            np.zeros((2, 3)), [(0, 1)], x[:9].reshape(1, 3, 3), site_rates=[np.exp(x[9])] * 2, acceptance=acceptance
        )

    start = from_vector(np.append(np.zeros(9), 0.7))
    fitted = fit_on_tree(start, tree, seen, Settings(tolerance=0.02, max_sweeps=600), seed=1).network
    table = fitted.couplings[0] + fitted.fields[0][:, None] + fitted.fields[1]
    best = minimize(
        lambda x: -log_likelihood(from_vector(x)),
        np.append(table, np.log(fitted.site_rates[0])),
        method="L-BFGS-B",
        options={"maxiter": 12},
    )
    # One nat is what 1.4 standard errors on one of the nine parameters would cost.
    assert log_likelihood(fitted) > -best.fun - 1
    assert log_likelihood(start) < -best.fun - 20
    assert log_likelihood(replace(fitted, couplings=None)) < -best.fun - 20


def test_equilibrium_gradient_matches_enumeration():
    network, rows, weights = small_network(), np.array([[0, 1], [2, 2], [1, 3]], np.uint8), np.array([1.0, 0.5, 2.0])
    term, root = EquilibriumTerm(network, rows, weights, seed=1), np.array([[1, 0]], np.uint8)
    draws = [term.gradient(network, root) for _ in range(420)][20:]
    model = joint_process(network)[2].reshape(3, 3)
    pairs = np.array([[0, 1, 0], [1, 0, 0], [0, 0, 0.5]])
    # The row with an unseen site counts for the other site only.
    sites = np.array(
        [pairs.sum(axis=1) + np.array([0, 2, 0]) - 4.5 * model.sum(axis=1), pairs.sum(axis=0) - 2.5 * model.sum(axis=0)]
    )
    for found, exact in (([d.fields for d in draws], sites), ([d.couplings[0] for d in draws], pairs - 2.5 * model)):
        batches = np.reshape(found, (20, 20, *exact.shape)).mean(axis=1)
        assert (np.abs(batches.mean(axis=0) - exact) < 5 * batches.std(axis=0, ddof=1) / np.sqrt(20)).all()


def test_field_prior_learns_which_states_go_together():
    random = np.random.default_rng(1)
    fields = random.normal(0, 2, (400, 1)) * [1, 1, -1, 0] + random.normal(0, 0.3, (400, 4))
    prior = FieldPrior(np.zeros((400, 4)), precision=0.4, inertia=2)
    for _ in range(20):
        prior.newton(fields, np.zeros_like(fields), np.full_like(fields, 1e4))
    # With evidence on every state but the second, one Newton step fills that in from its relatives.
    blind = np.array([1, 0, 1, 1])
    step, _ = prior.newton(fields * blind, np.zeros_like(fields), np.tile(1e4 * blind, (400, 1)))
    assert np.corrcoef(step[:, 1], fields[:, 1])[0, 1] > 0.95


@given(
    st.sets(st.tuples(st.integers(0, 14), st.integers(0, 14)).filter(lambda pair: pair[0] < pair[1]), max_size=20),
    st.integers(2, 4),
)
def test_threads_keep_the_order_of_conflicting_sites(contacts, threads):
    adjacent = np.eye(15, dtype=int)
    for first, second in contacts:
        adjacent[first, second] = adjacent[second, first] = 1
    schedule = Schedule(list_neighbours(np.array(sorted(contacts), int).reshape(-1, 2), 15))
    events = []

    def visit(site, thread):
        events.append((site, "start"))
        np.linalg.inv(np.eye(20 + 4 * site))  # Lets go of the GIL, for a time that differs by site.
        events.append((site, "end"))

    schedule.run(visit, schedule.order, threads)
    assert sorted(schedule.order) == list(range(15)) and len(events) == 30
    for first, second in np.argwhere(adjacent @ adjacent):
        if schedule.order.index(first) < schedule.order.index(second):
            assert events.index((first, "end")) < events.index((second, "start"))
