import io
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ctmn_phylo.formats import limits
from ctmn_phylo.formats.newick import format_newick, parse_newick
from ctmn_phylo.formats.tree_file import read_tree, write_tree
from ctmn_phylo.runtime.errors import InputError
from ctmn_phylo.runtime.messages import collect_notices
from ctmn_phylo.trees.tree import Tree

NEXUS = """#nexus
[a comment; with [another] and an apostrophe's trap]
BEGIN TREES;
  TRANSLATE 1 a, 2 'b', 3 c;
  TREE one [&lnP=-3] = [&R] ((1:1,2:2):0.5,3:[&rate=1]3);
END;
"""
SAVED = {
    "plain": "((a:1,b:2):0.5,c:3);",
    "no semicolon": "((a:1,b:2):0.5,c:3)\n",
    "spaced": "(\n ( a : 1 ,\n b:2.0\n )\n:5e-1, c:+3 ) ;\n",
    "quoted": "(('a':1,\"b\":2):0.5,'c':3);",
    "supports": "((a:1,b:2)95.2/100:0.5[80],c:3);",
    "comments": '[&U] ((a[&x={1,2},y="(;"]:1,[first]b:2[&&NHX:S=x:B=1]):[&r=1]0.5,c:3)[it\'s];',
    "root length": "((a:1,b:2):0.5,c:3)root:0.7;",
    "paml": " 3 1\n((a:1,b:2):0.5 #1,c:3);",
    "nexus": NEXUS,
    "nexus numbers": "#NEXUS\nbegin taxa; taxlabels a b c; end; begin trees; tree t=((1:1,b:2):0.5,3:3); end;",
}


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("trees") / "tree"

    def write_and_read(text):
        path.write_text(text)
        return read_tree(path)

    return write_and_read


@pytest.mark.parametrize("text", SAVED.values(), ids=SAVED)
def test_every_way_of_saving_gives_the_same_tree(read, text):
    tree = read(text)
    assert tree.parents.tolist() == [-1, 0, 1, 1, 0]
    assert tree.branch_lengths.tolist() == [0, 0.5, 1, 2, 3]
    assert tree.tip_names == ["a", "b", "c"]


def test_polytomies_unary_nodes_and_odd_names(read):
    tree = read("(('it''s (a), b:c':1):2,5'-end:1,O'Neil:1,Homo sapiens:1,:1);")
    assert tree.parents.tolist() == [-1, 0, 1, 0, 0, 0, 0]
    assert tree.tip_names == ["it's (a), b:c", "5'-end", "O'Neil", "Homo sapiens", ""]


def test_the_policy_on_lengths_is_announced(read):
    with collect_notices() as notices:
        tree = read("(a:0,b:-0.01,c:1):2;")
    assert tree.branch_lengths.tolist() == [0, 0, 0, 1]
    for expected, notice in zip(["above the root", "1 branch of length 0", "1 negative"], notices, strict=True):
        assert expected in notice


@pytest.mark.parametrize(
    ("text", "tips", "notice"),
    [
        ("(a:1,b:1);\n('c;':1,d:1);\n(e:1,f:1);", ["a", "b"], "3 trees; the first"),
        ("#NEXUS begin trees; tree x=(a:1,b:1); tree * y=(c:1,d:1); end;", ["c", "d"], "2 trees; number 2, 'y'"),
    ],
)
def test_of_several_trees_the_chosen_one_is_named(read, text, tips, notice):
    with collect_notices() as notices:
        assert read(text).tip_names == tips
    assert notice in notices[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        (">a (x)\nMKV\n", "not a tree"),
        ("((a,b),c);", "no branch lengths"),
        ("((a:1,b:1),c:1);", "no length for 1 branch, first the branch to an ancestor of 'a'"),
        ("(a:1,b:inf);", "'b' has length inf"),
        ("(a:1,\nb:1x);", "line 2, column 3: '1x' is not a branch length"),
        ("((a:1,b:1):1,c:", "cut short"),
        ("(a:1,b:1));", "after the outermost"),
        ("(a:1,b:1),c:1;", "after the outermost"),
        ("((a:1,b:1)(c:1,d:1));", "comma or semicolon is missing"),
        ("(a:1[,b:1);", "never closed"),
        ("(chr1:5:0.1,b:1);", "two ':'"),
        (NEXUS[:-20], "without a complete TREE"),
        (NEXUS.replace("a, 2", "a 2"), "TRANSLATE"),
    ],
)
def test_faults_are_named(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_the_limit_on_nodes(read, monkeypatch):
    monkeypatch.setattr(limits, "MAX_NODES", 4)
    with pytest.raises(InputError, match="5 nodes; the limit is 4"):
        read(SAVED["plain"])


def test_depth_50000(read, tmp_path):
    text = "(" * 50_000 + "a:0.1" + "".join(f",t{k}:0.1):0.1" for k in range(50_000)).removesuffix(":0.1") + ";\n"
    write_tree(read(text), tmp_path / "deep.nwk")
    assert (tmp_path / "deep.nwk").read_text() == text


@st.composite
def trees(draw):
    parents, path = [-1], [0]
    for node in range(1, draw(st.integers(2, 12))):
        path = path[: draw(st.integers(1, len(path)))]
        parents.append(path[-1])
        path.append(node)
    lengths = [0.0] + [draw(st.floats(0, 1e20)) for _ in parents[1:]]
    return Tree(np.array(parents), np.array(lengths), [draw(st.text("ab1_ '\"()[],:;é", max_size=5)) for _ in parents])


@given(trees())
def test_writing_and_reading_changes_nothing(tree):
    again = parse_newick(format_newick(tree), "text")
    assert again.parents.tolist() == tree.parents.tolist()
    assert again.branch_lengths.tolist() == tree.branch_lengths.tolist()
    assert again.names == tree.names


@settings(max_examples=400)
@given(
    st.sampled_from(list(SAVED.values())),
    st.integers(0, 200),
    st.integers(0, 6),
    st.text("(),:;[]'\" a1-=*", max_size=4),
)
def test_a_damaged_file_gives_a_tree_or_an_input_error(read, text, place, cut, inserted):
    place %= len(text)
    try:
        tree = read(text[:place] + inserted + text[place + cut :])
    except InputError:
        return
    assert (tree.parents < np.arange(tree.n_nodes)).all() and (tree.parents[1:] >= 0).all()
    assert np.isfinite(tree.length) and tree.branch_lengths.min() == 0


@pytest.mark.parametrize(
    "name",
    [
        "newick/PF00014_mgap6_subalignment.fasta.treefile",
        "newick/RAxML_bipartitions.H3",
        "newick/bird_orders.newick",
        "newick/fasttree_qiime2.nwk",
        "newick/phyldog.nhx",
        "nexus/beast_mcc.tree",
        "nexus/pythonidae.reference-trees.nexus",
    ],
)
def test_real_trees_agree_with_biopython(real_data, name):
    from Bio import Phylo

    tree = read_tree(real_data / "formats" / name)
    text = re.sub(r"\[&lnP.*?\]", "", (real_data / "formats" / name).read_text())  # Biopython fails on this comment.
    theirs = next(Phylo.parse(io.StringIO(text), name.partition("/")[0]))
    assert tree.tip_names == [tip.name.strip("'") for tip in theirs.get_terminals()]
    assert tree.branch_lengths[1:].tolist() == [clade.branch_length for clade in theirs.find_clades()][1:]
