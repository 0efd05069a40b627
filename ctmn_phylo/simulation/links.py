"""A network's log-fitness laid out for kernels: what a neighbour's state adds to a site is one row of a table."""

from typing import NamedTuple

import numpy as np

from ctmn_phylo.network.pairwise import Neighbours, PairwiseNetwork
from ctmn_phylo.runtime.arrays import Floats, Ints, States
from ctmn_phylo.runtime.errors import InputError
from ctmn_phylo.runtime.jit import kernel, subroutine
from ctmn_phylo.runtime.memory import require_memory
from ctmn_phylo.runtime.simd import Lanes, Vector, aligned_zeros, load, padded
from ctmn_phylo.runtime.threads import split_range, thread_map

MAX_PARAMETER = 1e4
"""Beyond this, single precision would blur differences in log-fitness that matter."""


class Links(NamedTuple):
    """Site i has the links ``starts[i]:starts[i + 1]``. The width is the number of states, padded to a `Vector`."""

    starts: Ints
    sites: Ints
    """The site at the far end of each link."""
    fields: Floats
    """Of shape (sites, width), each row's largest being 0; ``-inf`` in the padding."""
    couplings: Floats
    """Of shape (links, far site's states, width)."""


def lay_out_links(network: PairwiseNetwork, threads: int = 1, *, reuse: Links | None = None) -> Links:
    """The network's `Links`. They overwrite `reuse`, if given, which must have the same contacts."""
    neighbours = network.neighbours
    # The floor keeps a finite field finite in single precision.
    relative = network.fields - network.fields.max(axis=1, keepdims=True)
    fields = padded(np.where(np.isinf(relative), relative, np.maximum(relative, -1e30)), -np.inf)
    if reuse is None:
        shape = (len(neighbours.sites), network.n_states, fields.shape[1])
        require_memory(4.0 * np.prod(shape), f"Simulating {len(network.contacts):,} contacts", "Use fewer contacts.")
        couplings = aligned_zeros(*shape)
    else:
        couplings = reuse.couplings

    def copy(span: tuple[int, int]) -> bool:
        return _copy_blocks(network.couplings, neighbours, *span, couplings)

    if len(couplings) and not all(thread_map(copy, split_range(len(couplings), threads), threads)):
        raise InputError(f"The model has a coupling beyond ±{MAX_PARAMETER:g}, too strong to simulate; weaken it.")
    return Links(neighbours.starts, neighbours.sites.astype(np.uint32), fields, couplings)


@kernel
def _copy_blocks(blocks: Floats, neighbours: Neighbours, start: int, stop: int, couplings: Floats) -> bool:
    """Fill in a span of links; returns whether all couplings are within the limit."""
    n_states, moderate = blocks.shape[1], True
    for link in range(start, stop):
        block = blocks[neighbours.contacts[link]]
        for far in range(n_states):
            for near in range(n_states):
                value = block[near, far] if neighbours.is_first[link] else block[far, near]
                couplings[link, far, near] = value
                moderate &= abs(value) <= MAX_PARAMETER
    return moderate


@subroutine
def local_field(links: Links, site: int, sequence: States, lanes: Lanes) -> Vector:
    """φ_i: the log-fitness of each state of a site, given the rest of a sequence."""
    n_states = links.couplings.shape[1]
    field = load(links.fields, site, lanes)
    for link in range(np.uint64(links.starts[site]), np.uint64(links.starts[site + 1])):
        field += load(links.couplings, np.int64(link) * n_states + sequence[links.sites[link]], lanes)
    return field
