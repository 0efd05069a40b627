"""One number for how strongly a contact couples its two sites."""

import numpy as np

from ctmn_phylo.runtime.arrays import Floats


def zero_sum(couplings: Floats) -> Floats:
    """Blocks of shape (..., states, states) in the zero-sum gauge, which no choice of fields changes."""
    centred = couplings - couplings.mean(axis=-2, keepdims=True)
    centred -= centred.mean(axis=-1, keepdims=True)
    return centred


def coupling_strengths(couplings: Floats) -> Floats:
    """The Frobenius norm of each contact's block in the zero-sum gauge."""
    centred = zero_sum(couplings)
    return np.sqrt(np.einsum("cab,cab->c", centred, centred))
