"""Checks of numeric options."""

import math
from numbers import Integral, Real

from ctmn_phylo.runtime.errors import InputError


def checked_count(name: str, value: object, low: int, high: int) -> int:
    """The option's value, if it is a whole number from `low` to `high`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        raise InputError(f"{name} is {value!r}; give a whole number from {low:,} to {high:,}.")
    return int(value)


def checked_number(name: str, value: object, low: float, high: float = math.inf) -> float:
    """The option's value, if it is a finite number from `low` to `high`."""
    number = float(value) if isinstance(value, Real) and not isinstance(value, bool) else math.nan
    if not (low <= number <= high and math.isfinite(number)):
        span = f"number from {low:g} to {high:g}" if high < math.inf else f"finite number, {low:g} or more"
        raise InputError(f"{name} is {value!r}; give a {span}.")
    return number
