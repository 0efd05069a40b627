"""Checks on the numbers and arrays that users hand to general networks."""

import numpy as np
from numpy.typing import ArrayLike

from ctmn_phylo.runtime.arrays import Floats, Ints
from ctmn_phylo.runtime.errors import InputError


def finite_array(values: ArrayLike, what: str, shape: tuple[int, ...] | None = None) -> Floats:
    """A read-only copy in double precision. `what` starts the message of a refusal."""
    try:
        array = np.array(values, dtype=np.float64, order="C")
    except (TypeError, ValueError):
        raise InputError(f"{what} must be numbers, in a rectangular array.") from None
    if shape is not None and array.shape != shape:
        raise InputError(f"{what} must have shape {shape}, not {array.shape}.")
    if not np.isfinite(array).all():
        raise InputError(f"{what} must be finite, with no NaN.")
    array.flags.writeable = False
    return array


def non_negative(values: ArrayLike, what: str, shape: tuple[int, ...] | None = None) -> Floats:
    """As `finite_array`, for rates, times and penalties."""
    array = finite_array(values, what, shape)
    if (array < 0).any():
        raise InputError(f"{what} must be 0 or more, not {array.min():g}.")
    return array


def indices_below(values: ArrayLike, limits: ArrayLike, what: str) -> Ints:
    """The values as integers, if each is from 0 to below its limit."""
    array = np.asarray(values)
    if array.size == 0:
        return array.astype(np.int64)
    if array.dtype.kind not in "iub" or ((array < 0) | (array >= np.asarray(limits))).any():
        raise InputError(f"{what} must be whole numbers that count from 0, each within its range.")
    return array
