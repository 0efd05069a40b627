"""One proposal matrix and one contact potential from the evidence of many families."""

from collections.abc import Iterable

import numpy as np

from ctmn_phylo.learning.outcomes import Pool, SharedStatistics
from ctmn_phylo.protein.alphabet import N_AMINO_ACIDS
from ctmn_phylo.runtime.arrays import Floats

# Weak priors, which matter only where the families are silent. A rate of 0 would forbid a substitution for good.
_PRIOR_SUBSTITUTIONS = 0.5
_PRIOR_POTENTIAL_SD = 0.5


def pool_families(families: Iterable[SharedStatistics]) -> Pool | None:
    """Combine families that were fitted with one acceptance function, holding one of them in memory at a time.

    A proposal rate is the substitutions over the exposure, each summed over families: the M-step of an EM in which all
    families share the matrix. The potential is the mean of the families' own, weighted by their precision.

    Returns
    -------
    Pool or None
        Its rates have mean 1. None if there were no substitutions to learn from.
    """
    substitutions, exposure, evidence, precision = np.zeros((4, N_AMINO_ACIDS, N_AMINO_ACIDS))
    count = 0
    for family in families:
        substitutions += family.substitutions
        exposure += family.exposure
        evidence += family.potential_precision * family.potential
        precision += family.potential_precision
        count += 1
    changes = ~np.eye(N_AMINO_ACIDS, dtype=bool)
    if not (substitutions[changes].sum() > 0 and exposure[changes].sum() > 0):
        return None
    mean_rate = substitutions[changes].sum() / exposure[changes].sum()
    proposal = changes * (substitutions + _PRIOR_SUBSTITUTIONS) / (exposure + _PRIOR_SUBSTITUTIONS / mean_rate)
    potential = evidence / (precision + _PRIOR_POTENTIAL_SD**-2)
    return Pool(_symmetric(proposal / proposal[changes].mean()), _symmetric(potential), count)


def _symmetric(matrix: Floats) -> Floats:
    """Removes only rounding."""
    return (matrix + matrix.T) / 2
