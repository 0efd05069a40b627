"""A protein alignment held as codes."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ctmn_phylo.protein.alphabet import decode
from ctmn_phylo.runtime.arrays import Ints, States


@dataclass(frozen=True, eq=False, repr=False)
class Alignment:
    """Aligned sequences; each column is a site of the model.

    Attributes
    ----------
    names : tuple of str
        One per row, all different.
    codes : (rows, sites) array of uint8
        Indices into `alphabet.LETTERS`.
    positions : (sites,) array of int
        The number by which a user knows each site, rising: along the focus if there is one, else the column from 1.
    focus : int or None
        The row of the focus sequence, which has no gap.
    """

    names: tuple[str, ...]
    codes: States
    positions: Ints
    focus: int | None = None

    def __repr__(self) -> str:
        focus = "" if self.focus is None else f", focus {self.names[self.focus]!r}"
        return f"Alignment({self.n_rows} rows, {self.n_sites} sites{focus})"

    @property
    def n_rows(self) -> int:
        return self.codes.shape[0]

    @property
    def n_sites(self) -> int:
        return self.codes.shape[1]

    @property
    def focus_sequence(self) -> str | None:
        """The letters of the focus, if there is one."""
        return None if self.focus is None else decode(self.codes[self.focus])

    def take_rows(self, rows: ArrayLike) -> "Alignment":
        """The given rows, in the given order. The focus stays the focus if it is among them."""
        kept = np.asarray(rows, dtype=np.int64).tolist()
        focus = kept.index(self.focus) if self.focus in kept else None
        return Alignment(tuple(self.names[row] for row in kept), self.codes[kept], self.positions, focus)
