"""The part of the likelihood that needs the stationary distribution: the roots, and a share of the observed rows."""

import numpy as np

from ctmn_phylo.learning.tree_em.fitness import Gradient
from ctmn_phylo.network.pairwise import PairwiseNetwork
from ctmn_phylo.runtime.arrays import Floats, Ints, States
from ctmn_phylo.simulation.counts import count_states
from ctmn_phylo.simulation.equilibrium import EquilibriumChains

_CHAINS = 256


class EquilibriumTerm:
    """The gradient of Σ weight · log π(row), with the model's moments taken from persistent Gibbs chains."""

    def __init__(self, network: PairwiseNetwork, rows: States, weights: Floats, seed: int) -> None:
        self._contacts: Ints = network.contacts
        self._n_states, self._weights = network.n_states, weights
        self._chains = EquilibriumChains(network, _CHAINS, seed)
        self._chains.advance(network)
        self.observe(rows)

    def observe(self, rows: States) -> None:
        """Take these rows in place of the earlier ones."""
        self._row_counts = self._count(rows, self._weights)

    def gradient(self, network: PairwiseNetwork, roots: States) -> Gradient:
        """Advance the chains under the network, and compare them with the rows and roots."""
        self._chains.advance(network)
        model_sites, model_pairs = self._count(self._chains.states, np.full(_CHAINS, 1 / _CHAINS))
        sites, pairs = self._count(roots, None)
        sites += self._row_counts[0]
        pairs += self._row_counts[1]
        # Each site and contact is compared over the rows that have it.
        expected = model_sites * sites.sum(axis=1, keepdims=True)
        pairs -= model_pairs * pairs.sum(axis=(1, 2), keepdims=True)
        return Gradient(sites - expected, pairs, (sites + expected) / 2 * (1 - model_sites))

    def _count(self, rows: States, weights: Floats | None) -> tuple[Floats, Floats]:
        sites, pairs = count_states(rows, self._contacts, self._n_states, weights)
        return sites, pairs.astype(np.float32)
