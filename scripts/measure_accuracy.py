#!/usr/bin/env python3
"""Fit real families with the defaults, and measure the fits.

Each folder holds alignment.fasta and tree.nwk. With contacts.tsv, the family is compared with simulations from its
fit. With structure.pdb and measured.csv (columns mutant and measured, for a row named focus), scores are compared
with the measurements.
"""

import argparse
import logging
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.stats import spearmanr

import ctmn_phylo
from ctmn_phylo.analysis.realism import measure_realism

IMITATIONS = 10


def measure_family(folder: Path, seed: int) -> dict[str, float]:
    fit = ctmn_phylo.fit(
        folder / "alignment.fasta", tree=folder / "tree.nwk", contacts=folder / "contacts.tsv", seed=seed
    )
    assert fit.masked is not None and fit.masked.gain is not None and fit.masked.standard_error is not None
    figures = {
        "masked_independent": fit.masked.independent,
        "masked_gain": fit.masked.gain,
        "gain_error": fit.masked.standard_error,
    }
    drawn = ctmn_phylo.simulate(fit, draws=IMITATIONS, seed=seed).states()
    for prefix, roots in (("", [fit.root] * IMITATIONS), ("equilibrium_", drawn)):
        found = [measure_realism(replace(fit, root=root), seed=k) for k, root in enumerate(roots)]
        excess = np.mean([one.simulated.distances.mean() - one.family.distances.mean() for one in found])
        figures[f"{prefix}site_r"] = float(np.mean([one.site_r for one in found]))
        figures[f"{prefix}pair_r"] = float(np.mean([one.pair_r for one in found]))
        figures[f"{prefix}distance_error"] = float(abs(excess))
    return figures


def measure_scan(folder: Path, seed: int) -> dict[str, float]:
    figures = {}
    for prefix, structure in (("", folder / "structure.pdb"), ("no_structure_", None)):
        fit = ctmn_phylo.fit(
            folder / "alignment.fasta", tree=folder / "tree.nwk", structure=structure, focus="focus", seed=seed
        )
        scores = ctmn_phylo.score(fit, folder / "measured.csv")
        measured = np.array(scores.other_columns["measured"], float)
        figures |= {prefix + name: spearmanr(scores.columns[name], measured)[0] for name in ("score", "delta_fitness")}
    return figures


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folders", nargs="+", type=Path, help="all of one kind")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    logging.getLogger("ctmn_phylo").setLevel(logging.ERROR)
    measure = measure_scan if (options.folders[0] / "measured.csv").exists() else measure_family
    rows = []
    for folder in options.folders:
        figures = measure(folder, options.seed)
        if not rows:
            print("family", *figures, sep=" | ")
        rows.append(list(figures.values()))
        print(folder.name, *(f"{value:.3f}" for value in rows[-1]), sep=" | ", flush=True)
    print("mean", *(f"{value:.3f}" for value in np.mean(rows, axis=0)), sep=" | ")


if __name__ == "__main__":
    main()
