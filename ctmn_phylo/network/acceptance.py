"""The two built-in acceptance functions f, which satisfy f(z) = z·f(1/z) (the paper's Eq. 2)."""

from typing import Literal, cast, get_args

import numpy as np
from numpy.typing import ArrayLike

from ctmn_phylo.runtime.arrays import Floats
from ctmn_phylo.runtime.errors import InputError

AcceptanceName = Literal["logistic", "metropolis"]


def check_acceptance_name(name: object) -> AcceptanceName:
    """The name, if it is that of a built-in acceptance function."""
    if name not in get_args(AcceptanceName):
        raise InputError(f"The acceptance function is {name!r}; choose 'logistic' or 'metropolis'.")
    return cast(AcceptanceName, name)


def log_acceptance(name: AcceptanceName, gain: ArrayLike) -> Floats:
    """log f(exp(gain)), for a proposal that raises the log-fitness by `gain`."""
    gain = np.asarray(gain, dtype=float)
    return np.minimum(gain, 0.0) if name == "metropolis" else -np.logaddexp(0.0, -gain)


def acceptance_probability(name: AcceptanceName, gain: ArrayLike) -> Floats:
    """f(exp(gain))."""
    return np.exp(log_acceptance(name, gain))
