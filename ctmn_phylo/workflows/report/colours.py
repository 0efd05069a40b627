"""Colours that readers with any common colour blindness can tell apart, and scales from numbers to colours."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ctmn_phylo.runtime.arrays import Bools, Floats, States

# From the palette of Okabe and Ito; the soft tints are for large areas.
BLUE, ORANGE = "#0072b2", "#d55e00"
SOFT_BLUE, SOFT_ORANGE, SOFT_GREEN = "#4d9cc9", "#e28e4d", "#59b9a0"
PALE_BLUE, PALE_GREY, GRID, MUTED, INK = "#a9cfe8", "#cdd3d9", "#e6e9ed", "#5b6672", "#1c2530"

RISING = ("#d3e5f1", "#7fb6da", "#2b83bd", "#0b4f8a", "#081f45")
DENSITY = RISING[1:]
HARM_TO_GAIN = ("#64260a", "#c4692a", "#eeb787", "#f9e4cf", "#fbfaf8", "#4d9cc9")
"""Neutral four fifths of the way up, since most mutations do harm."""

_LEVELS = 51


@dataclass(frozen=True)
class Scale:
    """Evenly spaced `stops` of colour from `low` to `high`; values beyond take the colour of the nearer end."""

    label: str
    low: float
    high: float
    stops: tuple[str, ...]

    @cached_property
    def palette(self) -> list[str]:
        """The colour of each level."""
        channels = np.array([list(bytes.fromhex(stop[1:])) for stop in self.stops]).T
        places, known = np.linspace(0, 1, _LEVELS), np.linspace(0, 1, len(self.stops))
        mixed = np.column_stack([np.interp(places, known, channel) for channel in channels])
        return ["#" + colour.tobytes().hex() for colour in mixed.round().astype(np.uint8)]

    def levels(self, values: Floats) -> States:
        """Each value's index into `palette`."""
        shares = np.clip((values - self.low) / (self.high - self.low), 0, 1)
        return (shares * (_LEVELS - 1)).round().astype(np.uint8)

    def groups(self, values: Floats) -> Iterator[tuple[str, Bools]]:
        """Each colour in use and the values that have it, lowest first, so that high values are drawn on top."""
        levels = self.levels(values)
        for level in np.flatnonzero(np.bincount(levels)):
            yield self.palette[level], levels == level
