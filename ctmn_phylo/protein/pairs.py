"""Pairs of sites ranked by how likely they are to be in contact."""

from dataclasses import dataclass

from ctmn_phylo.runtime.arrays import Floats, Ints


@dataclass(frozen=True, eq=False, repr=False)
class RankedPairs:
    """Every pair of sites, best first.

    Attributes
    ----------
    pairs : (pairs, 2) array of int
        Sites counted from 0, the lower first; ``positions[pairs]`` gives them as files do.
    scores : (pairs,) array
        Falling.
    positions : (sites,) array of int
    focus : str or None
        The focus sequence, a letter per site.
    """

    pairs: Ints
    scores: Floats
    positions: Ints
    focus: str | None = None

    def __repr__(self) -> str:
        return f"RankedPairs({len(self.pairs)} pairs of {len(self.positions)} sites)"
