"""Small networks solved by enumeration, and a test of counts against them."""

from itertools import product

import numpy as np
from scipy import stats

from ctmn_phylo.network.pairwise import PairwiseNetwork
from ctmn_phylo.trees.tree import Tree

SIGNIFICANCE = 1e-4


def small_network(n_sites, n_states, acceptance="logistic", *, seed=0, coupling=1.0):
    """Every pair is a contact, and every site has its own proposals and rate."""
    random = np.random.default_rng(seed)
    contacts = np.column_stack(np.triu_indices(n_sites, 1))
    proposal = random.gamma(2.0, 1.0 / n_states, (n_sites, n_states, n_states))
    return PairwiseNetwork(
        random.normal(size=(n_sites, n_states)),
        contacts,
        random.normal(0, coupling, (len(contacts), n_states, n_states)),
        proposal=proposal + proposal.transpose(0, 2, 1),
        site_rates=random.uniform(0.3, 1.5, n_sites),
        acceptance=acceptance,
    )


def altered(network, **changes):
    names = ("fields", "contacts", "couplings", "proposal", "site_rates", "acceptance")
    return PairwiseNetwork(**{name: getattr(network, name) for name in names} | changes)


def all_sequences(network):
    return np.array(list(product(range(network.n_states), repeat=network.n_sites)))


def index_of(states, network):
    return np.ravel_multi_index(np.asarray(states).T, (network.n_states,) * network.n_sites)


def stationary(network):
    weights = np.exp(network.log_fitness(all_sequences(network)))
    return weights / weights.sum()


def rate_matrix(network):
    sequences, weights = all_sequences(network), stationary(network)
    rates = np.zeros((len(sequences), len(sequences)))
    start = np.flatnonzero(weights)
    for site, new in product(range(network.n_sites), range(network.n_states)):
        changed = sequences[start]
        changed[:, site] = new
        end = index_of(changed, network)
        odds = weights[end] / weights[start]
        accepted = np.minimum(odds, 1) if network.acceptance == "metropolis" else odds / (1 + odds)
        rates[start, end] += network.proposal_rates()[site, sequences[start, site], new] * accepted
    return rates - np.diag(rates.sum(axis=1))


def exact_rate(network):
    return -stationary(network) @ np.diag(rate_matrix(network)) / network.n_sites


def p_value(outcomes, probabilities):
    """Pearson's test, with the rarest outcomes pooled until each class expects at least 10."""
    order = np.argsort(probabilities)
    observed = np.bincount(outcomes, minlength=len(probabilities))[order]
    expected = np.asarray(probabilities)[order] * len(outcomes)
    rare = max((expected < 10).sum(), np.searchsorted(np.cumsum(expected), 10) + 1)
    observed, expected = (np.r_[counts[:rare].sum(), counts[rare:]] for counts in (observed, expected))
    return stats.chi2.sf(((observed - expected) ** 2 / expected).sum(), len(expected) - 1)


def make_tree(parents, lengths):
    return Tree(np.array(parents), np.array(lengths, float), [f"v{node}" for node in range(len(parents))])


def star(tips, length):
    return make_tree([-1] + [0] * tips, [0] + [length] * tips)


def path(branches, length):
    return make_tree(range(-1, branches), [0] + [length] * branches)
