"""The policy for branch lengths that come from outside."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ctmn_phylo.runtime.errors import InputError
from ctmn_phylo.runtime.messages import notify
from ctmn_phylo.runtime.wording import counted, quoted
from ctmn_phylo.trees.tree import Tree

MAX_BRANCH_LENGTH = 1e100
"""Far above any unit of time; it only keeps sums finite."""


def checked_tree(parents: ArrayLike, lengths: ArrayLike, names: Sequence[str], source: str) -> Tree:
    """A `Tree` from nodes in preorder, NaN standing for a missing length.

    Missing and infinite lengths are refused, negative ones become 0, and the root's is dropped.
    """
    branch_lengths = np.array(lengths, dtype=np.float64)
    tree = Tree(np.asarray(parents, dtype=np.int64), branch_lengths, names)
    above_root, branch_lengths[0] = branch_lengths[0], 0.0
    missing = np.flatnonzero(np.isnan(branch_lengths))
    if len(missing):
        which = f"no length for {counted(len(missing), 'branch', 'branches')}, first {_branch(tree, missing[0])}"
        raise InputError(
            f"{source} has {'no branch lengths' if len(missing) == tree.n_nodes - 1 else which}. Give a tree with "
            "lengths in substitutions per site, or leave the tree out of a fit to have one built."
        )
    for node in np.flatnonzero(np.abs(branch_lengths) > MAX_BRANCH_LENGTH).tolist():
        raise InputError(f"{source}: {_branch(tree, node)} has length {branch_lengths[node]:g}. Correct it.")
    if above_root > 0:
        notify(f"{source}: the branch above the root (length {above_root:g}) is ignored.")
    if zeros := int(np.count_nonzero(branch_lengths[1:] == 0)):
        notify(f"{source} has {counted(zeros, 'branch', 'branches')} of length 0.")
    if negatives := int(np.count_nonzero(branch_lengths < 0)):
        least = branch_lengths.min()
        notify(f"{source}: {counted(negatives, 'negative branch length')} (down to {least:g}) set to 0.")
    branch_lengths[branch_lengths <= 0] = 0.0
    return tree


def _branch(tree: Tree, node: int) -> str:
    tip = node + int(np.argmax(tree.is_tip[node:]))
    return f"the branch to {'' if tip == node else 'an ancestor of '}{quoted(tree.names[tip])}"
