"""What a round of EM leaves behind, and averages of that."""

from collections.abc import Iterable
from typing import NamedTuple

from ctmn_phylo.runtime.arrays import Floats


class Iterate(NamedTuple):
    """The parameters after a round, and the statistics of its sweep."""

    fitness: list[Floats]
    rates: list[Floats]
    statistics: list[Floats]
    """The substitutions and the exposure, (sites, states, states), and the root's indicators, (sites, states)."""


def average(iterates: Iterable[Iterate]) -> Iterate:
    """The mean of at least one iterate, holding one at a time."""
    remaining = iter(iterates)
    sums, count = next(remaining), 1
    for iterate in remaining:
        sums = Iterate._make([a + b for a, b in zip(*pair, strict=True)] for pair in zip(sums, iterate, strict=True))
        count += 1
    return Iterate._make([array / count for array in group] for group in sums)
