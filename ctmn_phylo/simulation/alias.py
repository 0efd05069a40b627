"""Walker's alias method: a draw from a fixed discrete distribution in constant time."""

from typing import NamedTuple

import numpy as np

from ctmn_phylo.runtime.arrays import Floats, Ints
from ctmn_phylo.runtime.jit import kernel, subroutine
from ctmn_phylo.runtime.streams import draw_bits

_ONE = 2.0**63


class AliasTable(NamedTuple):
    """Distributions over ``2 ** bits`` outcomes, one after another in flat arrays."""

    thresholds: Ints
    """A slot yields itself if 63 random bits are below this, and else its alias."""
    aliases: Ints
    bits: int


def make_alias_table(weights: Floats) -> AliasTable:
    """The table for rows of weights, of shape (distributions, outcomes). Each row must have some weight."""
    rows, outcomes = weights.shape
    bits = max(1, (outcomes - 1).bit_length())
    shares = np.zeros((rows, 2**bits))
    shares[:, :outcomes] = weights / weights.sum(axis=1, keepdims=True) * 2**bits
    # The likeliest outcome backs any slot that rounding leaves unpaired, so none of weight zero is ever drawn.
    aliases = np.repeat(shares.argmax(axis=1).astype(np.uint32)[:, None], 2**bits, axis=1)
    _pair_slots(shares, aliases, np.empty(2**bits, np.int64))
    return AliasTable((shares.clip(0.0, 1.0) * _ONE).astype(np.uint64).ravel(), aliases.ravel(), bits)


@kernel
def _pair_slots(shares: Floats, aliases: Ints, waiting: Ints) -> None:
    """Top up each slot that is short from one that has too much; `waiting` stacks the two kinds at its two ends."""
    size = len(waiting)
    for row in range(len(shares)):
        share, short, ample = shares[row], 0, size
        for slot in range(size):
            if share[slot] < 1.0:
                waiting[short] = slot
                short += 1
            else:
                ample -= 1
                waiting[ample] = slot
        while short > 0 and ample < size:
            taker, giver = waiting[short - 1], waiting[ample]
            aliases[row, taker] = giver
            share[giver] -= 1.0 - share[taker]
            if share[giver] < 1.0:
                waiting[short - 1] = giver
                ample += 1
            else:
                short -= 1


@subroutine
def draw_outcome(table: AliasTable, row: np.uint64, stream: np.uint64) -> tuple[np.uint64, np.uint64]:
    """The advanced stream, and an outcome from one of the table's distributions."""
    stream, random = draw_bits(stream)
    bits = np.uint64(table.bits)
    slot = random >> (np.uint64(64) - bits)
    entry = (row << bits) + slot
    alias = np.uint64(table.aliases[entry])
    # A mask, not a branch: this choice cannot be predicted.
    keep = np.uint64(0) - np.uint64((random << bits) >> np.uint64(1) < table.thresholds[entry])
    return stream, alias ^ ((alias ^ slot) & keep)
