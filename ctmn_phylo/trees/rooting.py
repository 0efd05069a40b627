"""Choosing a root for a tree that has none."""

import numpy as np

from ctmn_phylo.trees.tree import Tree


def is_unrooted(tree: Tree) -> bool:
    """Whether the top node has three children, which is how Newick writes an unrooted tree."""
    return int(np.count_nonzero(tree.parents == 0)) == 3


def root_centrally(tree: Tree) -> Tree:
    """The same branches, hung from the inner node whose mean distance to the tips is least."""
    parents, lengths = tree.parents.tolist(), tree.branch_lengths.tolist()
    tips_below = tree.is_tip.astype(int).tolist()
    for node in range(tree.n_nodes - 1, 0, -1):
        tips_below[parents[node]] += tips_below[node]
    # Moving down a branch brings the tips closer for as long as most of them lie below it.
    centre = max(node for node, count in enumerate(tips_below) if 2 * count > tips_below[0])

    branches: list[list[tuple[int, float]]] = [[] for _ in parents]
    for node in range(1, tree.n_nodes):
        branches[parents[node]].append((node, lengths[node]))
        branches[node].append((parents[node], lengths[node]))
    order: list[int] = []
    new_parents, new_lengths, waiting = [], [], [(centre, -1, 0.0)]
    while waiting:
        node, parent, length = waiting.pop()
        came_from = order[parent] if order else -1
        waiting += [(other, len(order), span) for other, span in reversed(branches[node]) if other != came_from]
        order.append(node)
        new_parents.append(parent)
        new_lengths.append(length)
    return Tree(np.array(new_parents, np.int64), np.array(new_lengths), [tree.names[node] for node in order])
