from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

from ctmn_phylo import random_model, simulate
from ctmn_phylo.analysis.realism import imitate, measure_realism, pair_correlations, row_distances, site_frequencies
from ctmn_phylo.protein.alphabet import encode
from tests.made_fits import simulated_fit


def test_the_imitation_is_the_one_that_simulate_gives():
    fit = simulated_fit(50)
    expected = simulate(fit, imitate=True, seed=4, threads=1).states()
    np.testing.assert_array_equal(imitate(fit, seed=4, threads=2), expected)
    assert (imitate(fit, seed=5) != expected).any()


def test_gaps_and_ambiguous_letters_count_in_nothing():
    codes = np.array([encode(row) for row in ("AC-", "AD-", "CDX", "-B-")])
    frequencies = site_frequencies(codes)
    np.testing.assert_allclose(frequencies[:, :3], [[2 / 3, 1 / 3, 0], [0, 1 / 3, 2 / 3], [0, 0, 0]])
    correlations = pair_correlations(codes, np.array([[0, 1], [0, 2]]))
    np.testing.assert_allclose(correlations[0, :2, 1:3], np.array([[1, -1], [-1, 1]]) / 9, atol=1e-7)
    assert not correlations[1].any()
    assert row_distances(codes, np.array([[0, 1], [0, 2], [0, 3]])).tolist() == [0.5, 1]


def test_statistics_equal_their_definitions():
    fit = simulated_fit(50)
    measured, codes = measure_realism(fit, seed=1), fit.alignment.codes
    pairs = [(i, j) for i, j in fit.model.network.contacts if j - i >= 3]
    assert len(pairs) == len(measured.family.correlations) > 64
    for (i, j), found in zip(pairs, measured.family.correlations, strict=True):
        rows = codes[(codes[:, i] < 20) & (codes[:, j] < 20)]
        covariance = np.cov(np.eye(20)[rows[:, i]].T, np.eye(20)[rows[:, j]].T, bias=True)[:20, 20:]
        np.testing.assert_allclose(found, covariance, atol=1e-6)
    distances = [np.mean((a != b)[(a < 20) & (b < 20)]) for a, b in combinations(codes, 2)]
    np.testing.assert_allclose(measured.family.distances, distances)
    for r, real, made in zip((measured.site_r, measured.pair_r), measured.family, measured.simulated, strict=False):
        assert r == pytest.approx(np.corrcoef(real.ravel(), made.ravel())[0, 1], abs=1e-6)


def test_a_deep_family_is_sampled_without_pairing_a_row_with_itself():
    fit = simulated_fit(50, tips=200)
    codes = np.random.default_rng(0).integers(20, size=(200, 50), dtype=np.uint8)
    distances = measure_realism(replace(fit, alignment=replace(fit.alignment, codes=codes)), seed=1).family.distances
    assert len(distances) == 4000
    assert distances.min() > 0.5
    assert distances.mean() == pytest.approx(0.95, abs=4 * np.sqrt(0.95 * 0.05 / 50 / 4000))


def test_a_wrong_model_resembles_the_family_less():
    fit = simulated_fit(50, tips=200)
    wrong = replace(fit, model=random_model(50, seed=9, threads=1))
    right_r, wrong_r = ([measure_realism(one, seed=seed).site_r for seed in range(5)] for one in (fit, wrong))
    assert min(right_r) > max(wrong_r)
