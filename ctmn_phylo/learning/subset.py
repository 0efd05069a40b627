"""Choosing rows that stand for a deep alignment."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ctmn_phylo.learning.identity import TILE, ComparableRows, comparable_rows, count_matches
from ctmn_phylo.runtime.arrays import Ints, States
from ctmn_phylo.runtime.jit import kernel

_GOLDEN_RATIO = (1 + math.sqrt(5)) / 2


def diverse_rows(codes: States, count: int, *, keep: ArrayLike | None = None, n_states: int = 20) -> Ints:
    """Rows spread over the family, by k-means++ seeding with a fixed sequence in place of random numbers.

    A row is taken in proportion to the square of its novelty: the number of its residues that the most similar row
    taken so far lacks. That passes over near copies and fragments. Always taking the most novel row would instead
    collect the alignment's outliers and false hits.

    Parameters
    ----------
    codes : (rows, sites) array of uint8
        Codes from `n_states` up are missing.
    count : int
        How many rows to take; all of them if there are no more.
    keep : int or array of int, optional
        Rows that must be among them, such as the focus.
    n_states : int

    Returns
    -------
    array of int
        Rising.
    """
    if count >= len(codes):
        return np.arange(len(codes))
    data = comparable_rows(codes, n_states)
    required = np.unique(np.asarray([] if keep is None else keep, np.int64))
    taken = np.zeros(len(codes), bool)
    novelty = data.residues.copy()
    tally, matches = np.empty(TILE, np.uint8), np.empty(TILE, np.int32)
    for turn in range(max(count, len(required))):
        row = required[turn] if turn < len(required) else _next_row(novelty, taken, turn * _GOLDEN_RATIO % 1)
        taken[row] = True
        _lower_novelty(data, row, novelty, tally, matches)
    return np.flatnonzero(taken)


def _next_row(novelty: Ints, taken: np.ndarray, quantile: float) -> int:
    running = np.cumsum(np.square(novelty, dtype=np.int64) if novelty.any() else ~taken)
    return int(np.searchsorted(running, int(quantile * running[-1]), side="right"))


@kernel
def _lower_novelty(data: ComparableRows, row: int, novelty: Ints, tally: States, matches: Ints) -> None:
    for tile in range(len(data.tiles)):
        count_matches(data, row, tile, tally, matches)
        start = tile * TILE
        for other in range(start, min(start + TILE, len(novelty))):
            novelty[other] = min(novelty[other], data.residues[other] - matches[other - start])
