"""Evolution down a tree, whole or block by block.

A block is a run of nodes in preorder. The trunk, which holds the parents that blocks have outside themselves and the
ancestors of those, is simulated first. Blocks are then independent, so that threads can share them and a file can take
them one at a time. Every branch has its own random stream, so the cut into blocks changes nothing.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ctmn_phylo.network.pairwise import PairwiseNetwork
from ctmn_phylo.runtime.arrays import Floats, Ints, States
from ctmn_phylo.runtime.errors import InputError
from ctmn_phylo.runtime.jit import kernel
from ctmn_phylo.runtime.memory import require_memory
from ctmn_phylo.runtime.seeds import generator, stream_key
from ctmn_phylo.simulation.alias import make_alias_table
from ctmn_phylo.simulation.branches import Branches, Moves, evolve_nodes
from ctmn_phylo.simulation.history import BYTES_PER_SUBSTITUTION, History, empty_history
from ctmn_phylo.simulation.links import Links, lay_out_links
from ctmn_phylo.simulation.pipeline import map_ahead
from ctmn_phylo.trees.tree import Tree

MAX_CANDIDATES = 1e12

# A block's cost is counted in candidates, one of which takes about as long as writing this many cells.
_CELLS_PER_CANDIDATE = 16
_SMALLEST_BLOCK, _LARGEST_BLOCK = 30_000, 1_000_000
_NO_HISTORY = empty_history(0)


@dataclass(frozen=True, eq=False, repr=False)
class Evolution:
    """The sequences at the nodes of a tree, of shape (nodes, sites), and the history if it was asked for."""

    states: States
    history: History | None = None

    def __repr__(self) -> str:
        return f"Evolution({self.states.shape[0]} nodes, {self.states.shape[1]} sites)"


def evolve(
    network: PairwiseNetwork, tree: Tree, root: States, *, seed: int, threads: int = 1, history: bool = False
) -> Evolution:
    """Simulate a network exactly down a tree.

    Parameters
    ----------
    network : PairwiseNetwork
    tree : Tree
        With branch lengths in the network's time.
    root : (sites,) array of int
        The states at the root.
    seed, threads : int
    history : bool
        Whether to record every substitution; the sequences are the same either way.
    """
    descent = Descent(network, lay_out_links(network, threads), tree, root, seed=seed, threads=threads)
    return Evolution(descent.states(), descent.history() if history else None)


class Descent:
    """One realisation of the process on a tree, any part of which is computed when it is asked for.

    `site_rates`, per unit of branch length, take the place of the network's.
    """

    def __init__(
        self,
        network: PairwiseNetwork,
        links: Links,
        tree: Tree,
        root: States,
        *,
        seed: int,
        threads: int = 1,
        site_rates: Floats | None = None,
    ) -> None:
        self._links, self._key, self._threads = links, stream_key(seed, "branches"), threads
        self._moves, rate = _lay_out_moves(network, network.site_rates if site_rates is None else site_rates)
        parents, lengths = np.ascontiguousarray(tree.parents, np.int64), np.array(tree.branch_lengths, np.float64)
        lengths[0] = 0.0
        candidates = _draw_candidates(rate, lengths, seed)
        self._spans = _cut_blocks(candidates, network.n_sites, threads)

        trunk_rows = np.full(tree.n_nodes, -1)
        _mark_trunk(parents, np.array([start for start, _ in self._spans]), trunk_rows)
        trunk_nodes = np.flatnonzero(trunk_rows == 0)
        trunk_rows[trunk_nodes] = np.arange(len(trunk_nodes))
        self._branches = Branches(parents, lengths, candidates, trunk_rows, np.zeros(tree.n_nodes, np.int64))
        self._trunk = _allocate_states(len(trunk_nodes), network.n_sites)
        self._trunk[0] = _checked_root(root, network)
        self._run(trunk_nodes, self._trunk, False, _NO_HISTORY)
        self._counted = False

    def blocks(self) -> Iterator[tuple[int, States]]:
        """The sequences of all nodes in preorder, some at a time, each block with the number of its first node."""
        yield from map_ahead(lambda span: (span[0], self._block(span)), self._spans, self._threads)
        self._counted = True

    def states(self) -> States:
        """The sequences of all nodes, of shape (nodes, sites)."""
        states = _allocate_states(len(self._branches.parents), self._trunk.shape[1])
        for _ in map_ahead(lambda span: self._block(span, states[slice(*span)]), self._spans, self._threads):
            pass
        self._counted = True
        return states

    def history_blocks(self) -> Iterator[History]:
        """The history, block by block."""
        return map_ahead(self._block_history, self._spans, self._threads)

    def history(self) -> History:
        """The whole history."""
        if not self._counted:
            self.states()
        size = int(self._branches.substitutions.sum())
        _require_history_memory(2 * size)
        return History(*map(np.concatenate, zip(*self.history_blocks(), strict=True)))

    def _block(self, span: tuple[int, int], out: States | None = None) -> States:
        states = np.empty((span[1] - span[0], self._trunk.shape[1]), np.uint8) if out is None else out
        self._run(np.arange(*span), states, True, _NO_HISTORY)
        return states

    def _block_history(self, span: tuple[int, int]) -> History:
        # Kernels cannot grow an array, so a first pass counts the substitutions and a second repeats them.
        states = np.empty((span[1] - span[0], self._trunk.shape[1]), np.uint8) if self._counted else self._block(span)
        size = int(self._branches.substitutions[slice(*span)].sum())
        _require_history_memory(size)
        history = empty_history(size)
        self._run(np.arange(*span), states, False, history)
        return history

    def _run(self, nodes: Ints, states: States, copy_trunk: bool, history: History) -> None:
        evolve_nodes(
            self._links, self._moves, self._branches, self._key, nodes, self._trunk, states, copy_trunk, history
        )


def _lay_out_moves(network: PairwiseNetwork, site_rates: Floats) -> tuple[Moves, float]:
    """The tables of candidates, and their total rate."""
    n_states = network.n_states
    targets = network.proposal.reshape(-1, n_states, n_states).copy()
    exits = targets.sum(axis=2)
    highest = exits.max(axis=1, keepdims=True)
    targets[:, np.arange(n_states), np.arange(n_states)] = np.where(highest > 0, highest - exits, 1.0)
    rates = site_rates * highest[:, 0]
    total = float(rates.sum())
    sites = make_alias_table((rates if 0 < total < np.inf else np.ones(len(rates)))[None])
    rows_per_site = n_states if len(targets) > 1 else 0
    metropolis = network.acceptance == "metropolis"
    return Moves(sites, make_alias_table(targets.reshape(-1, n_states)), rows_per_site, metropolis), total


def _draw_candidates(rate: float, lengths: Floats, seed: int) -> Ints:
    expected = rate * float(lengths.sum())
    if not expected <= MAX_CANDIDATES:
        raise InputError(
            f"This simulation would take about {expected:.2g} proposals, and the limit is {MAX_CANDIDATES:.0g}. "
            "Shorten the branches, or weaken the selection so that more proposals are accepted."
        )
    return generator(seed, "candidates").poisson(rate * lengths)


def _cut_blocks(candidates: Ints, n_sites: int, threads: int) -> list[tuple[int, int]]:
    """Blocks that shrink towards the end: they are few, so the trunk is small, and yet threads finish together."""
    cost = np.cumsum(candidates + (n_sites // _CELLS_PER_CANDIDATE + 4))
    cuts, spent = [0], 0
    while cuts[-1] < len(cost):
        size = min(max((int(cost[-1]) - spent) // (2 * threads), _SMALLEST_BLOCK), _LARGEST_BLOCK)
        cuts.append(min(int(cost.searchsorted(spent + size)) + 1, len(cost)))
        spent = int(cost[cuts[-1] - 1])
    return list(pairwise(cuts))


@kernel
def _mark_trunk(parents: Ints, starts: Ints, marks: Ints) -> None:
    """Mark with 0 the ancestors of each block's first node: in preorder, no other parent lies before a block."""
    marks[0] = 0
    for start in starts:
        node = parents[start]
        while node >= 0 and marks[node] != 0:
            marks[node] = 0
            node = parents[node]


def _checked_root(root: States, network: PairwiseNetwork) -> States:
    states = np.asarray(root)
    if states.shape != (network.n_sites,) or not np.isin(states, np.arange(network.n_states)).all():
        raise InputError(f"The root must give each of {network.n_sites} sites a state, 0 to {network.n_states - 1}.")
    if np.isinf(network.fields[np.arange(network.n_sites), states.astype(np.int64)]).any():
        raise InputError("The root has a state whose field is -inf; give each site a state that it can have.")
    return states


def _allocate_states(n_nodes: int, n_sites: int) -> States:
    job = f"Holding {n_nodes:,} sequences of {n_sites:,} sites"
    require_memory(n_nodes * n_sites, job, "Use a smaller tree, or write to a file, which is streamed.")
    return np.empty((n_nodes, n_sites), np.uint8)


def _require_history_memory(size: int) -> None:
    require_memory(size * BYTES_PER_SUBSTITUTION, "The history", "Shorten the branches, or leave out the history.")
