"""One proposal matrix and one contact potential from the evidence of many families.

The M-step of a shared EM would multiply each proposal rate by the substitutions counted over those expected. That goes
only a share of the way, since each family's hidden history and its fields have adapted to the rates that it was fitted
with: the share is the information that is observed, over that of a full history with known fields. A score's variance
is its observed information, so the scatter between families measures the share, and the step is lengthened to match.
"""

from collections.abc import Iterable

import numpy as np

from ctmn_phylo.learning.outcomes import Pool, SharedStatistics
from ctmn_phylo.protein.alphabet import N_AMINO_ACIDS
from ctmn_phylo.runtime.arrays import Floats

# Weak priors, which matter only where the families say little.
_LOG_RATE_SD, _POTENTIAL_SD = 1.0, 0.5
# Families that truly differ scatter more, and hide how small the share is. A doubled EM step never lands further off.
_LEAST_SHARE, _GREATEST_SHARE = 0.2, 0.5
_TINY = 1e-6
_PAIRS = np.triu_indices(N_AMINO_ACIDS, 1)


def pool_families(families: Iterable[tuple[SharedStatistics, Floats]]) -> Pool | None:
    """Combine families that were fitted with one acceptance function, holding one of them in memory at a time.

    Parameters
    ----------
    families : iterable
        Each family's statistics, and its fitted (20, 20) proposal matrix.

    Returns
    -------
    Pool or None
        Its rates have mean 1. None if there are no families.
    """
    rates, count = _RateEvidence(), 0
    evidence, precision = np.zeros((2, N_AMINO_ACIDS, N_AMINO_ACIDS))
    for statistics, proposal in families:
        rates.add(statistics, proposal)
        evidence += statistics.potential_precision * statistics.potential
        precision += statistics.potential_precision
        count += 1
    if not count:
        return None
    potential = evidence / (precision + _POTENTIAL_SD**-2)
    return Pool(rates.proposal(count), (potential + potential.T) / 2, count)


class _RateEvidence:
    """For each pair of amino acids, the moments over families of (1, log rate, counted / expected), by expected."""

    def __init__(self) -> None:
        self._moments = np.zeros((3, 3, len(_PAIRS[0])))

    def add(self, statistics: SharedStatistics, proposal: Floats) -> None:
        rates = np.maximum(proposal[_PAIRS] / proposal[_PAIRS].mean(), _TINY)
        counted, expected = statistics.substitutions[_PAIRS] + _TINY, statistics.exposure[_PAIRS] * rates + _TINY
        logs = np.log(rates)
        terms = np.array([np.ones_like(logs), logs - logs.mean(), counted / expected])
        self._moments += expected * terms * terms[:, None]

    def proposal(self, families: int) -> Floats:
        expected, logs, counted = self._moments[0]
        share = self._observed_share(families)
        prior = 1 / (share * _LOG_RATE_SD**2)
        rates = np.exp(logs / expected) * ((counted + prior) / (expected + prior)) ** (1 / share)
        matrix = np.zeros((N_AMINO_ACIDS, N_AMINO_ACIDS))
        matrix[_PAIRS] = rates / rates.mean()
        return matrix + matrix.T

    def _observed_share(self, families: int) -> float:
        """The share s at which the families' estimates, log rate + log ratio / s, have variance 1 / (s × counted)."""
        sums = self._moments[0]
        scatter, ratio = self._moments - sums * sums[:, None] / sums[0], sums[2] / sums[0]
        of_logs, joint, of_ratios = (scatter[1, 1] * ratio).sum(), scatter[1, 2].sum(), (scatter[2, 2] / ratio).sum()
        # The lesser root of of_logs × s² − slope × s + of_ratios.
        slope = (families - 1) * len(ratio) - 2 * joint
        discriminant = slope**2 - 4 * of_logs * of_ratios
        if families < 2 or slope <= 0 or discriminant < 0:
            return _GREATEST_SHARE
        return float(np.clip(2 * of_ratios / (slope + np.sqrt(discriminant)), _LEAST_SHARE, _GREATEST_SHARE))
