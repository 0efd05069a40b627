"""The proposal rates and their EM updates."""

import numpy as np

from ctmn_phylo.learning.tree_em.knobs import K
from ctmn_phylo.learning.tree_em.settings import Settings
from ctmn_phylo.network.pairwise import PairwiseNetwork
from ctmn_phylo.runtime.arrays import Floats

# Keeps a rate that saw no substitution in one sweep from vanishing, without moving the fixed point.
_DAMPING = 1.0


class ProposalRates:
    """The starting network's rates times three factors: overall, by site, and by entry of the proposal matrix."""

    def __init__(self, start: PairwiseNetwork, settings: Settings) -> None:
        self._start, self._settings = start, settings
        self.factors = [np.ones(()), np.ones(start.n_sites), np.ones_like(start.proposal)]

    def arrays(self, factors: list[Floats]) -> tuple[Floats, Floats]:
        """The site rates and the proposal matrix that values of the factors stand for."""
        overall, by_site, by_entry = factors
        return self._start.site_rates * overall * by_site, self._start.proposal * by_entry

    def step(self, substitutions: Floats, exposure: Floats, *, sites: bool) -> None:
        """Move toward rates that expect as many substitutions as were drawn; both are (sites, states, states)."""
        overall, by_site, by_entry = self.factors
        settings = self._settings
        if settings.learn_rate and (sites or not K["hold_rate"]):
            change = _ratio(overall, substitutions.sum(), exposure.sum(), 0.0) ** K["rate_lr"]
            overall *= change
            exposure = exposure * change
        if sites and np.isfinite(settings.site_rate_prior):
            change = _ratio(
                by_site, substitutions.sum(axis=(1, 2)), exposure.sum(axis=(1, 2)), settings.site_rate_prior
            )
            by_site *= change
            exposure = exposure * change[:, None, None]
        if np.isfinite(settings.proposal_prior):
            counted, expected = (
                both_ways(x if by_entry.ndim == 3 else x.sum(axis=0)) for x in (substitutions, exposure)
            )
            by_entry *= _ratio(by_entry, counted, expected, settings.proposal_prior)


def both_ways(counts: Floats) -> Floats:
    """Counts of changes between two states, whatever their direction."""
    return counts + counts.swapaxes(-1, -2)


def _ratio(factor: Floats, counted: Floats, expected: Floats, prior: float) -> Floats:
    """What a factor must be multiplied by to reach its posterior mean, under a gamma prior of mean 1."""
    return 1 + (counted - expected + prior * (1 - factor)) / (expected + prior * factor + _DAMPING)
