"""Felsenstein's pruning over the joint state space of a small pairwise network: the reference for the sampler."""

import itertools

import numpy as np
from scipy.linalg import expm


def joint_process(network):
    """All joint states, the rate matrix and the stationary distribution, straight from the definitions."""
    states = np.array(list(itertools.product(*(np.flatnonzero(np.isfinite(row)) for row in network.fields))))
    fitness = np.exp(network.log_fitness(states))
    proposals = network.proposal_rates()
    rates = np.zeros((len(states), len(states)))
    for x, y in np.argwhere((states[:, None] != states).sum(axis=2) == 1):
        site = np.flatnonzero(states[x] != states[y])[0]
        odds = fitness[y] / fitness[x]
        accepted = min(odds, 1) if network.acceptance == "metropolis" else odds / (1 + odds)
        rates[x, y] = proposals[site, states[x, site], states[y, site]] * accepted
    return states, rates - np.diag(rates.sum(axis=1)), fitness / fitness.sum()


def prune(network, tree, observations, root=None):
    """The joint states, the log-likelihood and each node's posterior over the joint states."""
    states, rates, stationary = joint_process(network)
    root = stationary if root is None else root
    moves = [expm(rates * length) for length in tree.branch_lengths]
    below = np.ones((tree.n_nodes, len(states)))
    for node, codes in zip(observations.nodes, observations.codes, strict=True):
        below[node] = observations.allowed[codes, states].all(axis=1)
    for node in range(tree.n_nodes - 1, 0, -1):
        below[tree.parents[node]] *= moves[node] @ below[node]
    likelihood = root @ below[0]
    posterior = np.empty_like(below)
    posterior[0] = root * below[0] / likelihood
    for node in range(1, tree.n_nodes):
        posterior[node] = (posterior[tree.parents[node]] / (moves[node] @ below[node])) @ moves[node] * below[node]
    return states, np.log(likelihood), posterior
