import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from ctmn_phylo.formats.newick import format_newick, parse_newick
from ctmn_phylo.runtime.errors import InputError
from ctmn_phylo.trees.random import random_tree


def depths(tree):
    depth = np.zeros(tree.n_nodes)
    for node in range(1, tree.n_nodes):
        depth[node] = depth[tree.parents[node]] + tree.branch_lengths[node]
    return depth


@given(st.integers(2, 70), st.sampled_from(["yule", "coalescent", "star", "balanced"]), st.integers(0, 99))
def test_trees_are_in_preorder_with_the_tips_and_lengths_asked_for(tips, shape, seed):
    tree = random_tree(tips, shape=shape, mean_branch=0.3, seed=seed)
    reread = parse_newick(format_newick(tree), "tree")
    assert np.array_equal(reread.parents, tree.parents)
    assert list(reread.names) == list(tree.names) == tree.names[:]
    assert tree.tip_names == [f"t{k + 1}" for k in range(tips)]
    assert tree.n_nodes == (tips + 1 if shape == "star" else 2 * tips - 1)
    assert tree.branch_lengths[1:].min() > 0
    assert tree.branch_lengths[1:].mean() == pytest.approx(0.3)
    assert np.ptp(depths(tree)[tree.tips]) < (0.301 if shape == "balanced" else 1e-9)


@pytest.mark.parametrize("shape", ["yule", "coalescent"])
def test_waiting_times_and_cherries_follow_theory(shape):
    tips = 6000
    tree = random_tree(tips, shape=shape, seed=1)
    depth = depths(tree)
    waits, lineages = np.diff(np.r_[np.sort(depth[~tree.is_tip]), depth.max()]), np.arange(2, tips + 1)
    for name, rates in (("yule", lineages), ("coalescent", lineages * (lineages - 1))):
        scaled = waits * rates
        assert (stats.kstest(scaled / scaled.mean(), "expon").pvalue > 1e-4) == (name == shape)
    cherries = (np.bincount(tree.parents[tree.tips]) == 2).sum()
    assert cherries == pytest.approx(tips / 3, abs=4 * np.sqrt(2 * tips / 45))


def test_every_lineage_is_equally_likely_to_split():
    # Of the k lineages before a split, two come from the split before it.
    followed = []
    for seed in range(600):
        tree = random_tree(5, seed=seed)
        splits = np.flatnonzero(~tree.is_tip)
        *_, before, last = splits[np.argsort(depths(tree)[splits])]
        followed.append(tree.parents[last] == before)
    assert stats.binomtest(sum(followed), len(followed), 2 / 4).pvalue > 1e-4


@pytest.mark.parametrize("options", [{"tips": 1}, {"tips": 2.5}, {"tips": 10**12}, {"tips": 5, "shape": "oak"}])
def test_impossible_trees_are_refused(options):
    with pytest.raises(InputError):
        random_tree(**options, seed=1)
