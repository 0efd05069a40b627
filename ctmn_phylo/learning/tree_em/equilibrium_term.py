"""The part of the likelihood that needs the stationary distribution: the roots, and a share of the observed rows."""

import numpy as np

from ctmn_phylo.learning.tree_em.fitness import Gradient
from ctmn_phylo.learning.tree_em.knobs import K
from ctmn_phylo.network.pairwise import PairwiseNetwork
from ctmn_phylo.runtime.arrays import Floats, States
from ctmn_phylo.simulation.counts import count_states
from ctmn_phylo.simulation.equilibrium import EquilibriumChains


class EquilibriumTerm:
    """The gradient of Σ weight·log π(row), with the model's moments taken from persistent Gibbs chains."""

    def __init__(self, network: PairwiseNetwork, rows: States, weights: Floats, seed: int) -> None:
        self._chains = EquilibriumChains(network, K["chains"], seed)
        self._row_counts = count_states(rows, network.contacts, network.n_states, weights)

    def gradient(self, network: PairwiseNetwork, roots: States) -> Gradient:
        self._chains.advance(network)
        n_chains = len(self._chains.states)
        model_sites, model_pairs = self._chains.counts()
        root_sites, root_pairs = count_states(roots, network.contacts, network.n_states)
        sites, pairs = self._row_counts[0] + root_sites, self._row_counts[1] + root_pairs
        # Each site and contact is compared over the rows that have it.
        expected_sites = model_sites * (sites.sum(axis=1, keepdims=True) / n_chains)
        expected_pairs = model_pairs * (pairs.sum(axis=(1, 2), keepdims=True) / n_chains)
        information = (sites + expected_sites) / 2 * (1 - model_sites / n_chains)
        return Gradient(sites - expected_sites, (pairs - expected_pairs).astype(np.float32), information)
