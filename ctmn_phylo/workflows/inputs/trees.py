"""A tree from whatever a caller has: a file, Newick text, an ete3 tree or our own."""

import os
from typing import Any

from ctmn_phylo.formats.newick import parse_newick
from ctmn_phylo.formats.tree_file import read_tree
from ctmn_phylo.runtime.errors import InputError
from ctmn_phylo.trees.ete import from_ete
from ctmn_phylo.trees.tree import Tree


def as_tree(tree: Any) -> Tree:
    """A `Tree` from a path, Newick text, an ``ete3.Tree`` or a `Tree`."""
    if isinstance(tree, Tree):
        return tree
    if isinstance(tree, str) and tree.rstrip().endswith(";") and "(" in tree:
        return parse_newick(tree, "the Newick text")
    if isinstance(tree, str | os.PathLike):
        return read_tree(tree)
    if hasattr(tree, "children") and hasattr(tree, "dist"):
        return from_ete(tree)
    raise InputError(f"A tree must be a path, Newick text or an ete3.Tree, not of type {type(tree).__name__}.")
