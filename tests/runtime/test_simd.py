import numpy as np
import pytest

from ctmn_phylo.runtime import simd
from ctmn_phylo.runtime.jit import kernel
from ctmn_phylo.runtime.simd import choose, count_below, exp, is_below, largest, load, maximum, store, total


@kernel
def _calculate(table, out, lanes):
    first, second = load(table, 0, lanes), load(table, 1, lanes)
    store(out, 0, (2 * first - second) / (1.5 + maximum(second, 0)) + is_below(first, second))
    store(out, 1, exp(first))
    return total(first), largest(second)


@kernel
def _choose_each(table, uniforms, chosen, lanes):
    for k in range(len(uniforms)):
        chosen[k] = choose(load(table, 0, lanes), uniforms[k])


@kernel
def _count_below(numbers, start, bound):
    return count_below(numbers, start, bound)


@pytest.mark.parametrize("width", [8, 24])
def test_arithmetic_matches_numpy(width):
    table = simd.padded(np.random.default_rng(1).uniform(-80, 80, (2, width)))
    out = np.empty_like(table)
    summed, most = _calculate(table, out, simd.lanes_for(width))
    first, second = table.astype(float)
    np.testing.assert_allclose(out[0], (2 * first - second) / (1.5 + second.clip(0)) + (first < second), rtol=1e-5)
    np.testing.assert_allclose(out[1], np.exp(first), rtol=1e-5)
    assert (summed, most) == pytest.approx((first.sum(), second.max()), rel=1e-5)


@pytest.mark.parametrize("states", [2, 20, 100])
def test_choose_follows_the_weights_and_skips_zeros(states):
    weights = np.random.default_rng(2).random(states) * (np.arange(states) % 3 > 0)
    uniforms = np.linspace(0, 1, 100_001)
    chosen = np.empty(len(uniforms), int)
    _choose_each(simd.padded(weights), uniforms, chosen, simd.lanes_for(states))
    assert (weights[chosen] > 0).all()
    np.testing.assert_allclose(np.bincount(chosen, minlength=states) / len(chosen), weights / weights.sum(), atol=3e-5)


def test_count_below_looks_at_one_chunk():
    assert [_count_below(np.arange(20.0), 2, bound) for bound in (0.0, 4.5, 99.0)] == [0, 3, simd.CHUNK]
