"""Weights that keep a cluster of similar rows from counting many times."""

import numpy as np

from ctmn_phylo.learning.identity import TILE, ComparableRows, comparable_rows, count_matches
from ctmn_phylo.runtime.arrays import Floats, Ints, States
from ctmn_phylo.runtime.jit import kernel
from ctmn_phylo.runtime.threads import thread_map

IDENTITY_PERCENT = 80


def sequence_weights(codes: States, *, n_states: int = 20, threads: int = 1) -> Floats:
    """One over the number of rows, itself included, that share at least 80% of a row's residues.

    Shared gaps are no evidence of kinship, and a fragment does not lower the weight of a complete row.

    Parameters
    ----------
    codes : (rows, sites) array of uint8
        Codes from `n_states` up are missing.
    n_states : int
    threads : int

    Returns
    -------
    (rows,) array
        Its sum is the effective number of rows.
    """
    data = comparable_rows(codes, n_states)
    n_rows, n_tiles = len(codes), len(data.tiles)
    needed = np.full(n_tiles * TILE, np.iinfo(np.int32).max, np.int32)
    needed[:n_rows] = -(-IDENTITY_PERCENT * data.residues // 100)

    def count_share(share: int) -> Ints:
        similar, tally, matches = np.zeros_like(needed), np.empty(TILE, np.uint8), np.empty(TILE, np.int32)
        for tile in range(share, n_tiles, threads):
            _count_similar(data, tile, needed, similar, tally, matches)
        return similar

    similar = np.sum(thread_map(count_share, range(threads), threads), axis=0)[:n_rows]
    # A row with no residues would also count the padding of the last tile.
    return 1 / np.minimum(similar, n_rows)


@kernel
def _count_similar(data: ComparableRows, tile: int, needed: Ints, similar: Ints, tally: States, matches: Ints) -> None:
    """Compare a tile with itself and with all earlier rows, crediting both rows of each pair."""
    start = tile * TILE
    needed_in_tile, similar_in_tile = needed[start:], similar[start:]
    for row in range(min(start + TILE, len(data.rows))):
        count_matches(data, row, tile, tally, matches)
        for other in range(TILE):
            similar_in_tile[other] += matches[other] >= needed_in_tile[other]
        if row < start:
            found = 0
            for other in range(TILE):
                found += matches[other] >= needed[row]
            similar[row] += found
