"""Which rows of a family the tree EM fits, and on which tree."""

from ctmn_phylo.learning.family_tree import prepare_tree
from ctmn_phylo.learning.subset import diverse_rows
from ctmn_phylo.protein.alignment import Alignment
from ctmn_phylo.runtime.messages import Progress, notify
from ctmn_phylo.trees.edit import keep_tips, name_all_nodes
from ctmn_phylo.trees.rooting import is_unrooted, root_centrally
from ctmn_phylo.trees.tree import Tree
from ctmn_phylo.workflows.family import Family
from ctmn_phylo.workflows.inputs.tree_building import build_tree


def rows_and_tree(family: Family, max_rows: int, progress: Progress) -> tuple[Alignment, Tree]:
    """At most `max_rows` rows, in the order of the tips of a rooted tree whose nodes all have names."""
    rows, tree = family.alignment, family.tree
    if tree is not None:
        rows = _in_tip_order(rows, tree)
    if rows.n_rows > max_rows:
        kept = diverse_rows(rows.codes, max_rows, keep=rows.focus)
        notify(f"The tree EM uses a diverse subset of {max_rows:,} of the {rows.n_rows:,} rows; --max-rows sets that.")
        rows, tree = rows.take_rows(kept), tree and keep_tips(tree, tree.tips[kept])
    if tree is None:
        progress("Building a tree", 0, 1)
        tree = build_tree(rows)
        progress("Building a tree", 1, 1)
    tree = name_all_nodes(tree)
    if is_unrooted(tree):
        notify("The tree is unrooted, so it was rooted at its most central node.")
        tree = root_centrally(tree)
    rows = _in_tip_order(rows, tree)
    return rows, prepare_tree(tree, rows.codes)


def _in_tip_order(rows: Alignment, tree: Tree) -> Alignment:
    row_of = {name: row for row, name in enumerate(rows.names)}
    return rows.take_rows([row_of[name] for name in tree.tip_names])
