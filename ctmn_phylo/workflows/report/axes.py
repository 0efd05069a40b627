"""Axes with round numbers on them."""

import math

import numpy as np

from ctmn_phylo.runtime.arrays import Ints
from ctmn_phylo.workflows.report.chart import Axis, Ticks


def round_step(span: float, count: int) -> float:
    """The smallest of 1, 2 or 5 times a power of ten that covers a span in `count` steps."""
    power = 10.0 ** math.floor(math.log10(span / count))
    return next(factor * power for factor in (1, 2, 5, 10) if factor * power * count >= span * (1 - 1e-9))


def number_ticks(low: float, high: float, step: float) -> Ticks:
    """The multiples of a step within a range."""
    decimals = max(0, -math.floor(math.log10(step) + 1e-9))
    multiples = range(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)
    return [(k * step, f"{k * step:,.{decimals}f}".replace("-", "−") if k else "0") for k in multiples]


def number_axis(label: str, low: float, high: float, *, count: int = 5, grid: bool = True, whole: bool = False) -> Axis:
    """An axis that holds a range and ends on round numbers, which are integers if `whole`."""
    high = high if high - low > 1e-9 else low + 1
    step = max(round_step(high - low, count), int(whole))
    start, stop = math.floor(low / step + 1e-9) * step, math.ceil(high / step - 1e-9) * step
    return Axis(label, start, stop, number_ticks(start, stop, step), grid=grid)


def position_axis(positions: Ints, first: int = 0, span: int | None = None, *, label: str = "Position") -> Axis:
    """An axis over `span` sites from `first`, a unit for each, labelled with the user's positions."""
    span = span or len(positions)
    shown = positions[first : first + span]
    step = max(1, int(round_step(span, 8)))
    sites = np.flatnonzero(shown % step == 0).tolist()
    if not sites or sites[0] > 0.6 * step:
        sites.insert(0, 0)
    return Axis(label, first - 0.5, first + span - 0.5, [(first + site, str(shown[site])) for site in sites])
