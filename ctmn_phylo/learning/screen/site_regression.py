"""Pseudo-likelihood on all pairs, as one penalised multinomial regression per site.

A regression is solved by stochastic dual coordinate ascent (Shalev-Shwartz and Zhang, 2013). Each row holds a dual
vector, which at the optimum is its weight times (observed − predicted), and the couplings are the sum of those vectors
times the rows' inputs, over the penalty. The penalty grows with the length as the inputs' norm does, so a few passes
suffice at any size, and one site's couplings stay in the processor's cache meanwhile.
"""

from typing import NamedTuple

import numpy as np

from ctmn_phylo.protein.alphabet import GAP, N_AMINO_ACIDS
from ctmn_phylo.runtime.arrays import Floats, Ints, States
from ctmn_phylo.runtime.jit import kernel, subroutine
from ctmn_phylo.runtime.simd import (
    Lanes,
    Vector,
    aligned_zeros,
    exp,
    full,
    lanes_for,
    largest,
    load,
    maximum,
    padded,
    store,
    total,
)

PENALTY_PER_SITE = 0.12
PASSES = 3
RARITY_OFFSET, RARITY_POWER = 0.02, 0.3
"""An input residue's prior variance goes as (its frequency + offset) ** -power."""
FIELD_VARIANCE = 4.0
"""The prior variance of a field around the log frequency, in units of a typical coupling's."""

_N_CODES = N_AMINO_ACIDS + 1
_LANES = lanes_for(N_AMINO_ACIDS)
_PSEUDOCOUNT = 0.05
# The curvature of a step is bounded, not exact; this share of the bound converged fastest.
_DAMPING = 0.7


class _Rows(NamedTuple):
    """What all sites' regressions share. Variances are already divided by the penalty."""

    codes: States
    weights: Floats
    variances: Floats
    """(sites × codes,) Of each input's couplings; 0 for a gap."""
    indicators: Floats
    """(codes, lanes) One for each residue, and then their sum."""


class _Centring(NamedTuple):
    """Inner products, under the prior, that let sparse inputs x act as centred ones x − f."""

    row_with_mean: Floats
    row_with_row: Floats
    mean_with_mean: np.float32


class SiteRegressions:
    """Predicts each site from all others. `couplings` may be called from several threads at once.

    Site i minimises −Σ_rows weight · log P(residue | other sites) + penalty / 2 · Σ couplings² / variance, over the
    rows that have a residue there. Inputs are indicators of residues, less their frequencies.

    Parameters
    ----------
    codes : (rows, sites) array of uint8
        Residues, or `GAP` for anything else.
    weights : (rows,) array
    passes : int

    Attributes
    ----------
    profile : (sites, 20) array
        Frequencies among a site's residues, with a small pseudocount.
    frequencies : (sites, 20) array
        Frequencies among all rows.
    variances : (sites, 20) array
    penalty : float
    """

    def __init__(self, codes: States, weights: Floats, passes: int = PASSES) -> None:
        counts = np.array([np.bincount(column, weights, _N_CODES)[:GAP] for column in codes.T])
        self.profile = (counts + _PSEUDOCOUNT) / (counts + _PSEUDOCOUNT).sum(axis=1, keepdims=True)
        self.frequencies = counts / weights.sum()
        self.variances = _prior_variances(self.frequencies)
        self.penalty = PENALTY_PER_SITE * codes.shape[1]

        self._variances = np.pad(self.variances / self.penalty, ((0, 0), (0, 1))).astype(np.float32)
        self._means = self._variances * np.pad(self.frequencies, ((0, 0), (0, 1))).astype(np.float32)
        self._mean_squares = (self._means[:, :GAP] * self.frequencies).sum(axis=1)
        self._row_variances = _sum_over_sites(self._variances, codes)
        self._row_means = _sum_over_sites(self._means, codes)
        indicators = padded(np.vstack([np.eye(N_AMINO_ACIDS), np.ones(N_AMINO_ACIDS)]))
        self._rows = _Rows(np.ascontiguousarray(codes), weights.astype(np.float32), self._variances.ravel(), indicators)
        self._order = _scrambled_passes(len(codes), passes)

    def couplings(self, site: int) -> Floats:
        """Of shape (sites, 20, 20): the other site, its residue, and the residue of `site`. Zero at `site` itself."""
        n_rows, n_sites = self._rows.codes.shape
        column = self._rows.codes[:, site]
        order = self._order[column[self._order] != GAP]
        fields = padded(np.log(self.profile[site]))
        sums, duals = aligned_zeros(n_sites, _N_CODES, len(fields)), aligned_zeros(n_rows, len(fields))
        _ascend(self._rows, self._centring(site), site, order, fields, sums, duals, _LANES)
        blocks = sums[:, :GAP, :GAP] - self._means[:, :GAP, None] * duals.sum(axis=0)[:GAP]
        blocks[site] = 0
        return blocks

    def _centring(self, site: int) -> _Centring:
        column = self._rows.codes[:, site]
        with_mean = self._row_means - self._means[site, column]
        # The field is one more input, constant over rows.
        mean_square = self._mean_squares.sum() - self._mean_squares[site] + FIELD_VARIANCE / self.penalty
        centred_square = self._row_variances - self._variances[site, column] - 2 * with_mean + mean_square
        return _Centring(with_mean.astype(np.float32), centred_square.astype(np.float32), np.float32(mean_square))


def _prior_variances(frequencies: Floats) -> Floats:
    """Looser for rare residues, and 1 on average over what varies."""
    variances = (frequencies + RARITY_OFFSET) ** -RARITY_POWER
    return variances / np.average(variances, weights=frequencies * (1 - frequencies) + 1e-9)


def _sum_over_sites(table: Floats, codes: States) -> Floats:
    sums = np.zeros(len(codes))
    for values, column in zip(table, codes.T, strict=True):
        sums += values[column]
    return sums


def _scrambled_passes(n_rows: int, passes: int) -> Ints:
    """Every row once per pass. numpy keeps the raw stream of a bit generator the same in all its versions."""
    return np.random.PCG64(0).random_raw((passes, n_rows)).argsort(axis=1, kind="stable").ravel()


@kernel
def _ascend(
    rows: _Rows, centring: _Centring, site: int, order: Ints, fields: Floats, sums: Floats, duals: Floats, lanes: Lanes
) -> None:
    """Update the rows' `duals` in the given order; `sums` follows as Σ_rows dual × variance × uncentred input."""
    nothing = full(0.0, lanes)
    step, dual_total, mean_effect = nothing, nothing, nothing
    previous = 0
    for row in order:
        effect = _add_step_and_predict(rows, sums, site, previous, step, row, lanes)
        effect += dual_total * (centring.mean_with_mean - centring.row_with_mean[row]) - mean_effect
        step = _dual_step(rows, site, row, load(fields, 0, lanes) + effect, centring.row_with_row[row], duals, lanes)
        store(duals, row, load(duals, row, lanes) + step)
        dual_total += step
        mean_effect += step * centring.row_with_mean[row]
        previous = row
    _add_step_and_predict(rows, sums, site, previous, step, previous, lanes)


@subroutine
def _add_step_and_predict(
    rows: _Rows, sums: Floats, site: int, previous: int, step: Vector, row: int, lanes: Lanes
) -> Vector:
    """Add the previous row's step to the sums, and total them for the next row. One loop hides the loads' latency."""
    stepping, reading = rows.codes[previous], rows.codes[row]
    effect = full(0.0, lanes)
    for other in range(len(reading)):
        if other != site:
            changed = np.uint64(other * _N_CODES + stepping[other])
            store(sums, changed, load(sums, changed, lanes) + step * rows.variances[changed])
            effect += load(sums, other * _N_CODES + reading[other], lanes)
    return effect


@subroutine
def _dual_step(rows: _Rows, site: int, row: int, logits: Vector, norm: float, duals: Floats, lanes: Lanes) -> Vector:
    """A Newton step for one row's dual vector, which keeps its sum at zero."""
    weight = rows.weights[row]
    odds = exp(logits - largest(logits)) * load(rows.indicators, GAP, lanes)
    predicted = odds / total(odds)
    residual = (load(rows.indicators, rows.codes[row, site], lanes) - predicted) * weight - load(duals, row, lanes)
    # The dual vector implies probabilities of its own. Curvature at the prediction alone would overshoot.
    midway = maximum(predicted + residual * (0.5 / weight), predicted * 0.5)
    shrinkage = 1.0 / (midway * (_DAMPING * weight * norm) + 1.0)
    step, slack = residual * shrinkage, midway * shrinkage
    return step - slack * (total(step) / total(slack))
