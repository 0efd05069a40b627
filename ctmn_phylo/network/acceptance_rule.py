"""Any acceptance function, built in or the user's, with the logarithms and slopes that learning needs.

Everything is a function of the gain, the logarithm of the paper's ratio z.
"""

from collections.abc import Callable

import numpy as np

from ctmn_phylo.network.acceptance import check_acceptance_name, log_acceptance
from ctmn_phylo.runtime.arrays import Floats
from ctmn_phylo.runtime.errors import InputError

Acceptance = str | Callable[[float], float]

_LARGEST_GAIN = 60.0
_STEP = 1e-5


class AcceptanceRule:
    """An acceptance function that satisfies Eq. 2."""

    def __init__(self, acceptance: Acceptance) -> None:
        self.name = None if callable(acceptance) else check_acceptance_name(acceptance)
        if callable(acceptance):
            self._function = np.vectorize(acceptance, otypes=[float])
            _check_balance(self._function)

    def probability(self, gain: Floats) -> Floats:
        """f."""
        return np.exp(self.log_accepted(gain))

    def log_accepted(self, gain: Floats) -> Floats:
        """log f."""
        if self.name is not None:
            return log_acceptance(self.name, gain)
        # Eq. 2 gives the losses from the gains, so the user's function never underflows.
        return np.minimum(gain, 0.0) + np.log(self._function(np.exp(np.minimum(np.abs(gain), _LARGEST_GAIN))))

    def log_rejected(self, gain: Floats) -> Floats:
        """log(1 - f); -inf where nothing is rejected."""
        if self.name == "logistic":
            return -np.logaddexp(0.0, gain)
        with np.errstate(divide="ignore"):
            return np.log(-np.expm1(np.minimum(self.log_accepted(gain), 0.0)))

    def accepted_slope(self, gain: Floats) -> Floats:
        """ψ_a of Eq. 10, the derivative of log f."""
        if self.name == "logistic":
            return np.exp(self.log_rejected(gain))
        if self.name == "metropolis":
            return (1.0 - np.sign(gain)) / 2
        return (self.log_accepted(gain + _STEP) - self.log_accepted(gain - _STEP)) / (2 * _STEP)


def _check_balance(function: Callable[[Floats], Floats]) -> None:
    ratios = np.exp(np.concatenate([[0.0], np.geomspace(1e-3, 15.0, 120)]))
    up, down = function(ratios), function(1 / ratios)
    for ratio, value in zip([*ratios, *1 / ratios], [*up, *down], strict=True):
        if not 0 < value <= 1 + 1e-12:
            raise InputError(f"The acceptance function gives f({ratio:.4g}) = {value:.4g}; it must lie in (0, 1].")
    error = np.abs(ratios * down / up - 1)
    if error.max() > 1e-7:
        worst = error.argmax()
        found = f"at z = {ratios[worst]:.4g} the two sides are {up[worst]:.6g} and {ratios[worst] * down[worst]:.6g}"
        raise InputError(f"The acceptance function must satisfy f(z) = z·f(1/z), but {found}.")
