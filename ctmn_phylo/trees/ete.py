"""The bridge to ete3, without recursion in either direction."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

from ctmn_phylo.runtime.messages import notify
from ctmn_phylo.runtime.wording import counted
from ctmn_phylo.trees.lengths import checked_tree
from ctmn_phylo.trees.tree import Tree


def from_ete(tree: Any) -> Tree:
    """The `Tree` of an ``ete3.Tree``, or of the subtree below one of its nodes."""
    parents: list[int] = []
    lengths, names = [], []
    waiting = [(tree, -1)]
    while waiting:
        node, parent = waiting.pop()
        waiting.extend((child, len(parents)) for child in reversed(node.children))
        parents.append(parent)
        lengths.append(node.dist if parent >= 0 else 0.0)
        names.append("" if node.name is None else str(node.name))
    if ones := lengths.count(1.0):
        notify(
            f"The ete3 tree has {counted(ones, 'branch', 'branches')} of length exactly 1, which is what ete3 puts "
            "for a missing length. Check that this is meant."
        )
    return checked_tree(parents, lengths, names, "The ete3 tree")


def to_ete(tree: Tree, sequences: Mapping[str, str] | Sequence[str | None] | None = None) -> Any:
    """An ``ete3.Tree`` with the same names and branch lengths.

    Parameters
    ----------
    tree : Tree
    sequences : mapping or sequence, optional
        By node name, or one per node in preorder (None for a node without). Each becomes the feature ``sequence``.
    """
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # ete3 imports the deprecated cgi module and has invalid escapes.
        import ete3

    nodes: list[Any] = []
    for parent, length, name in zip(tree.parents.tolist(), tree.branch_lengths.tolist(), tree.names, strict=True):
        node = ete3.Tree(name=name, dist=length)
        if parent >= 0:
            nodes[parent].add_child(node)
        nodes.append(node)
    if sequences is not None:
        in_order = [sequences.get(name) for name in tree.names] if isinstance(sequences, Mapping) else sequences
        for node, sequence in zip(nodes, in_order, strict=True):
            if sequence is not None:
                node.add_feature("sequence", sequence)
    return nodes[0]
