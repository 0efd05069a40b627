"""Draw docs/images/overview.png, the picture in the README, from the family that `ctmn-phylo demo` simulates."""

import argparse
import io
from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from PIL import Image

import ctmn_phylo
from ctmn_phylo.analysis.fit import Fit
from ctmn_phylo.analysis.realism import measure_realism
from ctmn_phylo.trees.tree import Tree
from ctmn_phylo.workflows.report.colours import BLUE
from ctmn_phylo.workflows.report.figure import draw_chart, draw_title
from ctmn_phylo.workflows.report.panels import checks, contacts, sites

PICTURE = Path(__file__).parent.parent / "docs" / "images" / "overview.png"


def draw_overview(fit: Fit) -> Figure:
    """The tree, the couplings and a check of the fit, above the mutation effects."""
    frequencies = checks.realism(measure_realism(fit, seed=1)).charts[0]
    couplings = replace(contacts.contact_map(fit.model).charts[0], title="Fitted couplings", width=230, height=230)
    effects = replace(sites.mutation_effects(fit.model, fit).charts[0], title="Mutation effects")

    figure = pyplot.figure(figsize=(10, 6))
    width, height = figure.get_size_inches()

    def place(left: float, bottom: float, across: float, up: float) -> Axes:
        return figure.add_axes((left / width, bottom / height, across / width, up / height))

    draw_tree(fit.tree, place(0.55, 3.35, 2.3, 2.3))
    draw_chart(couplings, place(3.55, 3.65, 2, 2))
    draw_chart(frequencies, place(7.15, 3.65, 2, 2))
    draw_chart(effects, place(0.55, 0.5, 8.6, 2.25))
    return figure


def draw_tree(tree: Tree, axes: Axes) -> None:
    """A fan, with the root in the middle and branches to scale."""
    radius, angle, tips_below = np.zeros(tree.n_nodes), np.zeros(tree.n_nodes), tree.is_tip.astype(float)
    angle[tree.tips] = np.linspace(0, 2 * np.pi, len(tree.tips), endpoint=False)
    branches = list(enumerate(tree.parents))[1:]
    for node, parent in branches:
        radius[node] = radius[parent] + tree.branch_lengths[node]
    for node, parent in reversed(branches):
        angle[parent] += angle[node]
        tips_below[parent] += tips_below[node]
    angle /= tips_below

    lines = []
    for node, parent in branches:
        arc = radius[parent] * np.exp(1j * np.linspace(angle[parent], angle[node], 30))
        points = np.append(arc, radius[node] * np.exp(1j * angle[node]))
        lines.append(np.column_stack((points.real, points.imag)))
    axes.add_collection(LineCollection(lines, colors=BLUE, linewidths=0.22 * tips_below[1:] ** 0.27))
    axes.set(xlim=(-radius.max(), radius.max()), ylim=(-radius.max(), radius.max()))
    axes.set_axis_off()
    draw_title(f"{len(tree.tips):,} sequences on a tree", axes)


def save_small(figure: Figure, path: Path) -> None:
    """Save with a palette of 256 colours, which makes the file much smaller."""
    full = io.BytesIO()
    figure.savefig(full, format="png", dpi=160)
    with Image.open(full) as image:
        reduced = image.convert("RGB").quantize(method=Image.Quantize.MAXCOVERAGE, kmeans=2, dither=Image.Dither.NONE)
    reduced.save(path, optimize=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-o", "--output", type=Path, default=PICTURE)
    output = parser.parse_args().output
    save_small(draw_overview(ctmn_phylo.demo().fit), output)
    print(f"Wrote {output} ({output.stat().st_size / 1000:.0f} kB).")
