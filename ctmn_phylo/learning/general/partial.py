"""Learning a pairwise general network from states seen at the nodes of trees, through the history sampler."""

import math
from collections.abc import Sequence

import numpy as np

from ctmn_phylo.learning.general.estimate import Estimate, FreeRates, check_free_rates, report_doubts
from ctmn_phylo.learning.histories.observations import Observations
from ctmn_phylo.learning.tree_em.settings import Settings, TiedFeatures
from ctmn_phylo.learning.tree_em.stages import fit_on_tree
from ctmn_phylo.network.conversion import pairwise_basis, to_pairwise
from ctmn_phylo.network.ctmn import CTMN
from ctmn_phylo.network.snapshots import Series
from ctmn_phylo.runtime.arrays import Floats, Ints
from ctmn_phylo.runtime.checks import checked_count, checked_number
from ctmn_phylo.runtime.errors import InputError
from ctmn_phylo.runtime.memory import require_memory
from ctmn_phylo.runtime.messages import Progress, notify
from ctmn_phylo.runtime.seeds import resolve_seed
from ctmn_phylo.runtime.threads import resolve_threads
from ctmn_phylo.runtime.wording import first_few
from ctmn_phylo.trees.tree import Tree

MAX_WEIGHTS = 2000
_FORGETFUL_PROPOSALS = 4.0
"""After this many proposals, a variable keeps almost no trace of its earlier state."""


def path_of(series: Series) -> Tree:
    """A tree without forks, with a node for each snapshot."""
    count = len(series.times)
    return Tree(np.arange(count) - 1, np.diff(series.times, prepend=series.times[0]), [""] * count)


def fit_at_nodes(
    start: CTMN,
    trees: Sequence[Tree],
    nodes: Ints,
    states: Ints,
    *,
    at_equilibrium: bool,
    rates: FreeRates,
    penalty: float,
    tolerance: float,
    max_sweeps: int,
    seed: int | None,
    threads: int | None,
    progress: Progress,
) -> Estimate:
    """Fit to `states`, of shape (nodes, variables) and negative where unseen; the trees' nodes are numbered in turn."""
    check_free_rates(rates)
    pairwise = to_pairwise(start)
    if not sum(tree.length for tree in trees) > 0:
        raise InputError("No time passes between the observations, so they say nothing of the process.")
    never_seen = [variable.name for variable, seen in zip(start.variables, states.T, strict=True) if seen.max() < 0]
    if never_seen:
        notify(f"There is no observation of {first_few(never_seen)}, so the data may not settle every parameter.")
    settings = Settings(
        features=_tied_features(start, checked_number("penalty", penalty, 0)),
        root_at_equilibrium=at_equilibrium,
        rate_prior=math.inf if rates == "fixed" else 0.0,
        site_rate_prior=0.0 if rates == "variable" else math.inf,
        proposal_prior=0.0 if rates == "each" else math.inf,
        tolerance=checked_number("tolerance", tolerance, 0),
        max_sweeps=checked_count("max_sweeps", max_sweeps, 1, 10**7),
    )
    observations = Observations.of_states(nodes, states, pairwise.n_states)
    seed, threads = resolve_seed(seed), resolve_threads(threads)
    fit = fit_on_tree(pairwise, trees, observations, settings, seed=seed, threads=threads, progress=progress)
    proposals = [matrix[:size, :size] for matrix, size in zip(fit.network.proposal_rates(), start.shape, strict=True)]
    weights = np.asarray(fit.weights)[: len(start.weights)]
    estimate = Estimate(start.replace(weights=weights, proposals=proposals), fit.convergence.converged)
    report_doubts(estimate, penalised=penalty > 0, limit="max_sweeps")
    if rates != "fixed":
        _report_fast_rates(estimate.network, np.concatenate([tree.branch_lengths for tree in trees]))
    return estimate


def _report_fast_rates(network: CTMN, gaps: Floats) -> None:
    short = np.quantile(gaps[gaps > 0], 0.1)
    fast = [one.name for one in network.variables if one.proposal.sum(axis=1).min() * short > _FORGETFUL_PROPOSALS]
    if fast:
        notify(
            f"The fitted rates of {first_few(fast)} are too fast for these observations to measure. "
            "Take them as lower bounds, or learn fewer with `rates`."
        )


def _tied_features(network: CTMN, penalty: float) -> TiedFeatures:
    n_weights, n_sites, n_states = len(network.weights), len(network.variables), max(network.shape)
    if n_weights > MAX_WEIGHTS:
        raise InputError(
            f"The network has {n_weights:,} weights; partial observations can fit {MAX_WEIGHTS:,}. "
            "Tie features to have fewer, or use ctmn_phylo.fit for a protein."
        )
    if n_weights == 0:  # The tree fit needs a weight; this one does nothing.
        return TiedFeatures(np.zeros((1, n_sites, n_states)), np.zeros((1, 0, n_states, n_states)), np.zeros(1))
    contacts, basis = pairwise_basis(network)
    require_memory(80 * math.prod(basis.shape), "The map from weights to couplings", "Tie more features.")
    fields, couplings = np.split(basis.T.toarray(), [n_sites * n_states], axis=1)
    couplings = couplings.reshape(n_weights, len(contacts), n_states, n_states)
    return TiedFeatures(fields.reshape(n_weights, n_sites, n_states), couplings, network.weights, penalty)
