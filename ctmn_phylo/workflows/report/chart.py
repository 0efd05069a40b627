"""What a chart shows, said without reference to any way of drawing it. Sizes are in CSS pixels, 96 to the inch."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ctmn_phylo.runtime.arrays import Floats
from ctmn_phylo.workflows.report.colours import Scale

Ticks = Sequence[tuple[float, str]]


@dataclass(frozen=True)
class Axis:
    """An axis from `start`, at the left or the bottom, to `stop`. `far_ticks` label the top or the right."""

    label: str
    start: float
    stop: float
    ticks: Ticks
    far_ticks: Ticks = ()
    grid: bool = False

    def share(self, values: ArrayLike) -> Floats:
        """How far along the axis values lie, from 0 to 1."""
        return (np.asarray(values, float) - self.start) / (self.stop - self.start)


class Boxes(NamedTuple):
    """Filled rectangles, given by their edges."""

    left: Floats
    right: Floats
    bottom: Floats
    top: Floats
    colour: str
    label: str = ""


class Dots(NamedTuple):
    """Discs of one diameter."""

    x: Floats
    y: Floats
    colour: str
    size: float


class Line(NamedTuple):
    """Straight segments through points. A guide is thin and dashed."""

    x: Floats
    y: Floats
    colour: str
    guide: bool = False
    label: str = ""


class Heat(NamedTuple):
    """Cells of shape (rows, columns), centred on y = row, which must run down, and on x = `first` + column."""

    values: Floats
    first: int
    scale: Scale


Mark = Boxes | Dots | Line | Heat


class Readout(NamedTuple):
    """Texts for a pointer, which gets that of the nearest point; without `y`, of the nearest column."""

    x: Sequence[int]
    y: Sequence[int] | None
    texts: Sequence[str]


@dataclass(frozen=True, eq=False)
class Chart:
    """Marks on two axes, drawn in order. Marks with a label make the legend, and `scale` a colour bar.

    `width` and `height` are those of the plotting area; the page stretches it, and keeps a square one square.
    """

    title: str
    x: Axis
    y: Axis
    marks: Sequence[Mark]
    width: int
    height: int
    scale: Scale | None = None
    readout: Readout | None = None

    @property
    def is_square(self) -> bool:
        return self.width == self.height

    @property
    def legend(self) -> list[Boxes | Line]:
        return [mark for mark in self.marks if isinstance(mark, Boxes | Line) and mark.label]


@dataclass(frozen=True, eq=False)
class Panel:
    """Charts that belong together, side by side or `stacked`, and how to read them."""

    title: str
    caption: str
    charts: Sequence[Chart]
    stacked: bool = False


def bars(edges: Floats, heights: Floats, colour: str, label: str = "") -> Boxes:
    """Upright bars that stand on 0 and touch one another."""
    return Boxes(edges[:-1], edges[1:], np.zeros(len(heights)), heights, colour, label)
