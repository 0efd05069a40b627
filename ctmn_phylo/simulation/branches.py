"""The exact process along branches: propose, then accept.

Each site gets candidates at a constant rate, the highest at which any of its states proposes. A candidate is a
proposal with the probability that gives the present state its own rate, and a proposal is accepted with probability
f. Because the total rate never changes, a branch needs only a Poisson number of candidates: there are no waiting
times to draw and nothing to rebuild after a substitution.
"""

import math
from typing import NamedTuple

import numpy as np

from ctmn_phylo.runtime.arrays import Floats, Ints, States
from ctmn_phylo.runtime.jit import kernel, subroutine
from ctmn_phylo.runtime.prefetch import prefetch
from ctmn_phylo.runtime.streams import draw_uniform, open_stream
from ctmn_phylo.simulation.alias import AliasTable, draw_outcome
from ctmn_phylo.simulation.history import History
from ctmn_phylo.simulation.links import Links

# Couplings beyond this many outgrow the caches, and are then fetched a few candidates before their turn.
_CACHED_COUPLINGS, _CANDIDATES_AHEAD = 1_500_000, 6


class Moves(NamedTuple):
    """Where candidates fall, and what becomes of them."""

    sites: AliasTable
    targets: AliasTable
    """A row per state, for each proposal matrix. Drawing the state itself means that nothing is proposed."""
    rows_per_site: int
    """0 if all sites share one matrix."""
    metropolis: bool


class Branches(NamedTuple):
    """Arrays with an entry per node, for the branch above it."""

    parents: Ints
    lengths: Floats
    candidates: Ints
    trunk_rows: Ints
    """The node's row in the trunk, or -1."""
    substitutions: Ints
    """Filled in as branches are simulated."""


@subroutine
def _is_accepted(
    links: Links, metropolis: bool, sequence: States, site: np.uint64, new: np.uint64, uniform: float
) -> bool:
    old = sequence[site]
    loss = links.fields[site, old] - links.fields[site, new]
    for link in range(np.uint64(links.starts[site]), np.uint64(links.starts[site + np.uint64(1)])):
        far = sequence[links.sites[link]]
        loss += links.couplings[link, far, old] - links.couplings[link, far, new]
    return uniform * (math.exp(loss) + (0.0 if metropolis else 1.0)) < 1.0


@subroutine
def _draw_candidate(moves: Moves, sequence: States, stream: np.uint64) -> tuple[np.uint64, np.uint64, np.uint64, float]:
    """The advanced stream, a site, the state that it proposes, and the number that decides on acceptance."""
    stream, site = draw_outcome(moves.sites, np.uint64(0), stream)
    stream, new = draw_outcome(moves.targets, site * np.uint64(moves.rows_per_site) + np.uint64(sequence[site]), stream)
    stream, uniform = draw_uniform(stream)
    return stream, site, new, uniform


@subroutine
def _scout(links: Links, moves: Moves, sequence: States, stream: np.uint64) -> np.uint64:
    """Prefetch what a coming candidate will read, unless a substitution near it comes first."""
    stream, site, new, _ = _draw_candidate(moves, sequence, stream)
    _, n_states, width = links.couplings.shape
    if new != sequence[site]:
        for link in range(links.starts[site], links.starts[site + np.uint64(1)]):
            row = (link * n_states + sequence[links.sites[np.uint64(link)]]) * width
            prefetch(links.couplings, row + sequence[site])
            prefetch(links.couplings, row + np.int64(new))
    return stream


@subroutine
def _copy(source: States, target: States) -> None:
    for site in range(len(target)):
        target[site] = source[site]


@kernel
def evolve_nodes(
    links: Links,
    moves: Moves,
    branches: Branches,
    key: np.uint64,
    nodes: Ints,
    trunk: States,
    states: States,
    copy_trunk: bool,
    history: History,
) -> None:
    """Fill a row of `states` for each of `nodes`, and `history` if it has room.

    A node's parent is either in `trunk`, or among `nodes`, which are then consecutive. With `copy_trunk`, nodes of
    the trunk are not simulated again.
    """
    recording, recorded = len(history.node) > 0, 0
    scouting = links.couplings.size > _CACHED_COUPLINGS
    for row in range(len(nodes)):
        node, sequence = nodes[row], states[row]
        parent = branches.parents[node]
        if parent < 0 or (copy_trunk and branches.trunk_rows[node] >= 0):
            _copy(trunk[branches.trunk_rows[node]], sequence)
            continue
        trunk_row = branches.trunk_rows[parent]
        _copy(trunk[trunk_row] if trunk_row >= 0 else states[row - (node - parent)], sequence)

        # Times have a stream of their own, so that recording them changes no sequence.
        stream, clock = open_stream(key, 2 * node), open_stream(key, 2 * node + 1)
        substitutions, log_time_left, ahead = 0, 0.0, stream
        for _ in range(_CANDIDATES_AHEAD if scouting else 0):
            ahead = _scout(links, moves, sequence, ahead)
        for candidates_left in range(branches.candidates[node], 0, -1):
            if recording:  # The earliest of the remaining uniform points.
                clock, uniform = draw_uniform(clock)
                log_time_left += math.log(uniform) / candidates_left
            if scouting:
                ahead = _scout(links, moves, sequence, ahead)
            stream, site, new, uniform = _draw_candidate(moves, sequence, stream)
            old = np.uint64(sequence[site])
            if new != old and _is_accepted(links, moves.metropolis, sequence, site, new, uniform):
                sequence[site] = new
                substitutions += 1
                if recording:
                    history.node[recorded], history.site[recorded] = node, site
                    history.time[recorded] = -math.expm1(log_time_left) * branches.lengths[node]
                    history.old[recorded], history.new[recorded] = old, new
                    recorded += 1
        branches.substitutions[node] = substitutions
