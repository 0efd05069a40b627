"""Plots that check a fit: the family against a simulation from it, and convergence."""

import math

import numpy as np

from ctmn_phylo.analysis.realism import MIN_SEPARATION, Realism
from ctmn_phylo.learning.outcomes import Convergence
from ctmn_phylo.runtime.arrays import Floats
from ctmn_phylo.workflows.report.axes import number_axis
from ctmn_phylo.workflows.report.chart import Axis, Chart, Dots, Line, Mark, Panel, bars
from ctmn_phylo.workflows.report.colours import BLUE, DENSITY, MUTED, ORANGE, PALE_BLUE, Scale

_SIZE = 230
_CELLS_ACROSS = 100
_POINTS_AT_A_TIME = 1 << 16
_DISTANCE_BINS = 25


def realism(measured: Realism) -> Panel:
    """Site frequencies, pair correlations and pairwise distances, in the family and in its imitation."""
    family, simulated = measured.family, measured.simulated
    charts = [_agreement("Site frequencies", measured.site_r, family.frequencies, simulated.frequencies)]
    caption = (
        "One alignment was simulated from the fit, on its tree, from its inferred root and with the family's gaps. "
        "Points on the dashed line agree, and darker ones stand for more values."
    )
    if len(family.correlations):
        charts.append(_agreement("Pair correlations", measured.pair_r, family.correlations, simulated.correlations))
        caption += (
            f" Pair correlations are connected ones, on contacts at least {MIN_SEPARATION} sites apart. Chance events "
            "on the tree shape them, so even the true model would fall well short of r = 1."
        )
    if len(family.distances):
        charts.append(_distances(family.distances, simulated.distances))
    return Panel("Family against simulation", caption, charts)


def _agreement(title: str, r: float, family: Floats, simulated: Floats) -> Chart:
    low, high = min(float(family.min()), float(simulated.min()), 0.0), float(np.maximum(family.max(), simulated.max()))
    x, y = (number_axis(label, low, high) for label in ("Family", "Simulated"))
    across, up, counts = _merge_points(x, family.ravel(), simulated.ravel())
    crowding, ends = np.log10(counts), np.array([x.start, x.stop])
    marks: list[Mark] = [
        Dots(across[chosen], up[chosen], colour, size=3.5)
        for colour, chosen in Scale("", 0, max(1, crowding.max() * 0.7), DENSITY).groups(crowding)
    ]
    marks.append(Line(ends, ends, MUTED, guide=True))
    return Chart(title if math.isnan(r) else f"{title}, r = {r:.2f}", x, y, marks, _SIZE, _SIZE)


def _merge_points(axis: Axis, x: Floats, y: Floats) -> tuple[Floats, Floats, Floats]:
    """The mean and the number of the points in each occupied cell of a fine grid: a million become a few thousand."""
    totals = np.zeros((3, _CELLS_ACROSS**2))
    for start in range(0, len(x), _POINTS_AT_A_TIME):
        across, up = (values[start : start + _POINTS_AT_A_TIME].astype(float) for values in (x, y))
        column, row = ((axis.share(values) * (_CELLS_ACROSS - 1)).astype(np.int64) for values in (across, up))
        cells = column * _CELLS_ACROSS + row
        totals += [np.bincount(cells, weights, _CELLS_ACROSS**2) for weights in (across, up, None)]
    sum_x, sum_y, counts = totals[:, totals[2] > 0]
    return sum_x / counts, sum_y / counts, counts


def _distances(family: Floats, simulated: Floats) -> Chart:
    furthest = float(np.maximum(family.max(), simulated.max()))
    x = number_axis("Share of residues that differ", 0, min(1, 1.1 * furthest), grid=False)
    edges = np.linspace(x.start, x.stop, _DISTANCE_BINS + 1)
    real, made = (100 * np.histogram(values, edges)[0] / len(values) for values in (family, simulated))
    outline = np.concatenate(([0], made.repeat(2), [0]))
    marks = (
        bars(edges, real, PALE_BLUE, f"Family, mean {family.mean():.2f}"),
        Line(edges.repeat(2), outline, ORANGE, label=f"Simulated, mean {simulated.mean():.2f}"),
    )
    y = number_axis("Pairs of rows (%)", 0, 1.02 * max(real.max(), made.max()))
    return Chart("Pairwise distances", x, y, marks, _SIZE, _SIZE)


def convergence(course: Convergence) -> Panel:
    """The sampled histories sweep by sweep, and the estimate's movement against its tolerance."""
    counts = np.array(course.substitutions_per_site)
    x = number_axis("Sweep", 0, course.sweeps + 1, count=7, grid=False, whole=True)
    y = number_axis("Substitutions per site", 0, 1.05 * counts.max(initial=0))
    charts = [Chart("Sampled histories", x, y, [Line(np.arange(1.0, len(counts) + 1), counts, BLUE)], 380, 170)]
    caption = "Each sweep samples a new history of substitutions on the tree; their number should level off."
    checks = [check for check in course.movement if math.isfinite(check[1])]
    if checks:
        sweeps, moved = np.array(checks).T
        limit = Line(np.array([x.start, x.stop]), np.full(2, course.tolerance), ORANGE, guide=True, label="Tolerance")
        y = number_axis("Standard errors", 0, 1.15 * max(moved.max(), course.tolerance))
        marks = (limit, Line(sweeps, moved, BLUE), Dots(sweeps, moved, BLUE, size=7))
        charts.append(Chart("Movement of the estimate", x, y, marks, 380, 170))
        caption += " The last sweeps are averaged, until that average moves less than the tolerance between two checks."
    return Panel("Convergence", caption, charts)
