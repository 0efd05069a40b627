"""A rooted tree held in arrays, so that depth costs nothing."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ctmn_phylo.runtime.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False, repr=False)
class Tree:
    """A tree whose nodes are in preorder: node 0 is the root, and each subtree is a run of consecutive nodes.

    Attributes
    ----------
    parents : (nodes,) array of int64
        -1 for the root.
    branch_lengths : (nodes,) array of float64
        The branch above each node, finite and not negative; 0 for the root.
    names : sequence of str
        One per node; empty for an unnamed one.
    """

    parents: Ints
    branch_lengths: Floats
    names: Sequence[str]

    def __repr__(self) -> str:
        return f"Tree({len(self.tips)} tips, length {self.length:.4g})"

    @property
    def n_nodes(self) -> int:
        return len(self.parents)

    @property
    def length(self) -> float:
        """The sum of the branch lengths."""
        return float(self.branch_lengths.sum())

    @cached_property
    def is_tip(self) -> Bools:
        return np.bincount(self.parents[1:], minlength=self.n_nodes) == 0

    @cached_property
    def tips(self) -> Ints:
        return np.flatnonzero(self.is_tip)

    @property
    def tip_names(self) -> list[str]:
        return [self.names[tip] for tip in self.tips.tolist()]

    def scaled(self, factor: float) -> "Tree":
        """The same tree with every branch multiplied by `factor`."""
        return Tree(self.parents, self.branch_lengths * factor, self.names)
