import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.linalg import expm

from ctmn_phylo.network.pairwise import PairwiseNetwork
from ctmn_phylo.runtime.errors import InputError
from ctmn_phylo.simulation import evolve as evolve_module
from ctmn_phylo.simulation.alias import make_alias_table
from ctmn_phylo.simulation.evolve import evolve
from ctmn_phylo.trees.random import random_tree
from tests.simulation.theory import (
    SIGNIFICANCE,
    altered,
    index_of,
    make_tree,
    p_value,
    path,
    rate_matrix,
    small_network,
    star,
)


@pytest.mark.parametrize(("n_sites", "n_states"), [(4, 2), (2, 20), (3, 3)])
@pytest.mark.parametrize(("acceptance", "other"), [("logistic", "metropolis"), ("metropolis", "logistic")])
def test_end_states_follow_the_matrix_exponential_and_no_wrong_one(n_sites, n_states, acceptance, other):
    network, root = small_network(n_sites, n_states, acceptance), np.arange(n_sites) % n_states
    ends = index_of(evolve(network, star(100_000, 0.7), root, seed=1).states[1:], network)

    def fit_to(model, time=0.7):
        return p_value(ends, expm(rate_matrix(model) * time)[index_of(root, network)])

    assert fit_to(network) > SIGNIFICANCE
    assert fit_to(network, 0.76) < 1e-9
    assert fit_to(altered(network, acceptance=other)) < 1e-9
    assert fit_to(altered(network, couplings=network.couplings.transpose(0, 2, 1))) < 1e-9


def test_each_branch_of_a_deep_tree_starts_from_its_parent():
    network, tree = small_network(2, 2), random_tree(60_000, shape="balanced", mean_branch=0.8, seed=1)
    states = index_of(evolve(network, tree, np.zeros(2), seed=2, threads=2).states, network)
    for start, expected in enumerate(expm(rate_matrix(network) * 0.8)):
        assert p_value(states[1:][states[tree.parents[1:]] == start], expected) > SIGNIFICANCE


def test_missing_states_and_sites_of_rate_zero():
    full = small_network(3, 3)
    fields, proposal = full.fields.copy(), full.proposal.copy()
    fields[0, 1], proposal[0, 1], proposal[0, :, 1] = -np.inf, 0, 0
    network, root = altered(full, fields=fields, proposal=proposal, site_rates=[1, 0, 2]), np.array([0, 2, 1])
    ends = evolve(network, star(50_000, 1.0), root, seed=1).states[1:]
    assert set(ends[:, 0]) == {0, 2}
    assert set(ends[:, 1]) == {2}
    assert p_value(index_of(ends, network), expm(rate_matrix(network))[index_of(root, network)]) > SIGNIFICANCE
    with pytest.raises(InputError, match="-inf"):
        evolve(network, star(2, 1.0), np.array([1, 0, 0]), seed=1)
    assert (evolve(altered(network, site_rates=[0, 0, 0]), star(9, 5.0), root, seed=1).states == root).all()


def test_the_most_states():
    network = small_network(1, 128)
    ends = evolve(network, star(50_000, 0.5), np.array([127]), seed=1).states[1:, 0]
    assert p_value(ends, expm(rate_matrix(network) * 0.5)[127]) > SIGNIFICANCE


def test_recorded_times_are_those_of_the_process():
    network, root = small_network(3, 2), np.zeros(3, int)
    history = evolve(network, star(30_000, 2.0), root, seed=3, history=True).history
    rates = rate_matrix(network)
    firsts = history.time[np.unique(history.node, return_index=True)[1]]
    waiting = stats.truncexpon(-2.0 * rates[0, 0], scale=-1 / rates[0, 0])
    assert stats.kstest(firsts, waiting.cdf).pvalue > SIGNIFICANCE

    halfway = np.zeros((30_001, 3), int)
    early = history.time < 1.0
    np.bitwise_xor.at(halfway, (history.node[early], history.site[early]), 1)
    assert p_value(index_of(halfway[1:], network), expm(rates)[0]) > SIGNIFICANCE
    assert p_value(index_of(halfway[1:], network), expm(2 * rates)[0]) < 1e-9


@st.composite
def trees(draw):
    parents, lineage = [-1], [0]
    for node in range(1, draw(st.integers(1, 40))):
        del lineage[draw(st.integers(1, len(lineage))) :]
        parents.append(lineage[-1])
        lineage.append(node)
    return make_tree(parents, [0] + [draw(st.sampled_from([0, 0.1, 3])) for _ in parents[1:]])


@given(trees(), st.integers(1, 100), st.integers(1, 3))
def test_any_cut_into_blocks_gives_one_result_which_the_history_explains(tree, block, threads):
    network, root = small_network(4, 3), np.array([0, 1, 2, 0])
    whole = evolve(network, tree, root, seed=5)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(evolve_module, "_LARGEST_BLOCK", block)
        cut = evolve(network, tree, root, seed=5, threads=threads, history=True)
    assert np.array_equal(cut.states, whole.states)
    for node in range(1, tree.n_nodes):
        sequence, now = whole.states[tree.parents[node]].copy(), 0.0
        for _, time, site, old, new in zip(*(array[cut.history.node == node] for array in cut.history), strict=True):
            assert now < time < tree.branch_lengths[node]
            assert sequence[site] == old != new
            sequence[site], now = new, time
        assert np.array_equal(sequence, whole.states[node])


def test_a_tree_of_depth_50_000():
    network = PairwiseNetwork(np.zeros((50, 2)))
    states = evolve(network, path(50_000, 0.1), np.zeros(50), seed=1, threads=2).states
    changed, expected = states[1:] != states[:-1], (1 - np.exp(-0.1)) / 2
    assert changed.mean() == pytest.approx(expected, abs=4 * np.sqrt(expected / changed.size))


def test_an_endless_simulation_is_refused():
    with pytest.raises(InputError, match="proposals, and the limit"):
        evolve(small_network(2, 2), star(2, 1e300), np.zeros(2), seed=1)


@given(st.lists(st.sampled_from([0, 1e-9, 0.3, 1, 7]), min_size=1, max_size=40).filter(any))
def test_an_alias_table_holds_its_distribution(weights):
    table = make_alias_table(np.array([weights], float))
    kept = table.thresholds / 2.0**63
    held = (kept + np.bincount(table.aliases, 1 - kept, len(kept))) / len(kept)
    expected = np.pad(weights, (0, len(kept) - len(weights))) / sum(weights)
    assert held == pytest.approx(expected, abs=1e-13)
    assert not held[expected == 0].any()


def test_prefetching_changes_no_sequence():
    """Contacts without couplings make the tables large enough to be prefetched, and must change nothing."""
    fields, tree = np.random.default_rng(1).normal(size=(60, 20)), random_tree(20, seed=1)
    plain, padded = PairwiseNetwork(fields), PairwiseNetwork(fields, np.column_stack(np.triu_indices(60, 1)))
    first, second = (evolve(network, tree, np.zeros(60, np.uint8), seed=1).states for network in (plain, padded))
    assert first.any() and (first == second).all()
