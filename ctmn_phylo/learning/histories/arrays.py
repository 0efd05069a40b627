"""The arrays that the sampler's kernels work on.

The branches are laid end to end in preorder, so a point on the tree is one number, its *place*, and everything below
a point is one stretch of that line. For the site being resampled, *cuts* (its substitutions and Poisson candidates)
split branches into *intervals*. The cuts that survive thinning are *grid points*; they split the tree into *patches*,
on each of which the site has one state. A patch is numbered as the grid point or root at its top.
"""

import mmap
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ctmn_phylo.runtime.arrays import Floats, Ints, States
from ctmn_phylo.runtime.simd import CHUNK, aligned_zeros
from ctmn_phylo.trees.tree import Tree

NO_STATE = 255

PROPOSAL = np.dtype([("place", "f8"), ("node", "u4"), ("odds", "f4"), ("old", "u1"), ("new", "u1")])
"""`odds` is exp(φ(new) − φ(old)), kept up to date as the neighbours' histories change."""


class Line(NamedTuple):
    """One tree or several, laid out in preorder."""

    parents: Ints
    """-1 at a root."""
    starts: Floats
    """The branch above node v covers the places from ``starts[v]`` to ``starts[v + 1]``."""
    subtree_ends: Ints
    """The first node after each node's subtree."""
    roots: Ints


class Rates(NamedTuple):
    """A pairwise network in padded single precision. A link's row c is a vector over the near site's states."""

    link_starts: Ints
    link_sites: Ints
    fields: Floats
    couplings: Floats
    """(links, states, width)."""
    factors: Floats
    """exp(couplings)."""
    proposals: Floats
    """(sites, states, width), site rates included."""
    bounds: Floats
    """Ω of each site, above its rate of leaving any state."""
    present: Floats
    """(sites, width): 1 for the states that a site has."""
    identity: Floats
    metropolis: bool
    root_at_equilibrium: bool


class Evidence(NamedTuple):
    """The observations."""

    codes: States
    """(sites, nodes)."""
    allowed: Floats
    """(codes, width)."""
    least_points: Floats
    """By the code at a node: Ω is raised on the branch above it until this many grid points are expected."""
    explained: bool
    """Whether the current history agrees with all of them."""


class History(NamedTuple):
    """The sampler's state."""

    proposals: np.ndarray
    """(sites, capacity) of `PROPOSAL`: a site's accepted proposals in order of place, then its rejected ones."""
    n_accepted: Ints
    n_proposals: Ints
    states: States
    """(sites, nodes)."""


class Statistics(NamedTuple):
    """Unbiased estimates, from one sweep, of expectations under the posterior. Roots do not enter."""

    field_gradient: Floats
    """(sites, width)."""
    link_gradient: Floats
    """(links, states, width); the gradient of a contact's couplings is the sum over its two links."""
    information: Floats
    """(sites, width): the diagonal of a complete history's Fisher information on the fields."""
    substitutions: Floats
    """(sites, states, width): counts from the row's state to the column's."""
    exposure: Floats
    """(sites, states, width): the rates of the same changes, integrated over the history."""


class Workspace(NamedTuple):
    """One thread's scratch space."""

    waits: Floats
    first_cut: Ints
    first_patch: Ints
    """By node: the patches that begin before its branch. The last entry counts them all."""
    node_patch: Ints
    node_fields: Floats
    cut_places: Floats
    cut_states: States
    """The state after a substitution; `NO_STATE` at a candidate."""
    field_changes: Floats
    """By interval: what the neighbours' substitutions in it add to φ. Zero between calls."""
    interval_patch: Ints
    interval_next_patch: Ints
    parent_patch: Ints
    """-1 for a root's patch."""
    patch_places: Floats
    patch_nodes: Ints
    steps: Floats
    """1/Ω at each grid point."""
    weights: Floats
    """exp φ at each grid point or root."""
    messages: Floats
    """The likelihood of all that is in and below each patch, by its state."""
    running: Floats
    """Running sums of gradients over patches; or the patches' posteriors."""
    pinned: States
    """The state that an observation forces on a patch, or `NO_STATE`."""
    old_states: States
    new_states: States
    rejected_states: States
    intervals: Ints
    """The interval of each of the neighbours' proposals."""


def lay_out(trees: Sequence[Tree]) -> Line:
    """Number the nodes of several trees consecutively, and put their branches on one line."""
    roots = np.cumsum([0, *(tree.n_nodes for tree in trees[:-1])])
    parents = np.concatenate([tree.parents + root for tree, root in zip(trees, roots, strict=True)]).astype(np.int64)
    parents[roots] = -1
    lengths = np.concatenate([tree.branch_lengths for tree in trees])
    lengths[roots] = 0.0
    ends = list(range(1, len(parents) + 1))
    for node, parent in reversed(list(enumerate(parents.tolist()))):
        if parent >= 0:
            ends[parent] = max(ends[parent], ends[node])
    return Line(parents, np.concatenate([[0.0], np.cumsum(lengths)]), np.array(ends, np.uint32), roots)


def with_capacity(history: History, capacity: int) -> History:
    """The same history, with room for more proposals at each site."""
    n_sites = len(history.states)
    # Mapped directly, the unused end of each row takes no memory; numpy's huge pages would make it resident.
    pages = mmap.mmap(-1, n_sites * capacity * PROPOSAL.itemsize, access=mmap.ACCESS_COPY)
    proposals = np.frombuffer(pages, PROPOSAL).reshape(n_sites, capacity)
    for site, count in enumerate(history.n_proposals):
        proposals[site, :count] = history.proposals[site, :count]
    return history._replace(proposals=proposals)


def make_workspace(n_nodes: int, n_cuts: int, n_neighbour_proposals: int, width: int) -> Workspace:
    """Scratch space for at most `n_cuts` cuts."""
    size = n_cuts + n_nodes + 1
    return Workspace(
        waits=np.empty(64),
        first_cut=np.empty(n_nodes + 1, np.uint32),
        first_patch=np.empty(n_nodes + 1, np.uint32),
        node_patch=np.empty(n_nodes, np.uint32),
        node_fields=aligned_zeros(n_nodes, width),
        cut_places=np.empty(n_cuts + CHUNK),
        cut_states=np.empty(n_cuts, np.uint8),
        field_changes=aligned_zeros(size, width),
        interval_patch=np.empty(size, np.uint32),
        interval_next_patch=np.empty(size, np.uint32),
        parent_patch=np.empty(size, np.int32),
        patch_places=np.empty(size),
        patch_nodes=np.empty(size, np.uint32),
        steps=np.empty(size, np.float32),
        weights=aligned_zeros(size, width),
        messages=aligned_zeros(size, width),
        running=aligned_zeros(size, width),
        pinned=np.empty(size, np.uint8),
        old_states=np.empty(size, np.uint8),
        new_states=np.empty(size, np.uint8),
        rejected_states=np.empty(size, np.uint8),
        intervals=np.empty(n_neighbour_proposals, np.uint32),
    )
