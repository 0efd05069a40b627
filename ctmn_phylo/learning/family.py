"""The tree EM with the priors that suit a protein family."""

import math
from dataclasses import dataclass

import numpy as np

from ctmn_phylo.learning.histories.observations import Observations
from ctmn_phylo.learning.outcomes import Pool
from ctmn_phylo.learning.tree_em.settings import Settings
from ctmn_phylo.learning.tree_em.stages import TreeFit, fit_on_tree
from ctmn_phylo.network.pairwise import PairwiseNetwork
from ctmn_phylo.protein.alphabet import ALLOWED
from ctmn_phylo.protein.matrices import RateMatrix, proposal_from, scaled_matrix
from ctmn_phylo.runtime.arrays import Floats, Ints, States
from ctmn_phylo.runtime.messages import Progress, no_progress, notify
from ctmn_phylo.trees.tree import Tree

FIELD_PENALTY, FIELD_INERTIA = 0.2, 20.0
POTENTIAL_PENALTY = 10.0
RATE_PRIOR, SITE_RATE_PRIOR, PROPOSAL_PRIOR = 1.0, 500.0, 20.0
TOLERANCE = 0.2
SATURATION = 1.5
"""Substitutions per site on the average branch. A tree that says nothing would drive the rate up for ever."""
# An empirical matrix reflects selection as well as mutation. The fields now take their share, which leaves less.
STARTING_POWER = 0.7
_STARTING_RATE = 2.0


@dataclass(frozen=True)
class Recipe:
    """The choices that `fit` offers, with their defaults; `fit` describes them."""

    acceptance: str = "logistic"
    proposal_power: float | None = None
    learn_proposal: bool = False
    coupling_penalty: float = 6.0
    equilibrium_weight: float = 0.02
    masked_share: float = 0.05
    max_sweeps: int = 100


def fit_family(
    codes: States,
    tree: Tree,
    contacts: Ints,
    matrix: RateMatrix,
    pool: Pool | None,
    recipe: Recipe,
    *,
    seed: int,
    threads: int = 1,
    progress: Progress = no_progress,
) -> TreeFit:
    """Fit rows of codes, which are in the order of the tree's tips."""
    n_sites = codes.shape[1]
    start = PairwiseNetwork(
        np.tile(np.log(matrix.frequencies), (n_sites, 1)),
        contacts,
        proposal=_starting_proposal(matrix, pool, recipe),
        site_rates=np.full(n_sites, _STARTING_RATE),
        acceptance=recipe.acceptance,
    )
    learns_power = pool is None and recipe.proposal_power is None
    settings = Settings(
        field_penalty=FIELD_PENALTY,
        field_inertia=FIELD_INERTIA,
        coupling_penalty=recipe.coupling_penalty,
        potential=None if pool is None else pool.potential,
        potential_penalty=POTENTIAL_PENALTY * (1 if pool is None else 1 + pool.families),
        equilibrium_weight=recipe.equilibrium_weight,
        rate_prior=RATE_PRIOR,
        site_rate_prior=SITE_RATE_PRIOR,
        proposal_prior=PROPOSAL_PRIOR if recipe.learn_proposal else math.inf,
        power_of=np.log(np.where(matrix.exchangeabilities > 0, matrix.exchangeabilities, 1)) if learns_power else None,
        most_substitutions=SATURATION * (tree.n_nodes - 1),
        masked_share=recipe.masked_share,
        tolerance=TOLERANCE,
        max_sweeps=recipe.max_sweeps,
    )
    observations = Observations(tree.tips, codes, ALLOWED)
    fitted = fit_on_tree(start, tree, observations, settings, seed=seed, threads=threads, progress=progress)
    if fitted.substitutions.mean() > 0.9 * settings.most_substitutions:
        notify(
            "Neighbours on the tree are hardly more alike than any two rows, so the rate was held at "
            f"{SATURATION} substitutions per site and branch, and the masked gain means little. "
            "Check that the tree belongs to this alignment."
        )
    return fitted


def _starting_proposal(matrix: RateMatrix, pool: Pool | None, recipe: Recipe) -> Floats:
    power = STARTING_POWER if recipe.proposal_power is None else recipe.proposal_power
    exchangeabilities = np.where(matrix.exchangeabilities > 0, matrix.exchangeabilities**power, 0.0)
    proposal = proposal_from(scaled_matrix(exchangeabilities, matrix.frequencies, matrix.name), recipe.acceptance)
    return proposal if pool is None else pool.proposal * proposal.sum() / pool.proposal.sum()
