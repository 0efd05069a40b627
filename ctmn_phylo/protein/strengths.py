"""One number for how strongly a contact couples its two sites."""

import numpy as np

from ctmn_phylo.runtime.arrays import Floats


def coupling_strengths(couplings: Floats) -> Floats:
    """The Frobenius norm of each (states, states) block in the zero-sum gauge, which no choice of fields changes."""
    centred = couplings - couplings.mean(axis=1, keepdims=True)
    centred -= centred.mean(axis=2, keepdims=True)
    return np.sqrt(np.einsum("cab,cab->c", centred, centred))
