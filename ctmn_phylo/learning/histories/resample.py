"""The kernel that redraws one site's whole history given all other sites, and collects its statistics."""

import numpy as np

from ctmn_phylo.learning.histories.arrays import NO_STATE, Evidence, History, Line, Rates, Statistics, Workspace
from ctmn_phylo.learning.histories.grid import accept, draw_cuts, locate_neighbours, thin_cuts
from ctmn_phylo.learning.histories.messages import pass_up, weigh_neighbours, weigh_observations
from ctmn_phylo.runtime.arrays import Floats
from ctmn_phylo.runtime.jit import kernel, subroutine
from ctmn_phylo.runtime.simd import Lanes, Vector, choose, full, is_below, load, store, total
from ctmn_phylo.runtime.streams import draw_uniform, open_stream

_ONE = np.float32(1.0)


@subroutine
def _add(table: Floats, row: int, vector: Vector, lanes: Lanes) -> None:
    store(table, row, load(table, row, lanes) + vector)


@subroutine
def _sample_down(
    site: int, rates: Rates, work: Workspace, statistics: Statistics, stream: np.uint64, lanes: Lanes
) -> int:
    """Draw each patch's state and each rejected proposal; returns the number of proposals.

    A grid point's statistics are averaged over the state below it, given the drawn state above it.
    """
    proposals, substitutions, exposure = (
        rates.proposals[site],
        statistics.substitutions[site],
        statistics.exposure[site],
    )
    gradient, information, n_proposals = full(0.0, lanes), full(0.0, lanes), 0
    for state in range(len(proposals)):
        store(substitutions, state, gradient)
        store(exposure, state, gradient)
    for patch in range(work.first_patch[-1]):
        store(work.running, patch, gradient)
        message = load(work.messages, patch, lanes)
        stream, uniform = draw_uniform(stream)
        if work.parent_patch[patch] < 0:
            work.new_states[patch], work.rejected_states[patch] = choose(message, uniform), NO_STATE
            continue
        above = work.new_states[work.parent_patch[patch]]
        weights, weight, here = (
            load(work.weights, patch, lanes),
            work.weights[patch, above],
            load(rates.identity, above, lanes),
        )
        proposed = load(proposals, above, lanes) * work.steps[patch]
        accepted = accept(weight, weights, rates.metropolis)
        moves = proposed * accepted
        stay = _ONE - total(moves)
        arrivals, rejections = moves * message, proposed - moves
        remaining, moving = stay * work.messages[patch, above], total(arrivals)
        # One number decides between moving, rejecting and idling, and then where to.
        draw = np.float32(uniform) * (moving + remaining)
        is_move = draw < moving or remaining == 0
        share = draw / moving if is_move else (draw - moving) / (total(rejections) * work.messages[patch, above])
        target = choose(arrivals if is_move else rejections, share)
        is_rejection = (not is_move) & (share < _ONE)
        work.new_states[patch] = target if is_move else above
        work.rejected_states[patch] = target if is_rejection else NO_STATE
        n_proposals += is_move | is_rejection

        scale = _ONE / (moving + remaining)
        counted, expected = arrivals * scale, moves * (work.messages[patch, above] * scale)
        _add(substitutions, above, counted, lanes)
        _add(exposure, above, expected, lanes)
        # d log f / d log(odds); Metropolis has a corner at even odds, where this takes the mean of both sides.
        slope = (
            0.5 * (1.0 + is_below(weights, weight) - is_below(weight, weights)) if rates.metropolis else 1.0 - accepted
        )
        pull, curvature = (counted - expected) * slope, 0.5 * (counted + moves) * slope * slope
        gradient += pull - here * total(pull)
        information += curvature + here * total(curvature)
    store(work.running, work.first_patch[-1], gradient)
    store(statistics.field_gradient, site, gradient)
    store(statistics.information, site, information)
    return n_proposals


@subroutine
def _record(site: int, history: History, work: Workspace, n_proposals: int) -> None:
    """Replace the site's history by the one just drawn."""
    own, count = history.proposals[site], 0
    for targets in (work.new_states, work.rejected_states):
        history.n_accepted[site] = count
        for patch in range(1, work.first_patch[-1]):
            if count == n_proposals:
                break
            parent = work.parent_patch[patch]
            old = work.new_states[parent if parent >= 0 else patch]
            new = old if targets[patch] == NO_STATE else targets[patch]
            # Written in any case and kept by counting it, which spares a mispredicted branch.
            proposal = own[count]
            proposal.place, proposal.node = work.patch_places[patch], work.patch_nodes[patch]
            proposal.old, proposal.new, proposal.odds = old, new, work.weights[patch, new] / work.weights[patch, old]
            count += new != old
    history.n_proposals[site] = count
    for node in range(len(work.node_patch)):
        history.states[site, node] = work.new_states[work.node_patch[node]]


@subroutine
def _update_odds(site: int, rates: Rates, history: History, work: Workspace) -> None:
    """Bring the odds of the neighbours' proposals in line with the site's new states."""
    first = 0
    for link in range(rates.link_starts[site], rates.link_starts[site + 1]):
        neighbour = rates.link_sites[link]
        proposals, intervals, factors = history.proposals[neighbour], work.intervals[first:], rates.factors[link]
        for k in range(history.n_proposals[neighbour]):
            patch, old, new = work.interval_patch[intervals[k]], proposals[k].old, proposals[k].new
            was, now = work.old_states[patch], work.new_states[patch]
            proposals[k].odds *= factors[new, now] * factors[old, was] / (factors[old, now] * factors[new, was])
        first += history.n_proposals[neighbour]


@subroutine
def _gradient_below(line: Line, work: Workspace, node: int, first_patch: int, lanes: Lanes) -> Vector:
    """The gradient summed from a patch to the end of a node's subtree: all grid points below one point."""
    return load(work.running, work.first_patch[line.subtree_ends[node]], lanes) - load(work.running, first_patch, lanes)


@subroutine
def _share_gradient(
    site: int, line: Line, rates: Rates, history: History, work: Workspace, statistics: Statistics, lanes: Lanes
) -> None:
    """Credit each grid point's gradient to the state that each neighbour had there."""
    first = 0
    for link in range(rates.link_starts[site], rates.link_starts[site + 1]):
        neighbour, block = rates.link_sites[link], statistics.link_gradient[link]
        proposals, intervals = history.proposals[neighbour], work.intervals[first:]
        for state in range(len(block)):
            store(block, state, full(0.0, lanes))
        for root in line.roots:
            below = _gradient_below(line, work, root, work.first_patch[root], lanes)
            _add(block, history.states[neighbour, root], below, lanes)
        for k in range(history.n_accepted[neighbour]):
            below = _gradient_below(line, work, proposals[k].node, work.interval_next_patch[intervals[k]], lanes)
            _add(block, proposals[k].new, below, lanes)
            _add(block, proposals[k].old, 0.0 - below, lanes)
        first += history.n_proposals[neighbour]


@kernel
def resample_site(
    site: int,
    key: np.uint64,
    line: Line,
    rates: Rates,
    evidence: Evidence,
    history: History,
    work: Workspace,
    statistics: Statistics,
    lanes: Lanes,
) -> bool:
    """One Gibbs update. False, with the history unchanged, if the grid was too coarse or an array too small."""
    stream, fitted = draw_cuts(site, line, rates, evidence, history, work, open_stream(key, site))
    if not fitted:
        return False
    locate_neighbours(site, rates, history, work, lanes)
    stream = thin_cuts(site, line, rates, evidence, history, work, stream, lanes)
    weigh_neighbours(site, rates, history, work, lanes)
    weigh_observations(site, len(rates.identity), evidence, work, lanes)
    if not pass_up(site, evidence.explained, rates, work, lanes):
        return False
    n_proposals = _sample_down(site, rates, work, statistics, stream, lanes)
    if n_proposals > history.proposals.shape[1]:
        return False
    _record(site, history, work, n_proposals)
    _update_odds(site, rates, history, work)
    _share_gradient(site, line, rates, history, work, statistics, lanes)
    return True
