"""Ancestral sequences under a fitted model, from the history sampler."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ctmn_phylo.learning.histories.observations import Observations
from ctmn_phylo.learning.histories.sampler import HistorySampler
from ctmn_phylo.protein.alphabet import ALLOWED, GAP, N_AMINO_ACIDS
from ctmn_phylo.protein.model import Model
from ctmn_phylo.runtime.arrays import Bools, Floats, Ints, States
from ctmn_phylo.runtime.memory import require_memory
from ctmn_phylo.runtime.messages import Progress, no_progress
from ctmn_phylo.trees.parsimony import infer_gaps
from ctmn_phylo.trees.tree import Tree

BURN_IN = 15
SWEEPS_BETWEEN_SAMPLES = 5


class Reconstruction(NamedTuple):
    """The inner nodes of a tree, in preorder."""

    nodes: Ints
    posteriors: Floats
    """(nodes, sites, 20), given that the node has a residue."""
    gaps: Bools
    """(nodes, sites)."""
    samples: States
    """(samples, nodes, sites): joint draws of all ancestors, with their gaps."""

    @property
    def most_probable(self) -> States:
        """(nodes, sites) codes: each site's most probable residue, or a gap."""
        return np.where(self.gaps, GAP, self.posteriors.argmax(axis=2)).astype(np.uint8)


def reconstruct(
    model: Model,
    tree: Tree,
    codes: States,
    *,
    sweeps: int,
    samples: int = 0,
    seed: int,
    threads: int = 1,
    progress: Progress = no_progress,
) -> Reconstruction:
    """Average the posteriors of `sweeps` sweeps, or of as many as the samples need. `codes` has a row per tip."""
    nodes, n_sites = np.flatnonzero(~tree.is_tip), codes.shape[1]
    size = len(nodes) * n_sites * (8 * N_AMINO_ACIDS + 2 * samples)
    require_memory(size, f"Reconstructing {len(nodes):,} ancestors {samples:,} times", "Ask for fewer samples.")
    sums = np.zeros((n_sites, len(nodes), N_AMINO_ACIDS), np.float32)
    drawn = np.empty((samples, len(nodes), n_sites), np.uint8)

    def add(site: int, posterior: Callable[[Ints], Floats]) -> None:
        sums[site] += posterior(nodes)

    observations = Observations(tree.tips, codes, ALLOWED)
    sampler = HistorySampler([tree.scaled(model.time_scale)], observations, seed=seed, threads=threads)
    spacing = max(SWEEPS_BETWEEN_SAMPLES, sweeps // max(samples, 1))
    sweeps = max(sweeps, samples * SWEEPS_BETWEEN_SAMPLES)
    for sweep in range(-BURN_IN, sweeps):
        sampler.sweep(model.network, add if sweep >= 0 else None)
        sample, since = divmod(sweep, spacing)
        if 0 <= sample < samples and since == 0:
            drawn[sample] = sampler.states[nodes]
        progress("Sampling ancestors", BURN_IN + sweep + 1, BURN_IN + sweeps)
    gaps = infer_gaps(tree, codes == GAP)[nodes]
    drawn[:, gaps] = GAP
    return Reconstruction(nodes, sums.transpose(1, 0, 2) / sweeps, gaps, drawn)
