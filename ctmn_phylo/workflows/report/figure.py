"""Charts as matplotlib figures. Importing matplotlib is slow, so the pages never import this module."""

from typing import Any

import numpy as np
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.transforms import ScaledTranslation

from ctmn_phylo.workflows.report.chart import Boxes, Chart, Dots, Heat, Line, Mark, Panel, Ticks
from ctmn_phylo.workflows.report.colours import GRID, INK, MUTED, PALE_GREY, Scale

_PIXELS_PER_INCH, _POINTS_PER_PIXEL = 96, 0.75
_FONT_SIZE = 9


def draw_panel(panel: Panel) -> Figure:
    """A new figure, with axes for each of the panel's charts."""
    charts = panel.charts
    widths, heights = np.array([_outer_size(chart) for chart in charts]).T / _PIXELS_PER_INCH
    shape = (len(charts), 1) if panel.stacked else (1, len(charts))
    size = (widths.max(), heights.sum()) if panel.stacked else (widths.sum(), heights.max())
    layout = ConstrainedLayoutEngine(w_pad=0.08, h_pad=0.06)
    figure, grid = pyplot.subplots(*shape, figsize=size, layout=layout, squeeze=False)
    for chart, axes in zip(charts, grid.flat, strict=True):
        draw_chart(chart, axes)
    figure.align_labels()
    return figure


def _outer_size(chart: Chart) -> tuple[int, int]:
    """The plotting area with room for what surrounds it."""
    beside = 75 + 75 * (chart.scale is not None) + 100 * bool(chart.y.far_ticks)
    return chart.width + beside, chart.height + 55 + 25 * bool(chart.title) + 35 * bool(chart.legend)


def draw_chart(chart: Chart, axes: Axes) -> None:
    """Draw a chart on existing axes."""
    for layer, mark in enumerate(chart.marks):
        _draw_mark(mark, axes, zorder=1 + layer / len(chart.marks))
    draw_title(chart.title, axes)
    for described, axis in ((chart.x, axes.xaxis), (chart.y, axes.yaxis)):
        axis.set_ticks(*_unzip(described.ticks))
        axis.set_label_text(described.label, fontsize=_FONT_SIZE, color=INK)
        if described.grid:
            axis.grid(color=GRID, linewidth=0.7)
    axes.set(xlim=(chart.x.start, chart.x.stop), ylim=(chart.y.start, chart.y.stop), axisbelow=True)
    axes.set_box_aspect(1 if chart.is_square else None)
    _mute(axes)
    if chart.x.far_ticks:
        _draw_far_ticks(axes.secondary_xaxis("top"), chart.x.far_ticks, _FONT_SIZE - 2)
    if chart.y.far_ticks:
        _draw_far_ticks(axes.secondary_yaxis("right"), chart.y.far_ticks, _FONT_SIZE)
    if chart.legend:
        _draw_legend(chart, axes)
    if chart.scale is not None:
        _draw_colour_bar(chart.scale, axes, chart.width)


def draw_title(title: str, axes: Axes) -> None:
    """Head axes in the style of a chart."""
    axes.set_title(title, loc="left", fontsize=_FONT_SIZE + 1, fontweight="bold", color=INK)


def _unzip(ticks: Ticks) -> tuple[list[float], list[str]]:
    return [value for value, _ in ticks], [text for _, text in ticks]


def _mute(axes: Axes) -> None:
    axes.tick_params(color=PALE_GREY, labelcolor=MUTED, labelsize=_FONT_SIZE - 1, length=3)
    axes.spines[:].set_color(PALE_GREY)


def _draw_far_ticks(far: Any, ticks: Ticks, size: int) -> None:
    far.set_ticks(*_unzip(ticks), family="monospace", fontsize=size, color=INK)
    far.tick_params(length=0)
    far.spines[:].set_visible(False)


def _draw_legend(chart: Chart, axes: Axes) -> None:
    below = axes.transAxes + ScaledTranslation(0, -0.4, axes.figure.dpi_scale_trans)
    axes.legend(
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=below,
        ncols=len(chart.legend) if chart.width > 300 else 1,
        frameon=False,
        fontsize=_FONT_SIZE - 1,
        handlelength=1.4,
        columnspacing=1.2,
    )


def _draw_colour_bar(scale: Scale, axes: Axes, width: int) -> None:
    bar = axes.figure.colorbar(ScalarMappable(*_colouring(scale)), axes.inset_axes((1 + 12 / width, 0, 11 / width, 1)))
    bar.set_label(scale.label, fontsize=_FONT_SIZE, color=INK)
    _mute(bar.ax)


def _colouring(scale: Scale) -> tuple[Normalize, ListedColormap]:
    return Normalize(scale.low, scale.high), ListedColormap(scale.palette)


def _draw_mark(mark: Mark, axes: Axes, zorder: float) -> None:
    match mark:
        case Boxes(left, right, bottom, top, colour, label):
            corners = np.array([(left, bottom), (right, bottom), (right, top), (left, top)]).transpose(2, 0, 1)
            path = Path.make_compound_path_from_polys(corners)
            # Unlike add_patch, this does not walk the path to update limits that are set afterwards anyway.
            axes.add_artist(PathPatch(path, facecolor=colour, linewidth=0, label=label, zorder=zorder, snap=False))
        case Dots(x, y, colour, size):
            area = (size * _POINTS_PER_PIXEL) ** 2
            axes.scatter(x, y, area, color=colour, linewidths=0, zorder=zorder, clip_on=False)
        case Line(x, y, colour, guide, label):
            style, width = ("--", 0.9) if guide else ("-", 1.5)
            axes.plot(x, y, style, color=colour, linewidth=width, label=label, zorder=zorder)
        case Heat(values, first, scale):
            norm, colours = _colouring(scale)
            extent = (first - 0.5, first + values.shape[1] - 0.5, len(values) - 0.5, -0.5)
            axes.imshow(values, colours, norm, aspect="auto", interpolation="none", extent=extent, origin="upper")
