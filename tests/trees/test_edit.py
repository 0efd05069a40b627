from itertools import combinations

import numpy as np
import pytest

from ctmn_phylo.formats.newick import format_newick, parse_newick
from ctmn_phylo.runtime.messages import collect_notices
from ctmn_phylo.trees.edit import keep_tips, name_all_nodes
from ctmn_phylo.trees.ete import from_ete, to_ete

TREE = parse_newick("(((a:1,b:2)x:4,(c:8):16,d:32)y:64,(e:128,f:256)z:512)r;", "text")


@pytest.mark.parametrize("size", range(1, 7))
def test_pruning_keeps_the_distances_that_ete3_measures(size):
    for kept in combinations(TREE.tips, size):
        pruned = keep_tips(TREE, kept)
        assert pruned.tip_names == [TREE.names[tip] for tip in kept]
        assert 1 not in np.bincount(pruned.parents[1:])
        before, after = to_ete(TREE), to_ete(pruned)
        for first, second in combinations(pruned.tip_names, 2):
            assert after.get_distance(first, second) == before.get_distance(first, second)


def test_supports_are_not_names_and_tips_keep_theirs():
    tree = parse_newick("(((7:1,node1:1)95.2/100:1,(a:1,a:1)1e-3:1)a:1,(a_2:1,:1)E1:1);", "text")
    with collect_notices() as notices:
        names = name_all_nodes(tree).names
    assert names == ["node1_2", "a_4", "node3", "7", "node1", "node4", "a", "a_3", "E1", "a_2", "tip6"]
    assert "renamed 1 tip: 'a_3'" in notices[0]


def test_sequences_go_on_ete3_nodes():
    assert (to_ete(TREE, {"x": "MKV"}) & "x").sequence == "MKV"
    assert [node.sequence for node in to_ete(TREE, list("ABCDEFGHIJK")).traverse("preorder")] == list("ABCDEFGHIJK")


def test_the_length_that_ete3_invents_is_announced():
    with collect_notices() as notices:
        from_ete(type(to_ete(TREE))("(a,b:0.5);"))
    assert "1 branch of length exactly 1" in notices[0]


def test_depth_50000_through_ete3_and_pruning():
    text = "(" * 50_000 + "a:0.5" + ",b:0.5):0.5" * 49_999 + ",b:0.5);\n"
    tree = from_ete(to_ete(parse_newick(text, "text")))
    assert format_newick(tree) == text
    assert keep_tips(tree, tree.tips[[0, -1]]).branch_lengths.tolist() == [0, 25_000, 0.5]
