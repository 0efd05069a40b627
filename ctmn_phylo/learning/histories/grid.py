"""Kernels that lay one site's grid on the tree (Rao and Teh's uniformisation), and find φ at each grid point."""

import numpy as np

from ctmn_phylo.learning.histories.arrays import NO_STATE, Evidence, History, Line, Rates, Workspace
from ctmn_phylo.runtime.jit import subroutine
from ctmn_phylo.runtime.simd import (
    CHUNK,
    Lanes,
    Vector,
    count_below,
    exp,
    full,
    largest,
    load,
    maximum,
    minimum,
    store,
    total,
)
from ctmn_phylo.runtime.streams import draw_uniform

_LEAST_LOG_WEIGHT = -35.0


@subroutine
def accept(before: Vector, after: Vector, metropolis: bool) -> Vector:
    """f(after / before), where one of the two weights may be a number."""
    return minimum(after / before, 1.0) if metropolis else after / (before + after)


@subroutine
def _bound(site: int, node: int, line: Line, rates: Rates, evidence: Evidence) -> float:
    length = line.starts[node + 1] - line.starts[node]
    least = evidence.least_points[evidence.codes[site, node]]
    return least / length if least > rates.bounds[site] * length > 0 else rates.bounds[site]


@subroutine
def _draw_waits(work: Workspace, stream: np.uint64) -> np.uint64:
    """Refill the standard exponentials. In a loop of their own, the logarithms overlap."""
    for k in range(len(work.waits)):
        stream, uniform = draw_uniform(stream)
        work.waits[k] = -np.log(np.float32(uniform))
    return stream


@subroutine
def draw_cuts(
    site: int, line: Line, rates: Rates, evidence: Evidence, history: History, work: Workspace, stream: np.uint64
) -> tuple[np.uint64, bool]:
    """Merge the site's substitutions with Poisson candidates at rate Ω. False if the workspace is too small."""
    n_nodes, n_cuts, n_merged = len(line.parents), 0, 0
    own, n_own = history.proposals[site], history.n_accepted[site]
    stream, wait, n_waits = _draw_waits(work, stream), work.waits[0], 1
    for node in range(n_nodes):
        work.first_cut[node] = n_cuts
        bound = _bound(site, node, line, rates, evidence)
        expected = bound * (line.starts[node + 1] - line.starts[node])
        while True:
            place = line.starts[node] + wait / bound if wait < expected else np.inf
            if n_merged < n_own and own[n_merged].node == node and own[n_merged].place <= place:
                place, state = own[n_merged].place, own[n_merged].new
                n_merged += 1
            elif wait < expected:
                state = NO_STATE
                if n_waits == len(work.waits):
                    stream, n_waits = _draw_waits(work, stream), 0
                wait += work.waits[n_waits]
                n_waits += 1
            else:
                break
            if n_cuts == len(work.cut_states):
                return stream, False
            work.cut_places[n_cuts], work.cut_states[n_cuts] = place, state
            n_cuts += 1
        wait -= expected
    work.first_cut[n_nodes] = n_cuts
    for beyond in range(n_cuts, n_cuts + CHUNK):
        work.cut_places[beyond] = np.inf
    return stream, True


@subroutine
def locate_neighbours(site: int, rates: Rates, history: History, work: Workspace, lanes: Lanes) -> None:
    """Find the interval of each proposal at a neighbour, and note how the accepted ones change φ."""
    n_states, first = len(rates.identity), 0
    for link in range(rates.link_starts[site], rates.link_starts[site + 1]):
        neighbour = rates.link_sites[link]
        proposals, intervals = history.proposals[neighbour], work.intervals[first:]
        for k in range(history.n_proposals[neighbour]):
            node, cut, passed = proposals[k].node, np.int64(work.first_cut[proposals[k].node]), CHUNK
            while passed == CHUNK:
                passed = count_below(work.cut_places, cut, proposals[k].place)
                cut += passed
            intervals[k] = min(cut, np.int64(work.first_cut[node + 1])) + node
        for k in range(history.n_accepted[neighbour]):
            gained = load(rates.couplings, link * n_states + proposals[k].new, lanes)
            lost = load(rates.couplings, link * n_states + proposals[k].old, lanes)
            store(work.field_changes, intervals[k], load(work.field_changes, intervals[k], lanes) + gained - lost)
        first += history.n_proposals[neighbour]


@subroutine
def _store_weights(work: Workspace, patch: int, fields: Vector) -> Vector:
    weights = exp(maximum(fields - largest(fields), _LEAST_LOG_WEIGHT))
    store(work.weights, patch, weights)
    return weights


@subroutine
def _root_fields(site: int, root: int, rates: Rates, history: History, lanes: Lanes) -> Vector:
    fields = load(rates.fields, site, lanes)
    for link in range(rates.link_starts[site], rates.link_starts[site + 1]):
        state = history.states[rates.link_sites[link], root]
        fields += load(rates.couplings, link * len(rates.identity) + state, lanes)
    return fields


@subroutine
def thin_cuts(
    site: int,
    line: Line,
    rates: Rates,
    evidence: Evidence,
    history: History,
    work: Workspace,
    stream: np.uint64,
    lanes: Lanes,
) -> np.uint64:
    """Walk down the tree, keeping the substitutions, and the candidates at rate Ω − (the current exit rate)."""
    n_nodes, n_states, n_patches = len(line.parents), len(rates.identity), 0
    for node in range(n_nodes):
        work.first_patch[node] = n_patches
        parent = line.parents[node]
        if parent < 0:
            fields, patch = _root_fields(site, node, rates, history, lanes), n_patches
            _store_weights(work, patch, fields)
            work.parent_patch[patch], work.old_states[patch] = -1, history.states[site, node]
            n_patches += 1
        else:
            fields, patch = load(work.node_fields, parent, lanes), work.node_patch[parent]
        step = np.float32(1.0 / _bound(site, node, line, rates, evidence))
        cut = np.int64(work.first_cut[node])
        while True:
            interval = cut + node
            fields += load(work.field_changes, interval, lanes)
            store(work.field_changes, interval, full(0.0, lanes))
            work.interval_patch[interval], work.interval_next_patch[interval] = patch, n_patches
            if cut == work.first_cut[node + 1]:
                break
            weights, state = _store_weights(work, n_patches, fields), work.old_states[patch]
            proposed = load(rates.proposals, site * n_states + state, lanes)
            exit_rate = total(proposed * accept(work.weights[n_patches, state], weights, rates.metropolis))
            stream, uniform = draw_uniform(stream)
            # Written whether kept or not: a branch here would be mispredicted half the time.
            is_substitution = work.cut_states[cut] != NO_STATE
            work.old_states[n_patches] = work.cut_states[cut] if is_substitution else state
            work.parent_patch[n_patches], work.steps[n_patches] = patch, step
            work.patch_places[n_patches], work.patch_nodes[n_patches] = work.cut_places[cut], node
            kept = is_substitution | (uniform > exit_rate * step)
            patch = n_patches if kept else patch
            n_patches += kept
            cut += 1
        store(work.node_fields, node, fields)
        work.node_patch[node] = patch
    work.first_patch[n_nodes] = n_patches
    return stream
