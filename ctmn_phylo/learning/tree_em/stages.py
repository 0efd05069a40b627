"""The course of a fit: without couplings, with them, then on all cells until the averaged estimate settles."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ctmn_phylo.learning.histories.observations import Observations
from ctmn_phylo.learning.outcomes import Convergence, MaskedCheck, SharedStatistics
from ctmn_phylo.learning.tree_em.iteration import Iteration, Snapshot, mean_snapshot
from ctmn_phylo.learning.tree_em.knobs import K
from ctmn_phylo.learning.tree_em.masking import Mask
from ctmn_phylo.learning.tree_em.settings import Settings
from ctmn_phylo.network.pairwise import PairwiseNetwork
from ctmn_phylo.runtime.arrays import Floats, States
from ctmn_phylo.runtime.messages import Progress, no_progress
from ctmn_phylo.trees.tree import Tree


@dataclass(frozen=True, eq=False)
class TreeFit:
    """A network fitted on a tree, in the time of the tree as it was given.

    Attributes
    ----------
    network : PairwiseNetwork
    weights : array or None
        Of the tied features, if there were any.
    substitutions : (sites,) array
        Expected on the tree, given the observations.
    root : (sites,) array
        The most probable state of each site at the first tree's root.
    """

    network: PairwiseNetwork
    weights: Floats | None
    substitutions: Floats
    root: States
    convergence: Convergence
    masked: MaskedCheck | None
    statistics: SharedStatistics


def fit_on_tree(
    start: PairwiseNetwork,
    trees: Tree | Sequence[Tree],
    observations: Observations,
    settings: Settings | None = None,
    *,
    seed: int,
    threads: int = 1,
    progress: Progress = no_progress,
) -> TreeFit:
    """Fit a network to states observed at nodes, by EM over whole histories.

    Parameters
    ----------
    start : PairwiseNetwork
        Gives the contacts, the acceptance function, the starting rates and the fields' prior mean.
    trees : Tree or sequence of Tree
        Several trees are independent runs of the process; their nodes are numbered consecutively. A path is a tree.
    observations : Observations
    settings : Settings, optional
    """
    settings = settings or Settings()
    mask = Mask(observations, settings.masked_share, seed)
    em = Iteration(
        start, [trees] if isinstance(trees, Tree) else trees, observations, mask.hidden, settings, seed, threads
    )
    has_contacts = len(start.contacts) > 0
    if settings.features is None:
        em.begin_stage(coupled=False, site_rates=True)
        _approach(em, K["n1"], mask, "Fitting independent sites", progress)
    em.begin_stage(
        coupled=has_contacts, site_rates=settings.features is not None or not has_contacts or not K["hold_site"]
    )
    if has_contacts or settings.features is not None:
        _approach(em, K["n2"], mask, "Fitting couplings", progress)
    if mask:
        em.reveal()
        em.advance()
    estimate, movement = _settle(em, settings, progress)
    converged = bool(movement) and movement[-1][1] < settings.tolerance
    return TreeFit(
        network=em.network(estimate),
        weights=None if settings.features is None else estimate.fitness[0].astype(float),
        substitutions=estimate.substitutions.sum(axis=(1, 2)),
        root=estimate.root.argmax(axis=1).astype(np.uint8),
        convergence=Convergence(converged, len(em.trace), settings.tolerance, tuple(movement), tuple(em.trace)),
        masked=mask.check(),
        statistics=em.shared_statistics(estimate),
    )


def _approach(em: Iteration, sweeps: int, mask: Mask, stage: str, progress: Progress) -> None:
    """Run a fixed number of sweeps, predicting the hidden cells during the last few."""
    for sweep in range(sweeps):
        progress(stage, sweep, sweeps)
        em.advance(mask.predict if mask and sweep >= sweeps - K["nev"] else None)
    progress(stage, sweeps, sweeps)
    if mask:
        mask.close_stage(K["nev"])


def _settle(em: Iteration, settings: Settings, progress: Progress) -> tuple[Snapshot, list[tuple[int, float]]]:
    """Average the iterates, forgetting the oldest third, until a block of sweeps no longer moves the average."""
    stage, block = "Averaging until convergence", K["block"]
    blocks: list[Snapshot] = []
    movement: list[tuple[int, float]] = []
    estimate = None
    for done in range(0, settings.max_sweeps, block):
        progress(stage, done, min(max(done + block, 3 * block), settings.max_sweeps))
        sweeps = min(block, settings.max_sweeps - done)
        blocks.append(mean_snapshot(em.advance() for _ in range(sweeps)))
        if done // block % 3 == 2:
            del blocks[0]
        previous, estimate = estimate, mean_snapshot(blocks)
        if previous is not None:
            movement.append((len(em.trace), em.distance(previous, estimate)))
            if movement[-1][1] < settings.tolerance:
                break
    progress(stage, done + sweeps, done + sweeps)
    assert estimate is not None
    return estimate, movement
