#!/usr/bin/env python3
"""Does the tree help? Simulate families from known models, over a range of tree depths, and fit them back.

Prints the KL divergence of the site conditionals from the truth, for the tree EM with its defaults and for reweighted
pseudo-likelihood at the penalties that turn out best. Then compares ancestors with IQ-TREE's, if that is on PATH, and
checks the calibration of our posteriors.
"""

import argparse
import itertools
import logging
import shutil
import subprocess
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

import ctmn_phylo
from ctmn_phylo.analysis.recovery import conditional_divergence
from ctmn_phylo.formats.tree_file import write_tree
from ctmn_phylo.learning.pseudolikelihood import fit_pseudolikelihood
from ctmn_phylo.learning.weights import sequence_weights
from ctmn_phylo.network.pairwise import PairwiseNetwork
from ctmn_phylo.protein.alphabet import encode
from ctmn_phylo.runtime.arrays import Floats

COUPLING_PENALTIES, FIELD_PENALTIES = (3, 6, 12, 24, 48, 96), (0.05, 0.2, 0.8)
CONFIDENCE_BINS = (0, 0.3, 0.5, 0.7, 0.9, 0.99, 1.001)


class Trial(NamedTuple):
    """What one simulated family gave."""

    divergences: tuple[float, float, float]
    """Pseudo-likelihood, and the tree EM on the true tree and on a rebuilt one."""
    length_ratio: float
    """The fitted tree's length over the true one's."""
    ancestor_errors: tuple[float, float, float]
    """Ours, ours without couplings, and IQ-TREE's (NaN without it)."""
    confidence: Floats
    correct: Floats


def best_pseudolikelihood(truth: PairwiseNetwork, tips: np.ndarray, draws: np.ndarray) -> float:
    """The least divergence over a grid of penalties; a user could not choose so well, not knowing the truth."""
    weights, best = sequence_weights(tips), np.inf
    for field_penalty in FIELD_PENALTIES:
        previous = np.inf
        for penalty in reversed(COUPLING_PENALTIES):
            found = fit_pseudolikelihood(tips, weights, truth.contacts, penalty=penalty, field_penalty=field_penalty)
            divergence = conditional_divergence(truth, PairwiseNetwork(found[0], truth.contacts, found[1]), draws)
            if divergence > previous:
                break
            previous, best = divergence, min(best, divergence)
    return best


def iqtree_ancestors(simulation: ctmn_phylo.Simulation) -> dict[str, str]:
    """Marginal reconstructions under LG+G4, on the true topology."""
    program = shutil.which("iqtree2") or shutil.which("iqtree")
    if program is None:
        return {}
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        (folder / "a.fasta").write_text("".join(f">{name}\n{row}\n" for name, row in simulation.sequences().items()))
        write_tree(simulation.tree, folder / "a.nwk")
        options = ["-s", "a.fasta", "-te", "a.nwk", "-m", "LG+G4", "-asr", "-keep-ident", "-nt", "1", "-seed", "1"]
        subprocess.run([program, *options], cwd=folder, check=True, capture_output=True)
        lines = (folder / "a.fasta.state").read_text().splitlines()
    rows = [line.split("\t") for line in lines if not line.startswith("#")]
    header, by_node = rows[0], itertools.groupby(rows[1:], key=lambda row: row[0])
    # Its own State column is blank wherever it is unsure.
    return {node: "".join(header[3 + np.argmax(np.array(r[3:], float))][-1] for r in sites) for node, sites in by_node}


def run_trial(sites: int, tips: int, mean_branch: float, seed: int) -> Trial:
    logging.getLogger("ctmn_phylo").setLevel(logging.ERROR)
    fixed = {"seed": seed, "threads": 1}
    truth = ctmn_phylo.random_model(sites, **fixed)
    simulation = ctmn_phylo.simulate(truth, tips=tips, mean_branch=mean_branch, **fixed)
    draws = ctmn_phylo.simulate(truth, draws=300, seed=seed + 10**6, threads=1).states()
    fit = partial(ctmn_phylo.fit, simulation.sequences(), **fixed)
    contacts = truth.positions[truth.network.contacts]
    fits = fit(tree=simulation.tree, contacts=contacts), fit(contacts=contacts)
    on_true, on_rebuilt = (conditional_divergence(truth.network, one.model.network, draws) for one in fits)

    real, peer = simulation.sequences(ancestors=True), iqtree_ancestors(simulation)
    ours = ctmn_phylo.ancestors(fits[0], **fixed)
    uncoupled = ctmn_phylo.ancestors(fit(tree=simulation.tree, independent=True), **fixed)
    names = [name for name in ours.names if name in peer or not peer]

    def error(found: dict[str, str]) -> float:
        return float(np.mean([encode(found[name]) != encode(real[name]) for name in names])) if found else np.nan

    return Trial(
        (best_pseudolikelihood(truth.network, simulation.states(), draws), on_true, on_rebuilt),
        fits[0].tree.length / simulation.tree.length,
        (error(ours.sequences()), error(uncoupled.sequences()), error(peer)),
        ours.posteriors.max(axis=2).ravel(),
        (ours.posteriors.argmax(axis=2) == [encode(real[name]) for name in ours.names]).ravel(),
    )


def print_calibration(trials: list[Trial]) -> None:
    confidence, correct = (np.concatenate(arrays) for arrays in zip(*(trial[-2:] for trial in trials), strict=True))
    print("\nposterior of the best residue | cells | mean posterior | share correct")
    for low, high in itertools.pairwise(CONFIDENCE_BINS):
        if (cells := (low <= confidence) & (confidence < high)).any():
            means = f"{confidence[cells].mean():.3f} | {correct[cells].mean():.3f}"
            print(f"{low:.2f}-{min(high, 1):.2f} | {cells.sum():,} | {means}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--sites", type=int, default=50)
    parser.add_argument("--tips", type=int, default=500)
    parser.add_argument("--mean-branches", type=float, nargs="+", default=[0.02, 0.05, 0.1, 0.2, 0.4])
    parser.add_argument("--families", type=int, default=4, help="for each depth")
    parser.add_argument("--workers", type=int, default=2)
    options = parser.parse_args()
    print("mean branch | KL: pseudo-likelihood | true tree | rebuilt | length | errors: ours | uncoupled | IQ-TREE")
    trials: list[Trial] = []
    with ProcessPoolExecutor(options.workers) as pool:
        for depth, mean_branch in enumerate(options.mean_branches):
            seeds = range(100 * depth + 1, 100 * depth + 1 + options.families)
            found = list(pool.map(partial(run_trial, options.sites, options.tips, mean_branch), seeds))
            baseline, *on_trees = np.mean([trial.divergences for trial in found], axis=0)
            cells = [
                f"{mean_branch:g}",
                f"{baseline:.3f}",
                *(f"{kl:.3f} ({kl / baseline - 1:+.0%})" for kl in on_trees),
            ]
            cells.append(f"{np.mean([trial.length_ratio for trial in found]):.2f}")
            cells += [f"{error:.2%}" for error in np.mean([trial.ancestor_errors for trial in found], axis=0)]
            print(" | ".join(cells), flush=True)
            trials += found
    print_calibration(trials)


if __name__ == "__main__":
    main()
