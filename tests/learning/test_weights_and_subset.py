import numpy as np
import pytest

from ctmn_phylo.learning.subset import diverse_rows
from ctmn_phylo.learning.weights import sequence_weights
from ctmn_phylo.protein.alphabet import GAP, encode


def clustered_rows(sizes, n_sites, change, seed):
    rng = np.random.default_rng(seed)
    cluster = rng.permutation(np.repeat(np.arange(len(sizes)), sizes))
    codes = rng.integers(20, size=(len(sizes), n_sites))[cluster]
    changed = rng.random(codes.shape) < change
    return np.where(changed, rng.integers(25, size=codes.shape), codes).astype(np.uint8), cluster


@pytest.mark.parametrize(("sizes", "n_sites"), [([1], 1), ([3, 2], 7), ([600, 400, 30, 1], 45), ([20, 20], 601)])
def test_weights_match_a_direct_count(sizes, n_sites):
    codes, _ = clustered_rows(sizes, n_sites, 0.11, seed=1)
    codes[len(codes) // 2] = GAP
    expected = [1 / (5 * ((codes == row) & (row < 20)).sum(axis=1) >= 4 * (row < 20).sum()).sum() for row in codes]
    for threads in (1, 3):
        assert sequence_weights(codes, threads=threads).tolist() == expected


def test_fragments_and_shared_gaps_do_not_lower_other_weights():
    codes = np.array([encode(row) for row in ("ACDEFGHIKL", "AC--------", "WY--------")])
    assert sequence_weights(codes).tolist() == [1, 0.5, 1]


def test_subset_reaches_small_clusters():
    codes, cluster = clustered_rows([1000, 100] + [4] * 10, 80, 0.01, seed=2)
    rows = diverse_rows(codes, 24, keep=777)
    assert 777 in rows
    assert len(rows) == 24
    assert set(cluster[rows]) == set(range(12))


def test_subset_has_the_size_asked_for_even_among_copies():
    codes = np.zeros((30, 5), np.uint8)
    assert len(diverse_rows(codes, 10)) == 10
    assert diverse_rows(codes, 2, keep=[29, 3]).tolist() == [3, 29]
    assert diverse_rows(codes, 99).tolist() == list(range(30))
