"""Kernels that weigh each patch's states, and pass those weights up and down the tree of patches."""

import numpy as np

from ctmn_phylo.learning.histories.arrays import NO_STATE, Evidence, History, Rates, Workspace
from ctmn_phylo.learning.histories.grid import accept
from ctmn_phylo.runtime.arrays import Floats
from ctmn_phylo.runtime.jit import kernel, subroutine
from ctmn_phylo.runtime.simd import Lanes, Vector, full, is_below, largest, load, maximum, minimum, store, total

_TINY = 1e-15
# A Metropolis rejection becomes impossible once a change of parameters lifts its odds above 1.
_LEAST_REJECTION = np.float32(1e-6)
_ONE = np.float32(1.0)


@subroutine
def _rescaled(message: Vector) -> Vector:
    """With a largest entry of 1, and small entries held above the denormals. Zeros stay."""
    scale = _ONE / max(largest(message), np.float32(1e-37))
    return maximum(message * scale, _TINY * is_below(0.0, message))


@subroutine
def weigh_neighbours(site: int, rates: Rates, history: History, work: Workspace, lanes: Lanes) -> None:
    """Start each patch's message as the probability that the neighbours' proposals in it ended as they did.

    Each probability is taken relative to that under the patch's old state, which keeps the products in range.
    """
    first = 0
    for patch in range(work.first_patch[-1]):
        store(work.messages, patch, load(rates.present, site, lanes))
    for link in range(rates.link_starts[site], rates.link_starts[site + 1]):
        neighbour = rates.link_sites[link]
        proposals, intervals, factors = history.proposals[neighbour], work.intervals[first:], rates.factors[link]
        n_accepted = history.n_accepted[neighbour]
        for k in range(history.n_proposals[neighbour]):
            patch, old, new, odds = (
                work.interval_patch[intervals[k]],
                proposals[k].old,
                proposals[k].new,
                proposals[k].odds,
            )
            state = work.old_states[patch]
            before = load(factors, old, lanes) * factors[new, state]
            after = load(factors, new, lanes) * (odds * factors[old, state])
            if not rates.metropolis:
                chance = after * (_ONE + _ONE / odds) if k < n_accepted else before * (_ONE + odds)
                chance /= before + after
            elif k < n_accepted:
                chance = minimum(after / before, 1.0) * max(_ONE / odds, _ONE)
            else:
                chance = maximum(1.0 - after / before, _LEAST_REJECTION) / max(_ONE - odds, _LEAST_REJECTION)
            store(work.messages, patch, minimum(maximum(load(work.messages, patch, lanes) * chance, _TINY), 1 / _TINY))
        first += history.n_proposals[neighbour]


@subroutine
def weigh_observations(site: int, n_states: int, evidence: Evidence, work: Workspace, lanes: Lanes) -> None:
    """Rule out, in each patch, the states that an observation in it does not allow."""
    for patch in range(work.first_patch[-1]):
        work.pinned[patch] = NO_STATE
    for node in range(len(work.node_patch)):
        code, patch = evidence.codes[site, node], work.node_patch[node]
        store(work.messages, patch, load(work.messages, patch, lanes) * load(evidence.allowed, code, lanes))
        work.pinned[patch] = code if code < n_states else work.pinned[patch]


@subroutine
def _step_up(site: int, patch: int, message: Floats, rates: Rates, work: Workspace, lanes: Lanes) -> Vector:
    """Σ_b B(a → b)·message(b) for each a, B being the transition matrix of the patch's grid point."""
    weights, below, change = load(work.weights, patch, lanes), load(message, 0, lanes), full(0.0, lanes)
    proposals = rates.proposals[site]
    n_paired = 0 if rates.metropolis else len(proposals) // 2 * 2
    # Division is the bottleneck, so two states' logistic terms are brought over one denominator.
    for state in range(0, n_paired, 2):
        first, second = work.weights[patch, state], work.weights[patch, state + 1]
        to_first = load(proposals, state, lanes) * (message[state] * first - below * first)
        to_second = load(proposals, state + 1, lanes) * (message[state + 1] * second - below * second)
        first_sum, second_sum = weights + first, weights + second
        change += (to_first * second_sum + to_second * first_sum) / (first_sum * second_sum)
    for state in range(n_paired, len(proposals)):
        accepted = accept(weights, work.weights[patch, state], rates.metropolis)
        change += load(proposals, state, lanes) * (message[state] - below) * accepted
    return maximum(below + change * work.steps[patch], 0.0)


@subroutine
def _step_up_pinned(site: int, patch: int, rates: Rates, work: Workspace, lanes: Lanes) -> Vector:
    """`_step_up` for a message that allows one state: a column of B."""
    state = work.pinned[patch]
    weights, weight = load(work.weights, patch, lanes), work.weights[patch, state]
    proposed = load(rates.proposals[site], state, lanes) * work.steps[patch]
    stay = _ONE - total(proposed * accept(weight, weights, rates.metropolis))
    return proposed * accept(weights, weight, rates.metropolis) + load(rates.identity, state, lanes) * stay


@subroutine
def pass_up(site: int, explained: bool, rates: Rates, work: Workspace, lanes: Lanes) -> bool:
    """Complete the messages, last patch first. False if no path on this grid explains the observations.

    If the old history has `explained` them, a message to a pinned patch can tell it nothing, and is skipped.
    """
    for patch in range(np.int64(work.first_patch[-1]) - 1, -1, -1):
        message, parent = load(work.messages, patch, lanes), work.parent_patch[patch]
        if parent < 0:
            message *= load(rates.present, site, lanes)
            if rates.root_at_equilibrium:
                message *= load(work.weights, patch, lanes)
            store(work.messages, patch, _rescaled(message))
        if not (explained or largest(message) > 0):
            return False
        if parent < 0 or (work.pinned[parent] != NO_STATE and explained):
            continue
        if work.pinned[patch] == NO_STATE:
            above = _step_up(site, patch, work.messages[patch], rates, work, lanes)
        else:
            above = _step_up_pinned(site, patch, rates, work, lanes)
        store(work.messages, parent, _rescaled(load(work.messages, parent, lanes) * above))
    return True


@kernel
def find_posteriors(site: int, rates: Rates, work: Workspace, lanes: Lanes) -> None:
    """After a site is resampled, put each patch's posterior, given the grid and the other sites, in `work.running`."""
    for patch in range(work.first_patch[-1]):
        posterior, parent = load(work.messages, patch, lanes), work.parent_patch[patch]
        if parent >= 0 and work.pinned[patch] == NO_STATE:
            above = _step_up(site, patch, work.messages[patch], rates, work, lanes)
            outside = _rescaled(load(work.running, parent, lanes) / maximum(above, 1e-30))
            # B is reversible with respect to the weights, so a step down is a step up between two scalings.
            weights = load(work.weights, patch, lanes)
            store(work.running, patch, outside / weights)
            posterior *= weights * _step_up(site, patch, work.running[patch], rates, work, lanes)
        store(work.running, patch, posterior / total(posterior))
