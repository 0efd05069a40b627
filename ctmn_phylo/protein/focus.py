"""The focus sequence, and the numbering of sites along it."""

import re

import numpy as np

from ctmn_phylo.protein.alignment import Alignment
from ctmn_phylo.protein.alphabet import GAP
from ctmn_phylo.runtime.arrays import Ints
from ctmn_phylo.runtime.errors import InputError
from ctmn_phylo.runtime.messages import notify
from ctmn_phylo.runtime.wording import counted, quoted

RANGE = re.compile(r"/([0-9]{1,9})-([0-9]{1,9})(?:_[0-9]+)?(?= |$)")
"""The end of ``NAME/start-end``, with the suffix that a repeated name gets."""


def first_position(name: str) -> int:
    """The position of the first residue of a row: `start` if it is named ``NAME/start-end``, else 1."""
    named_range = RANGE.search(name)
    return int(named_range[1]) if named_range else 1


def with_focus(alignment: Alignment, row: int, *, offsets: Ints | None = None) -> Alignment:
    """The alignment without the columns where `row` has a gap, numbered along that row.

    Parameters
    ----------
    alignment : Alignment
    row : int
    offsets : (residues,) array of int, optional
        For each of the row's residues in the alignment, how many come before it in the full sequence. Needed only if
        some were left out as insertions.
    """
    if row == alignment.focus:
        return alignment
    name = alignment.names[row]
    if alignment.focus is not None:
        raise InputError(f"This alignment is already cut to another focus. Read it again with {quoted(name)} as focus.")
    kept = alignment.codes[row] != GAP
    n_sites = int(kept.sum())
    if not n_sites:
        raise InputError(f"The focus {quoted(name)} has only gaps. Choose another row with --focus.")
    codes = alignment.codes
    if n_sites < alignment.n_sites:
        dropped = counted(alignment.n_sites - n_sites, "column")
        notify(f"Left out {dropped} where the focus {quoted(name)} has a gap, keeping {n_sites:,}.")
        codes = codes.compress(kept, axis=1)
    positions = first_position(name) + (np.arange(n_sites) if offsets is None else offsets)
    if (named_range := RANGE.search(name)) and positions[-1] > int(named_range[2]):
        notify(f"The focus {quoted(name)} has more residues than its name says; positions run to {positions[-1]}.")
    return Alignment(alignment.names, codes, positions, row)
