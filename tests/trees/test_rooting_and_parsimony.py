import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse import coo_array
from scipy.sparse.csgraph import shortest_path

from ctmn_phylo.trees.parsimony import count_changes, infer_gaps
from ctmn_phylo.trees.rooting import root_centrally
from ctmn_phylo.trees.tree import Tree


@st.composite
def trees(draw, children=(2, 3), most_inner=5):
    parents, waiting, inner = [], [-1], 0
    while waiting:
        parents.append(waiting.pop())
        if len(parents) == 1 or (inner < most_inner and draw(st.booleans())):
            waiting += [len(parents) - 1] * draw(st.sampled_from(children))
            inner += 1
    lengths = [0.0, *(draw(st.floats(0.1, 2)) for _ in parents[1:])]
    return Tree(np.array(parents), np.array(lengths), [f"n{node}" for node in range(len(parents))])


def distances(tree):
    graph = coo_array((tree.branch_lengths[1:], (np.arange(1, tree.n_nodes), tree.parents[1:])), (tree.n_nodes,) * 2)
    return shortest_path(graph.toarray(), directed=False)


def fewest_changes(tree, tips, n_states):
    states, costs = np.zeros(tree.n_nodes, int), []
    states[tree.tips] = tips
    for inner in itertools.product(range(n_states), repeat=int((~tree.is_tip).sum())):
        states[~tree.is_tip] = inner
        costs.append((states[1:] != states[tree.parents[1:]]).sum())
    return min(costs)


@given(trees(children=[3], most_inner=8))
def test_central_root_keeps_distances_and_is_nearest_the_tips(tree):
    rooted = root_centrally(tree)
    old = [tree.names.index(name) for name in rooted.names]
    np.testing.assert_allclose(distances(rooted), distances(tree)[np.ix_(old, old)])
    assert sorted(rooted.tip_names) == sorted(tree.tip_names)
    to_tips = distances(rooted)[:, rooted.tips].mean(axis=1)
    assert to_tips[0] == pytest.approx(to_tips.min())


@given(trees(children=[2], most_inner=4), st.randoms())
def test_changes_match_enumeration(tree, random):
    tips = np.array([random.randrange(3) for _ in tree.tips])
    assert count_changes(tree, 1 << tips[:, None])[0] == fewest_changes(tree, tips, 3)


@given(trees(), st.randoms())
def test_gaps_need_the_fewest_events(tree, random):
    tips = np.array([random.random() < 0.5 for _ in tree.tips])
    gaps = infer_gaps(tree, tips[:, None])[:, 0]
    assert (gaps[tree.tips] == tips).all()
    assert (gaps[1:] != gaps[tree.parents[1:]]).sum() == fewest_changes(tree, tips, 2)
