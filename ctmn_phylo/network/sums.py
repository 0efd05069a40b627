"""Sums by group."""

import numpy as np

from ctmn_phylo.runtime.arrays import Floats, Ints


def sum_by(groups: Ints, values: Floats, size: int = 0) -> Floats:
    """The sum of the values in each group, for at least `size` groups. `bincount` gives integers if there are none."""
    return np.bincount(groups, values, size).astype(np.float64, copy=False)
