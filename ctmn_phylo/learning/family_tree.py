"""Bringing a user's tree into the units and range that the fit expects."""

import numpy as np

from ctmn_phylo.protein.alphabet import ALLOWED, N_AMINO_ACIDS
from ctmn_phylo.runtime.arrays import Floats, States
from ctmn_phylo.runtime.errors import InputError
from ctmn_phylo.runtime.messages import notify
from ctmn_phylo.runtime.wording import counted
from ctmn_phylo.trees.parsimony import count_changes
from ctmn_phylo.trees.tree import Tree

SHORTEST_BRANCH, LONGEST_BRANCH = 1e-5, 1.5
ABSURD_BRANCH = 1e4
_PLAUSIBLE_SCALES = (0.25, 4.0)


def prepare_tree(tree: Tree, codes: States) -> Tree:
    """The tree roughly in substitutions per site, with no branch too short to change on or too long to inform."""
    lengths = tree.branch_lengths[1:]
    if len(tree.tips) > 1 and not lengths.any():
        raise InputError("Every branch of the tree has length 0. Give a tree with lengths, or none to have one built.")
    scale = _parsimony_scale(tree, codes)
    if not _PLAUSIBLE_SCALES[0] < scale < _PLAUSIBLE_SCALES[1]:
        notify(f"The tree's branch lengths are not substitutions per site; they were multiplied by {scale:.3g}.")
        lengths = lengths * scale
    if lengths.max(initial=0) > ABSURD_BRANCH:
        raise InputError(
            f"The tree has a branch of about {lengths.max():.3g} substitutions per site, far above the limit of "
            f"{ABSURD_BRANCH:g}. Correct its length, or leave the tree out to have one built."
        )
    if long := int((lengths > LONGEST_BRANCH).sum()):
        notify(f"Shortened {counted(long, 'branch', 'branches')} to {LONGEST_BRANCH} substitutions per site.")
    return Tree(tree.parents, np.concatenate([[0.0], lengths.clip(SHORTEST_BRANCH, LONGEST_BRANCH)]), tree.names)


def _parsimony_scale(tree: Tree, codes: States) -> float:
    """The factor at which as many branches would show a change as parsimony finds; saturation makes it robust."""
    bit_sets = (ALLOWED @ (1 << np.arange(N_AMINO_ACIDS))).astype(np.int32)
    changes = count_changes(tree, bit_sets[codes]).sum()
    lengths: Floats = tree.branch_lengths[tree.branch_lengths > 0]
    if changes < 10:
        return 1.0
    per_site = changes / ((codes < N_AMINO_ACIDS).sum() / len(codes))
    low, high = -240.0, 240.0
    for _ in range(40):
        middle = (low + high) / 2
        shown = -np.expm1(-np.minimum(np.exp(middle) * lengths, LONGEST_BRANCH)).sum()
        low, high = (middle, high) if shown < min(per_site, 0.6 * len(lengths)) else (low, middle)
    return float(np.exp(low))
