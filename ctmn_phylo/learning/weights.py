"""Weights that keep a cluster of similar rows from counting many times."""

import numpy as np

from ctmn_phylo.learning.identity import TILE, ComparableRows, comparable_rows, count_matches
from ctmn_phylo.runtime.arrays import Floats, Ints, States
from ctmn_phylo.runtime.jit import kernel
from ctmn_phylo.runtime.messages import Progress, no_progress
from ctmn_phylo.runtime.threads import thread_map

IDENTITY_PERCENT = 80

_ROWS_WORTH_PROGRESS = 20_000


def sequence_weights(
    codes: States, *, n_states: int = 20, threads: int = 1, progress: Progress = no_progress
) -> Floats:
    """One over the number of rows, itself included, that share at least 80% of a row's residues.

    Shared gaps are no evidence of kinship, and a fragment does not lower the weight of a complete row.

    Parameters
    ----------
    codes : (rows, sites) array of uint8
        Codes from `n_states` up are missing.
    n_states : int
    threads : int
    progress : callable

    Returns
    -------
    (rows,) array
        Its sum is the effective number of rows.
    """
    data = comparable_rows(codes, n_states)
    n_rows, n_tiles = len(codes), len(data.tiles)
    needed = np.full(n_tiles * TILE, np.iinfo(np.int32).max, np.int32)
    needed[:n_rows] = -(-IDENTITY_PERCENT * data.residues // 100)

    similar = np.zeros((threads, len(needed)), np.int32)

    def count_tile(tile: int) -> None:
        _count_similar(data, tile, needed, similar[tile % threads], np.empty(TILE, np.uint8), np.empty(TILE, np.int32))

    for first in range(0, n_tiles, threads):
        last = min(first + threads, n_tiles)
        thread_map(count_tile, range(first, last), threads)
        if n_rows >= _ROWS_WORTH_PROGRESS:
            progress("Weighting rows", last**2, n_tiles**2)
    # A row with no residues would also count the padding of the last tile.
    return 1 / np.minimum(similar.sum(axis=0)[:n_rows], n_rows)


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
