"""From the evidence on each pair to the log-odds of a contact, by way of what the pairs around it say.

scripts/fit_contact_score.py refits the coefficients.
"""

from typing import NamedTuple

import numpy as np

from ctmn_phylo.learning.screen.pair_evidence import PairEvidence
from ctmn_phylo.runtime.arrays import Floats

MIN_SEPARATION = 6
"""Pairs closer than this along the chain are judged by their strength alone."""

_REACH = 4
# Side chains that point the same way: 3 and 4 apart in a helix, 2 apart in a strand.
_HELIX_WEIGHTS = np.array([0.5, 0.5, 0.0, 0.3, 1.0, 0.3, 0.0, 0.5, 0.5])
_STRAND_WEIGHTS = np.array([0.0, 0.0, 0.4, 0.4, 1.0, 0.4, 0.4, 0.0, 0.0])
_HELIX_WINDOW = np.exp(-0.5 * (np.arange(-8, 9) / 2.5) ** 2)
_SMALLEST_SUPPORT = 0.0025
_TRAINING_LENGTH = 125
_EVEN_STRENGTH, _SLOPE_ALONE = 5.0, 1.5


class Coefficients(NamedTuple):
    """Of three logistic terms: a pair's own evidence, whether a site is in a helix, and the final log-odds."""

    own_intercept: float = -3.245
    strength: float = 1.137
    attraction: float = 0.453
    hydropathy: float = 0.130
    entropy: float = -0.317
    helix_intercept: float = -0.594
    helix: float = 3.685
    intercept: float = 2.419
    own: float = 0.104
    support: float = 4.160
    crowding: float = -0.812
    likeness: float = 0.031


FITTED = Coefficients()


def contact_log_odds(evidence: PairEvidence, coefficients: Coefficients = FITTED) -> Floats:
    """A symmetric (sites, sites) matrix."""
    c, n_sites = coefficients, len(evidence.strength)
    is_far = np.abs(np.subtract.outer(np.arange(n_sites), np.arange(n_sites))) >= MIN_SEPARATION
    # Relative to all pairs, not to the noise, so that the depth of the alignment matters little.
    strength = evidence.strength / (evidence.strength.std() or 1)
    site_terms = c.hydropathy * evidence.hydropathy + c.entropy * evidence.entropy
    own = c.own_intercept + c.strength * strength + c.attraction * evidence.attraction
    own += np.add.outer(site_terms, site_terms)

    in_helix = _logistic(c.helix_intercept + c.helix * _helix_signal(strength))[:, None]
    weights = in_helix * _HELIX_WEIGHTS + (1 - in_helix) * _STRAND_WEIGHTS
    around, counted = _sum_around(_logistic(own) * is_far, weights), _sum_around(1.0 * is_far, weights)
    support = around / np.maximum(counted, 1) + _SMALLEST_SUPPORT
    # A site has room for only so many partners.
    crowding = np.log(support.mean(axis=1))
    in_context = c.intercept + c.own * own + c.support * np.log(support) + c.crowding * np.add.outer(crowding, crowding)
    in_context += c.likeness * np.outer(evidence.hydropathy, evidence.hydropathy)

    # A very strong coupling needs no support: in simulated families, contacts may have no neighbours at all.
    alone = _SLOPE_ALONE * (evidence.strength - _EVEN_STRENGTH)
    # Contacts grow with the length, and pairs with its square.
    return np.where(is_far, np.maximum(in_context, alone), alone) - np.log(max(n_sites / _TRAINING_LENGTH, 1))


def score_from(log_odds: Floats) -> Floats:
    """From 0 to 1. Above even odds it rises slowly, since even the best pairs are not all contacts."""
    return _logistic(np.minimum(log_odds, 0) + np.log1p(np.maximum(log_odds, 0)))


def _logistic(log_odds: Floats) -> Floats:
    return 1 / (1 + np.exp(-np.maximum(log_odds, -700)))


def _helix_signal(strength: Floats) -> Floats:
    """Around each site, how much more strongly sites are coupled 3 or 4 apart than 2 apart."""
    n_sites = len(strength)
    signal = np.zeros(n_sites)
    for separation, sign in ((2, -1.0), (3, 0.5), (4, 0.5)):
        band = np.diagonal(strength, separation).clip(-3, 4)
        signal[separation // 2 :][: len(band)] += sign * band
    return np.convolve(signal, _HELIX_WINDOW / _HELIX_WINDOW.sum())[len(_HELIX_WINDOW) // 2 :][:n_sites]


def _sum_around(matrix: Floats, weights: Floats) -> Floats:
    """Σ_(a, b) weights[i, a] · weights[j, b] · matrix[i + a, j + b], with offsets from −4 to 4."""
    for _ in range(2):
        rows = np.pad(matrix, ((_REACH, _REACH), (0, 0)))
        windows = np.lib.stride_tricks.sliding_window_view(rows, 2 * _REACH + 1, axis=0)
        matrix = np.einsum("ija,ia->ij", windows, weights).T.copy()
    return matrix
