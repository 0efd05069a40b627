"""The substitutions of a simulation on a tree."""

from typing import NamedTuple

import numpy as np

from ctmn_phylo.runtime.arrays import Floats, Ints, States


class History(NamedTuple):
    """Arrays with an entry per substitution, sorted by node and then by time."""

    node: Ints
    """The node at the lower end of the branch."""
    time: Floats
    """From the upper end of the branch, in the unit of the tree's branch lengths."""
    site: Ints
    old: States
    new: States

    def __repr__(self) -> str:
        return f"History({len(self.node)} substitutions)"


BYTES_PER_SUBSTITUTION = 26


def empty_history(size: int) -> History:
    """Room for `size` substitutions."""
    return History._make(np.empty(size, kind) for kind in (np.int64, np.float64, np.int64, np.uint8, np.uint8))
