"""Counting the residues that one row shares with many others, a few hundred rows at a time."""

import math
from typing import NamedTuple

import numpy as np

from ctmn_phylo.runtime.arrays import Ints, States
from ctmn_phylo.runtime.jit import subroutine

TILE = 512
"""Rows compared at once."""

_GROUP = 4
_GROUPS_PER_BYTE = 255 // _GROUP
# Missing cells differ between the two layouts, so that they never match.
_MISSING_IN_ROWS, _MISSING_IN_TILES = 254, 255


class ComparableRows(NamedTuple):
    """An alignment in the two layouts that `count_matches` reads, with sites padded to groups of four."""

    rows: States
    """(rows, sites)"""
    tiles: States
    """(tiles, sites, `TILE`)"""
    residues: Ints
    """(rows,) The cells of each row that are not missing."""


def comparable_rows(codes: States, n_states: int) -> ComparableRows:
    """Lay out (rows, sites) codes, of which those from `n_states` up are missing."""
    n_rows, n_sites = codes.shape
    rows = np.full((TILE * math.ceil(n_rows / TILE), _GROUP * math.ceil(n_sites / _GROUP)), _MISSING_IN_ROWS, np.uint8)
    present = codes < n_states
    np.copyto(rows[:n_rows, :n_sites], codes, casting="unsafe", where=present)
    tiles = rows.reshape(-1, TILE, rows.shape[1]).transpose(0, 2, 1).copy()
    tiles[tiles == _MISSING_IN_ROWS] = _MISSING_IN_TILES
    return ComparableRows(rows[:n_rows], tiles, present.sum(axis=1, dtype=np.int32))


@subroutine
def count_matches(data: ComparableRows, row: int, tile: int, tally: States, matches: Ints) -> None:
    """Set `matches` to the residues that each row of a tile shares with one row. `tally` is work space."""
    query, others = data.rows[row], data.tiles[tile]
    n_groups = len(query) // _GROUP
    for other in range(TILE):
        matches[other] = 0
    # Counting in bytes fills the vector registers best; they are emptied before they can overflow.
    for first in range(0, n_groups, _GROUPS_PER_BYTE):
        for other in range(TILE):
            tally[other] = 0
        for group in range(first, min(first + _GROUPS_PER_BYTE, n_groups)):
            site = group * _GROUP
            a, b, c, d = query[site], query[site + 1], query[site + 2], query[site + 3]
            at_a, at_b, at_c, at_d = others[site], others[site + 1], others[site + 2], others[site + 3]
            for other in range(TILE):
                tally[other] += (at_a[other] == a) + (at_b[other] == b) + (at_c[other] == c) + (at_d[other] == d)
        for other in range(TILE):
            matches[other] += tally[other]
