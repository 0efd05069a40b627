"""Fewest-change reconstructions, for all sites at once."""

import numpy as np

from ctmn_phylo.runtime.arrays import Bools, Ints
from ctmn_phylo.trees.tree import Tree


def count_changes(tree: Tree, tip_sets: Ints) -> Ints:
    """Fitch's count of changes at each site, from (tips, sites) sets of states as bit masks.

    A polytomy is resolved in the order of its children, which can only lower the count.
    """
    sets = np.full((tree.n_nodes, tip_sets.shape[1]), -1, tip_sets.dtype)
    sets[tree.tips] = tip_sets
    changes = np.zeros(tip_sets.shape[1], np.int64)
    for node, parent in reversed(list(enumerate(tree.parents.tolist()))[1:]):
        shared = sets[parent] & sets[node]
        sets[parent] = np.where(shared, shared, sets[parent] | sets[node])
        changes += shared == 0
    return changes


def infer_gaps(tree: Tree, tip_gaps: Bools) -> Bools:
    """Where each node has a gap, by the fewest insertions and deletions site by site; of shape (nodes, sites).

    A tie goes to what the node's own descendants favour, and at the root to a residue.
    """
    # How many more changes a node's subtree needs if the node has a residue than if it has a gap.
    leaning = np.zeros((tree.n_nodes, tip_gaps.shape[1]), np.int32)
    leaning[tree.tips] = np.where(tip_gaps, 1, -1)
    for node in range(tree.n_nodes - 1, 0, -1):
        leaning[tree.parents[node]] += np.sign(leaning[node])
    gaps = leaning > 0
    for node in range(1, tree.n_nodes):
        gaps[node] |= (leaning[node] == 0) & gaps[tree.parents[node]]
    return gaps
