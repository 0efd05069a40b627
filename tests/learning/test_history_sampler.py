"""The history sampler against exact pruning. Errors are judged in standard errors from batch means."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from ctmn_phylo.learning.histories.observations import Observations
from ctmn_phylo.learning.histories.sampler import HistorySampler
from ctmn_phylo.network.pairwise import PairwiseNetwork
from ctmn_phylo.runtime.errors import InputError
from ctmn_phylo.trees.tree import Tree
from tests.learning.exact_pruning import joint_process, prune

BATCHES, BATCH_SIZE = 40, 25
COPIES = 24
# Student's t with 39 degrees of freedom exceeds 5 once in 80,000, and no test compares more than 250 numbers.
LIMIT = 5.0

# A polytomy, a unary node and an observed inner node.
TREE = Tree(np.array([-1, 0, 1, 1, 1, 0, 5, 6]), np.array([0, 0.3, 0.4, 0.9, 0.2, 0.5, 0.3, 0.6]), [""] * 8)
ALLOWED = np.array([[1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 1, 1], [1, 1, 0]], bool)
SEEN = Observations(
    np.array([2, 3, 4, 6, 7]), np.array([[0, 1, 0], [2, 3, 1], [4, 0, 3], [3, 2, 3], [1, 3, 1]], np.uint8), ALLOWED
)


def strongly_coupled(acceptance):
    """Three sites in a triangle, with their own proposals; the last has only two states."""
    random = np.random.default_rng(5)
    fields, proposal = random.normal(0, 0.5, (3, 3)), random.uniform(0.3, 1.2, (3, 3, 3))
    proposal += proposal.transpose(0, 2, 1)
    fields[2, 2], proposal[2, 2], proposal[2, :, 2] = -np.inf, 0, 0
    couplings = random.normal(0, 1.2, (3, 3, 3))
    return PairwiseNetwork(fields, [(0, 1), (2, 1), (0, 2)], couplings, proposal=proposal, acceptance=acceptance)


def copies(observations):
    """The same observations on each of several trees, which one sampler then treats in one call."""
    nodes = (observations.nodes + TREE.n_nodes * np.arange(COPIES)[:, None]).ravel()
    return Observations(nodes, np.tile(observations.codes, (COPIES, 1)), observations.allowed)


class BlindSampler(HistorySampler):
    """The negative control: it ignores what a site's state does to its neighbours' proposals."""

    def tabulate(self, network):
        rates = super().tabulate(network)
        return rates._replace(factors=np.ones_like(rates.factors))


@cache
def run(acceptance, kind=HistorySampler, root_at_equilibrium=True):
    """Batch means of the joint states at the nodes, the sites' posteriors and the statistics."""
    network = strongly_coupled(acceptance)
    states = joint_process(network)[0]
    sampler = kind([TREE] * COPIES, copies(SEEN), seed=1, root_at_equilibrium=root_at_equilibrium)
    marginals = np.empty((3, TREE.n_nodes, 3))

    def keep(site, posterior):
        marginals[site] = posterior(np.arange(COPIES * TREE.n_nodes)).reshape(COPIES, -1, 3).mean(axis=0)

    def sweep():
        statistics = sampler.sweep(network, keep)
        return {
            "joint": (sampler.states.reshape(COPIES, -1, 1, 3) == states).all(axis=3).mean(axis=0),
            "marginals": marginals.copy(),
            "fields": statistics.field_gradient[:, :3] / COPIES,
            "couplings": sampler.coupling_gradient() / COPIES,
            "site_rates": (statistics.substitutions - statistics.exposure).sum(axis=(1, 2)) / COPIES,
        }

    draws = [sweep() for _ in range((BATCHES + 2) * BATCH_SIZE)][2 * BATCH_SIZE :]
    stacked = {name: np.array([draw[name] for draw in draws]) for name in draws[0]}
    return {name: all_.reshape(BATCHES, BATCH_SIZE, *all_.shape[1:]).mean(axis=1) for name, all_ in stacked.items()}


def worst_error(batches, exact):
    # The floor covers states too rare for their batch means to be normal.
    error = np.maximum(batches.std(axis=0, ddof=1) / np.sqrt(BATCHES), 3e-4)
    return np.abs((batches.mean(axis=0) - exact) / error).max()


@pytest.mark.parametrize("acceptance", ["logistic", "metropolis"])
def test_posterior_matches_pruning(acceptance):
    states, _, exact = prune(strongly_coupled(acceptance), TREE, SEEN)
    assert worst_error(run(acceptance)["joint"], exact) < LIMIT
    assert worst_error(run(acceptance)["marginals"], np.einsum("nx,xsa->sna", exact, np.eye(3)[states])) < LIMIT


def test_posterior_is_wrong_without_the_neighbours_terms():
    exact = prune(strongly_coupled("logistic"), TREE, SEEN)[2]
    assert worst_error(run("logistic", BlindSampler)["joint"], exact) > 4 * LIMIT


def test_posterior_with_a_uniform_root():
    exact = prune(strongly_coupled("logistic"), TREE, SEEN, root=np.full(18, 1 / 18))[2]
    assert worst_error(run("logistic", root_at_equilibrium=False)["joint"], exact) < LIMIT


@pytest.mark.parametrize("acceptance", ["logistic", "metropolis"])
@pytest.mark.parametrize("name", ["fields", "couplings", "site_rates"])
def test_gradient_matches_finite_differences(acceptance, name):
    network = strongly_coupled(acceptance)
    root = joint_process(network)[2]  # Held fixed: the root's term is not the sampler's.
    exact = np.zeros_like(getattr(network, name))
    for entry in np.ndindex(exact.shape):
        step = np.zeros_like(exact)
        step[entry] = 1e-5
        up, down = (replace(network, **{name: getattr(network, name) + sign * step}) for sign in (1, -1))
        exact[entry] = (prune(up, TREE, SEEN, root)[1] - prune(down, TREE, SEEN, root)[1]) / 2e-5
    assert worst_error(run(acceptance)[name], exact) < LIMIT
    assert worst_error(run(acceptance)[name], 0.5 * exact) > LIMIT


def test_hidden_cells_are_predicted_as_if_unseen_and_hold_once_revealed():
    network, hidden = strongly_coupled("logistic"), np.zeros((5, 3), bool)
    hidden[0, 1] = True
    states, _, exact = prune(network, TREE, replace(SEEN, codes=np.where(hidden, 3, SEEN.codes)))
    sampler = HistorySampler([TREE] * COPIES, copies(SEEN), hidden=np.tile(hidden, (COPIES, 1)), seed=2)
    tips, draws = 2 + TREE.n_nodes * np.arange(COPIES), []
    for _ in range(11 * BATCHES):
        sampler.sweep(network, lambda site, posterior: site == 1 and draws.append(posterior(tips).mean(axis=0)))
    batches = np.reshape(draws[BATCHES:], (BATCHES, -1, 3)).mean(axis=1)
    assert worst_error(batches, exact[2] @ np.eye(3)[states[:, 1]]) < LIMIT
    sampler.reveal()
    sampler.sweep(network)
    assert (sampler.states[tips] == SEEN.codes[0]).all()


def test_impossible_observations_are_refused():
    tree = Tree(np.array([-1, 0, 0]), np.zeros(3), [""] * 3)
    sampler = HistorySampler([tree], Observations.of_states(np.array([1, 2]), np.array([[0], [1]]), 2), seed=1)
    with pytest.raises(InputError, match="No history explains"):
        sampler.sweep(PairwiseNetwork(np.zeros((1, 2))))
