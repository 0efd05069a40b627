#!/usr/bin/env python3
"""Redraw Figure 3 of El-Hay, Friedman, Koller and Kupferman (UAI 2006): three ways to learn Example 4.1's equilibrium.

Writes figure3.png and figure3.tsv.
"""

import argparse
import itertools
import logging
import operator
import sys
from collections import defaultdict
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from ctmn_phylo import InputError, general
from ctmn_phylo.formats.output import atomic_file, atomic_folder, check_output
from ctmn_phylo.formats.table import write_table
from ctmn_phylo.runtime.seeds import resolve_seed, stream_key

LENGTHS = (250, 500, 1000, 2500, 5000, 10_000, 25_000)
"""The total length of a data set, in expected transitions at equilibrium."""
STARTS = {"equilibrium": ("equilibrium", 25), "uniform-long": ("uniform", 25), "uniform-short": ("uniform", 10)}
"""The distribution that each trajectory starts from, and its length."""
STRUCTURES = ("correct", "partial")
METHODS = {
    "ctmn": ("CTMN", "-", "#0072b2"),
    "ctbn": ("CTBN", "--", "#d55e00"),
    "markov-network": ("Markov network on dwell times", ":", "#333333"),
}
COLUMNS = ("structure", "start", "method", "length", "median_kl", "q25", "q75")
TABLE, PICTURE = "figure3.tsv", "figure3.png"


def example_networks():
    """Section 7's network, and a blank start for each structure."""
    names = ["X1", "X2", "X3", "X4"]
    ring = [("X1", "X2"), ("X2", "X3"), ("X3", "X4"), ("X1", "X4")]
    variables = [general.Variable(name) for name in names]
    features = [general.Feature(name, [0, 1]) for name in names] + [general.Feature(pair, operator.eq) for pair in ring]
    blanks = {"correct": general.CTMN(variables, features), "partial": general.CTMN(variables, features[:-1])}
    weights = [-0.2, -2.3, 0.7, 0.7, -1.2, -1.2, -1.2, -1.2]
    return blanks["correct"].replace(weights=weights, proposals=[1, 2, 3, 4]), blanks


def measure(datasets, seed, pseudocount):
    """The divergences of each data set, by structure, start, method and length. Short sets are parts of long ones."""
    truth, blanks = example_networks()
    unit, divergences = 1 / truth.transition_rate(), defaultdict(list)
    for dataset, (start, (distribution, each)) in itertools.product(range(datasets), STARTS.items()):
        options = {"count": LENGTHS[-1] // each, "start": distribution, "seed": int(stream_key(seed, start, dataset))}
        everything = general.sample_trajectories(truth, each * unit, **options)
        for length in LENGTHS:
            data = everything[: length // each]
            for structure, blank in blanks.items():
                estimates = {
                    "ctmn": general.fit_trajectories(blank, data).network,
                    "ctbn": general.fit_ctbn(blank, data, pseudocount=pseudocount),
                    "markov-network": general.fit_markov_network(blank, data),
                }
                for method, estimate in estimates.items():
                    divergences[structure, start, method, length].append(general.kl_divergence(truth, estimate))
        if sys.stderr.isatty():
            print(f"Data set {dataset + 1} of {datasets}", end="\r", file=sys.stderr)
    return divergences


def draw(quartiles):
    """Six panels of medians with quartile bars."""
    figure = Figure(figsize=(10.5, 6.4), layout="constrained")
    panels = figure.subplots(2, 3, sharex=True, sharey="row")
    for letter, panel, (structure, start) in zip(
        "abcdef", panels.flat, itertools.product(STRUCTURES, STARTS), strict=True
    ):
        for place, (method, (label, line, colour)) in enumerate(METHODS.items()):
            median, low, high = np.transpose([quartiles[structure, start, method, length] for length in LENGTHS])
            lengths = np.array(LENGTHS) * 1.05 ** (place - 1)  # Keeps the bars apart.
            panel.errorbar(
                lengths, median, [median - low, high - median], ls=line, color=colour, capsize=2, label=label
            )
        panel.set(xscale="log", yscale="log" if structure == "correct" else "linear")
        panel.set_title(f"({letter}) {structure} structure, {start}", fontsize=11)
        panel.set_xticks(LENGTHS[::2], [f"{length:,}" for length in LENGTHS[::2]])
        panel.grid(alpha=0.25)
    figure.legend(*panels[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=3, frameon=False)
    figure.supxlabel("Total length of the trajectories (expected transitions)", fontsize=11)
    figure.supylabel("KL divergence from the true equilibrium (nats)", fontsize=11)
    return figure


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="DIR")
    parser.add_argument("--datasets", type=int, default=50, help="data sets per point (default: 50)")
    parser.add_argument("--pseudocount", type=float, default=0.1, help="for the CTBN's rates (default: 0.1)")
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    if arguments.datasets < 1 or not arguments.pseudocount > 0:
        parser.error("--datasets and --pseudocount must be above 0")
    logging.getLogger("ctmn_phylo").setLevel(logging.ERROR)  # Advice to add a penalty does not apply here.
    try:
        check_output(arguments.output, marker=TABLE)
        divergences = measure(arguments.datasets, resolve_seed(arguments.seed), arguments.pseudocount)
        keys = itertools.product(STRUCTURES, STARTS, METHODS, LENGTHS)
        quartiles = {key: np.quantile(divergences[key], [0.5, 0.25, 0.75]) for key in keys}
        with atomic_folder(arguments.output, marker=TABLE) as folder:
            rows = [(*key, *(f"{value:.6g}" for value in values)) for key, values in quartiles.items()]
            write_table(folder / TABLE, COLUMNS, rows)
            with atomic_file(folder / PICTURE) as stream:
                draw(quartiles).savefig(stream, format="png", dpi=110)
    except InputError as error:
        parser.error(str(error))


if __name__ == "__main__":
    main()
