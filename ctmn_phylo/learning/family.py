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
from ctmn_phylo.runtime.arrays import Ints, States
from ctmn_phylo.runtime.messages import Progress
from ctmn_phylo.trees.tree import Tree


@dataclass(frozen=True)
class Recipe:
    """The choices that `fit` offers, with their defaults; `fit` describes them."""

    acceptance: str = "logistic"
    learn_proposal: bool = False
    coupling_penalty: float = 4.0
    equilibrium_weight: float = 0.04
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
    threads: int,
    progress: Progress,
) -> TreeFit:
    """Fit rows of codes, which are in the order of the tree's tips."""
    n_sites = codes.shape[1]
    tempered = scaled_matrix(matrix.exchangeabilities**0.6, matrix.frequencies, matrix.name)
    start = PairwiseNetwork(
        np.tile(np.log(matrix.frequencies), (n_sites, 1)),
        contacts,
        proposal=proposal_from(tempered, recipe.acceptance) if pool is None else pool.proposal,
        site_rates=np.full(n_sites, 2.5),
        acceptance=recipe.acceptance,
    )
    settings = Settings(
        field_penalty=0.05,
        coupling_penalty=recipe.coupling_penalty,
        potential=None if pool is None else pool.potential,
        equilibrium_weight=recipe.equilibrium_weight,
        proposal_prior=20.0 if recipe.learn_proposal else math.inf,
        masked_share=recipe.masked_share,
        tolerance=0.25,
        max_sweeps=recipe.max_sweeps,
    )
    observations = Observations(tree.tips, codes, ALLOWED)
    return fit_on_tree(start, tree, observations, settings, seed=seed, threads=threads, progress=progress)
