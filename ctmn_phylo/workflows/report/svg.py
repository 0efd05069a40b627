"""Charts as HTML with inline SVG.

Text is placed in percent of the plotting area, and marks lie in an inner drawing that stretches over it. So a chart
fits any window while its letters and lines keep their size.
"""

import json
from base64 import b64encode
from collections.abc import Iterator
from html import escape

import numpy as np

from ctmn_phylo.runtime.arrays import Floats
from ctmn_phylo.workflows.report.axes import number_ticks, round_step
from ctmn_phylo.workflows.report.chart import Boxes, Chart, Dots, Heat, Line, Mark, Panel, Readout, Ticks
from ctmn_phylo.workflows.report.colours import Scale
from ctmn_phylo.workflows.report.png import encode_png

_UNITS = 10_000
_LETTER_WIDTH = 7
_PIXELS_PER_CELL = 6  # Some viewers blur a stretched image whatever they are told.


def charts_html(panel: Panel) -> str:
    """A ``figure`` element for each chart, with all text escaped; the page's style sheet does the rest."""
    # One margin for all keeps stacked charts in line.
    left = max(46, *(_text_width(chart.y.ticks) + (30 if chart.y.label else 10) for chart in panel.charts))
    return "\n".join(_figure(chart, left) for chart in panel.charts)


def _figure(chart: Chart, left: int) -> str:
    x, y = chart.x, chart.y
    right = max(14, _text_width(y.far_ticks) + 14)
    padding = f"{18 if x.far_ticks else 6}px {right}px {42 if x.label else 24}px {left}px"
    shape = "aspect-ratio:1" if chart.is_square else f"height:{chart.height}px"
    description = escape(f"{chart.title or 'Continued'}: {y.label or 'rows'} against {x.label or 'position'}")
    marks = "".join(_mark(mark, chart) for mark in chart.marks)
    return (
        f'<figure style="--width:{left + chart.width + right}px">'
        + (f"<figcaption>{escape(chart.title)}</figcaption>" if chart.title else "")
        + f'<div class="frame" style="padding:{padding}">'
        f'<svg class="plot" role="img" aria-label="{description}" style="{shape}"{_readout(chart.readout, chart)}>'
        f"{''.join(_grid(chart))}"
        f'<svg viewBox="0 0 {_UNITS} {_UNITS}" preserveAspectRatio="none">{marks}</svg>'
        f"{''.join(_labels(chart, left))}</svg></div>{_key(chart, left)}</figure>"
    )


def _text_width(ticks: Ticks) -> int:
    return _LETTER_WIDTH * max((len(text) for _, text in ticks), default=0)


def _across(chart: Chart, value: float) -> str:
    return f"{chart.x.share(value):.2%}"


def _down(chart: Chart, value: float) -> str:
    return f"{1 - chart.y.share(value):.2%}"


def _grid(chart: Chart) -> Iterator[str]:
    for value, _ in chart.x.ticks if chart.x.grid else ():
        yield f'<line class="grid" x1="{_across(chart, value)}" x2="{_across(chart, value)}" y2="100%"/>'
    for value, _ in chart.y.ticks if chart.y.grid else ():
        yield f'<line class="grid" y1="{_down(chart, value)}" y2="{_down(chart, value)}" x2="100%"/>'


def _labels(chart: Chart, left: int) -> Iterator[str]:
    x, y = chart.x, chart.y
    yield '<rect class="border" width="100%" height="100%"/><g text-anchor="middle">'
    for value, text in x.ticks:
        yield f'<svg x="{_across(chart, value)}" y="100%"><path class="border" d="M0 0v4"/>'
        yield f'<text y="17">{escape(text)}</text></svg>'
    yield f'<text class="label" x="50%" y="100%" dy="35">{escape(x.label)}</text>'
    upright = f"translate({12 - left})rotate(-90)"
    yield f'<svg y="50%"><text class="label" transform="{upright}">{escape(y.label)}</text></svg>'
    yield f'<g class="letters{" crowded" if len(x.far_ticks) > 40 else ""}">'
    for value, text in x.far_ticks:
        yield f'<text x="{_across(chart, value)}" y="-5">{escape(text)}</text>'
    yield "</g></g>"
    for value, text in y.ticks:
        yield f'<text text-anchor="end" x="-6" y="{_down(chart, value)}" dy=".35em">{escape(text)}</text>'
    for value, text in y.far_ticks:
        yield f'<text class="residues" x="100%" dx="10" y="{_down(chart, value)}" dy=".35em">{escape(text)}</text>'


def _points(chart: Chart, x: Floats, y: Floats) -> np.ndarray:
    """Points in the units of the inner drawing, of shape (points, 2)."""
    return (np.column_stack((chart.x.share(x), 1 - chart.y.share(y))) * _UNITS).round().astype(np.int64)


def _repeat(pattern: str, rows: np.ndarray) -> str:
    return pattern * len(rows) % tuple(rows.ravel().tolist())


def _mark(mark: Mark, chart: Chart) -> str:
    match mark:
        case Boxes():
            corner, opposite = _points(chart, mark.left, mark.top), _points(chart, mark.right, mark.bottom)
            path = _repeat("M%d %dH%dV%dH%dz", np.column_stack((corner, opposite, corner[:, 0])))
            return f'<path fill="{mark.colour}" d="{path}"/>'
        case Dots():
            path = _repeat("M%d %dh1", _points(chart, mark.x, mark.y))
            return f'<path class="dots" stroke="{mark.colour}" stroke-width="{mark.size}" d="{path}"/>'
        case Line():
            points = _repeat("%d,%d ", _points(chart, mark.x, mark.y))
            return f'<polyline class="{"guide" if mark.guide else "line"}" stroke="{mark.colour}" points="{points}"/>'
        case Heat():
            return _image(mark, chart)


def _image(heat: Heat, chart: Chart) -> str:
    rows, columns = heat.values.shape
    edges = np.array([[heat.first, heat.first + columns], [0, rows]]) - 0.5
    (left, top), (right, bottom) = _points(chart, *edges).tolist()
    pixels = heat.scale.levels(heat.values).repeat(_PIXELS_PER_CELL, axis=0).repeat(_PIXELS_PER_CELL, axis=1)
    data = b64encode(encode_png(pixels, heat.scale.palette)).decode()
    return (
        f'<image x="{left}" y="{top}" width="{right - left}" height="{bottom - top}" preserveAspectRatio="none" '
        f'href="data:image/png;base64,{data}"/>'
    )


def _key(chart: Chart, left: int) -> str:
    """The legend and the colour bar."""
    items = [
        f'<span><i class="{_swatch(mark)}" style="color:{mark.colour}"></i>{escape(mark.label)}</span>'
        for mark in chart.legend
    ]
    if chart.scale is not None:
        items.append(_colour_bar(chart.scale))
    return f'<div class="key" style="margin-left:{left}px">{"".join(items)}</div>' if items else ""


def _swatch(mark: Boxes | Line) -> str:
    return "box" if isinstance(mark, Boxes) else "guide" if mark.guide else "line"


def _colour_bar(scale: Scale) -> str:
    span = scale.high - scale.low
    ticks = "".join(
        f'<b style="left:{(value - scale.low) / span:.1%}">{text}</b>'
        for value, text in number_ticks(scale.low, scale.high, round_step(span, 5))
    )
    gradient = f"linear-gradient(to right,{','.join(scale.stops)})"
    return f'<span class="scale">{escape(scale.label)}<span style="background:{gradient}">{ticks}</span></span>'


def _readout(readout: Readout | None, chart: Chart) -> str:
    """An attribute that holds the read-outs, and the axes' ends from left to right and from top to bottom."""
    if readout is None:
        return ""
    ends = {"across": (chart.x.start, chart.x.stop), "down": (chart.y.stop, chart.y.start)}
    data = json.dumps(readout._asdict() | ends, separators=(",", ":"), ensure_ascii=False)
    return " data-readout='" + escape(data, quote=False).replace("'", "&#39;") + "'"
