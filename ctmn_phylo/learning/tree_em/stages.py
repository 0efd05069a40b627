"""The course of a fit: without couplings, with them, then on all cells until the averaged estimate settles."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ctmn_phylo.learning.histories.observations import Observations
from ctmn_phylo.learning.outcomes import Convergence, MaskedCheck, SharedStatistics
from ctmn_phylo.learning.tree_em.iterate import Iterate, average
from ctmn_phylo.learning.tree_em.masking import Mask
from ctmn_phylo.learning.tree_em.rounds import Rounds
from ctmn_phylo.learning.tree_em.settings import Settings
from ctmn_phylo.network.pairwise import PairwiseNetwork
from ctmn_phylo.runtime.arrays import Floats, States
from ctmn_phylo.runtime.memory import require_memory
from ctmn_phylo.runtime.messages import Progress, no_progress
from ctmn_phylo.trees.tree import Tree

INDEPENDENT_SWEEPS, COUPLED_SWEEPS, PREDICTING_SWEEPS, BLOCK_SWEEPS = 8, 10, 3, 4
_CLIMBING, _MOST_REPEATS = 1.05, 5
_BYTES_PER_COUPLING, _BYTES_PER_CELL = 160, 20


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
    size = _BYTES_PER_COUPLING * start.couplings.size + _BYTES_PER_CELL * observations.codes.size
    job = f"Fitting {len(start.contacts):,} contacts to {len(observations.codes):,} rows"
    require_memory(size, job, "Give fewer contacts, or fewer rows.")
    mask = Mask(observations, settings.masked_share, seed)
    trees = [trees] if isinstance(trees, Tree) else trees
    rounds = Rounds(start, trees, observations, mask.hidden, settings, seed, threads)
    if settings.features is None:
        # Rates that are still climbing would improve in the next stage, and couplings would get the credit.
        for _ in range(_MOST_REPEATS):
            _approach(rounds, INDEPENDENT_SWEEPS, mask, "Fitting independent sites", progress)
            if rounds.trace[-1] <= _CLIMBING * rounds.trace[-4] + 1:
                break
        if len(start.contacts):
            rounds.add_couplings()
    if len(start.contacts) or settings.features is not None:
        _approach(rounds, COUPLED_SWEEPS, mask, "Fitting couplings", progress)
    if mask:
        rounds.reveal()
    estimate, movement = _settle(rounds, settings, progress)
    converged = bool(movement) and movement[-1][1] < settings.tolerance
    substitutions, _, root = estimate.statistics
    return TreeFit(
        network=rounds.network(estimate),
        weights=None if settings.features is None else estimate.fitness[0].astype(float),
        substitutions=substitutions.sum(axis=(1, 2)),
        root=root.argmax(axis=1).astype(np.uint8),
        convergence=Convergence(converged, len(rounds.trace), settings.tolerance, tuple(movement), tuple(rounds.trace)),
        masked=mask.check(),
        statistics=rounds.shared_statistics(estimate),
    )


def _approach(rounds: Rounds, sweeps: int, mask: Mask, stage: str, progress: Progress) -> None:
    """Run a fixed number of rounds, predicting the hidden cells during the last few."""
    progress(stage, 0, sweeps)
    for done in range(1, sweeps + 1):
        rounds.advance(mask.predict if mask and done > sweeps - PREDICTING_SWEEPS else None)
        progress(stage, done, sweeps)
    if mask:
        mask.close_stage(stage, PREDICTING_SWEEPS)


def _settle(rounds: Rounds, settings: Settings, progress: Progress) -> tuple[Iterate, list[tuple[int, float]]]:
    """Average the iterates, forgetting the oldest quarter, until one more block no longer moves the average."""
    stage, first = "Averaging until convergence", len(rounds.trace)

    def run_block() -> Iterator[Iterate]:
        done = len(rounds.trace) - first
        end = min(done + BLOCK_SWEEPS, settings.max_sweeps)
        for sweep in range(done, end):
            progress(stage, sweep, min(max(end, 3 * BLOCK_SWEEPS), settings.max_sweeps))
            yield rounds.advance()

    blocks = [average(run_block())]
    estimate = blocks[0]
    movement: list[tuple[int, float]] = []
    while len(rounds.trace) - first < settings.max_sweeps:
        blocks.append(average(run_block()))
        if len(movement) % 4 == 2:
            del blocks[0]
        previous, estimate = estimate, average(blocks)
        movement.append((len(rounds.trace), rounds.movement(previous, estimate)))
        if movement[-1][1] < settings.tolerance:
            break
    progress(stage, len(rounds.trace) - first, len(rounds.trace) - first)
    return estimate, movement
