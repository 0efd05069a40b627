"""Pruning and naming trees."""

import re

import numpy as np
from numpy.typing import ArrayLike

from ctmn_phylo.runtime.messages import notify
from ctmn_phylo.runtime.names import may_repeat, unique_names
from ctmn_phylo.runtime.wording import counted, first_few
from ctmn_phylo.trees.tree import Tree

_SUPPORT = re.compile(r"[-+./\d]+(?:[eE][-+]?\d[-+./\d]*)*")


def keep_tips(tree: Tree, tips: ArrayLike) -> Tree:
    """The tree that joins some of the tips, with the distances between them unchanged.

    Parameters
    ----------
    tree : Tree
    tips : array of int
        At least one, as node numbers: a subset of ``tree.tips``.

    Returns
    -------
    Tree
        Rooted at the tips' last common ancestor, without nodes that have a single child. Tips keep their order.
    """
    parents, lengths = tree.parents.tolist(), tree.branch_lengths.tolist()
    wanted = np.zeros(tree.n_nodes, dtype=bool)
    wanted[np.asarray(tips, dtype=np.int64)] = True
    is_wanted, live_children = wanted.tolist(), [0] * tree.n_nodes
    for node in range(tree.n_nodes - 1, 0, -1):
        live_children[parents[node]] += is_wanted[node] or live_children[node] > 0

    kept: list[int] = []
    new_parents = []
    anchor = [-1] * tree.n_nodes  # The new number of each node, or of its nearest ancestor that stays.
    for node, parent in enumerate(parents):
        if node:
            anchor[node] = anchor[parent]
            if live_children[parent] == 1:
                lengths[node] += lengths[parent]
        if is_wanted[node] or live_children[node] > 1:
            new_parents.append(anchor[node])
            anchor[node] = len(kept)
            kept.append(node)
    new_lengths = np.array([0.0, *(lengths[node] for node in kept[1:])])
    return Tree(np.array(new_parents, dtype=np.int64), new_lengths, [tree.names[node] for node in kept])


def name_all_nodes(tree: Tree) -> Tree:
    """The same tree with a name of its own on every node.

    Unnamed nodes become ``node1``, ``node2``, ... and ``tip1``, ``tip2``, ..., counted in preorder, so that the root
    is ``node1``. A support value such as ``95.2/100`` is not a name. Repeats get ``_2``, ``_3``, ...; tips come first.
    """
    names = []
    n_tips = 0
    for node, (name, is_tip) in enumerate(zip(tree.names, tree.is_tip.data, strict=True)):
        if is_tip:
            n_tips += 1
            names.append(name or f"tip{n_tips}")
        else:
            names.append(name if name and not _SUPPORT.fullmatch(name) else f"node{node + 1 - n_tips}")
    if may_repeat(names):
        names = _without_repeats(names, tree)
    return Tree(tree.parents, tree.branch_lengths, names)


def _without_repeats(names: list[str], tree: Tree) -> list[str]:
    order = np.argsort(~tree.is_tip, kind="stable").tolist()
    granted = dict(zip(order, unique_names([names[node] for node in order]), strict=True))
    if renamed := [granted[tip] for tip in tree.tips.tolist() if granted[tip] != names[tip]]:
        notify(f"The tree repeats names; renamed {counted(len(renamed), 'tip')}: {first_few(renamed)}.")
    return [granted[node] for node in range(tree.n_nodes)]
