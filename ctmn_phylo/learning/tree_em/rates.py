"""The proposal rates and their EM updates."""

from collections.abc import Sequence

import numpy as np

from ctmn_phylo.learning.tree_em.settings import Settings
from ctmn_phylo.network.pairwise import PairwiseNetwork
from ctmn_phylo.runtime.arrays import Floats

# Keeps a rate that saw no substitution in one sweep from vanishing, without moving the fixed point.
_DAMPING = 1.0
# EM creeps on the overall rate, as the sampled histories follow it. Any step below twice EM's own is stable.
_EXTRA_STEP, _LARGEST_EXTRA = 0.8, 1.12
_LARGEST_CHANGE = 4.0
_POWER_SD, _POWER_RANGE = 0.2, (-0.5, 1.5)


class ProposalRates:
    """The starting network's rates times factors: overall, by site, by entry of the proposal matrix, and a power."""

    def __init__(self, start: PairwiseNetwork, settings: Settings) -> None:
        self._start, self._settings = start, settings
        self._direction = np.zeros((start.n_states,) * 2) if settings.power_of is None else settings.power_of
        self.values: list[Floats] = [np.ones(()), np.ones(start.n_sites), np.ones_like(start.proposal), np.zeros(())]

    def arrays(self, values: Sequence[Floats]) -> tuple[Floats, Floats]:
        """The site rates and the proposal matrix that values of the factors stand for."""
        overall, by_site, by_entry, power = values
        return self._start.site_rates * overall * by_site, self._start.proposal * by_entry * np.exp(
            power * self._direction
        )

    def step(self, substitutions: Floats, exposure: Floats, *, sites: bool) -> None:
        """Move toward rates that expect as many substitutions as were drawn; both are (sites, states, states)."""
        (overall, by_site, by_entry, power), settings = self.values, self._settings
        if np.isfinite(settings.rate_prior):
            change = _change(overall, np.array(substitutions.sum()), np.array(exposure.sum()), settings.rate_prior)
            room = settings.most_substitutions * len(by_site) / (substitutions.sum() + _DAMPING)
            extra = np.clip(change, 1 / _LARGEST_EXTRA, _LARGEST_EXTRA) ** _EXTRA_STEP
            overall = overall * np.minimum(change * extra, room)
            exposure = exposure * change
        if sites and np.isfinite(settings.site_rate_prior):
            change = _change(
                by_site, substitutions.sum(axis=(1, 2)), exposure.sum(axis=(1, 2)), settings.site_rate_prior
            )
            by_site, exposure = by_site * change, exposure * change[:, None, None]
        counted, expected = self.by_entry(substitutions), self.by_entry(exposure)
        if np.isfinite(settings.proposal_prior):
            by_entry = by_entry * _change(by_entry, counted, expected, settings.proposal_prior)
        elif settings.power_of is not None:
            centre = (self._direction * expected).sum() / (expected.sum() + _DAMPING)
            spread = self._direction - centre
            pull = (spread * (counted - expected)).sum() / 2 - power / _POWER_SD**2
            step = pull / ((spread**2 * (counted + expected)).sum() / 4 + _POWER_SD**-2)
            step = np.clip(power + step, *_POWER_RANGE) - power
            power, overall = power + step, overall * np.exp(-step * centre)
        self.values = [overall, by_site, by_entry, power]

    def by_entry(self, counts: Floats) -> Floats:
        """Counts by site and direction, summed for each entry of the proposal matrix."""
        summed = counts if self._start.proposal.ndim == 3 else counts.sum(axis=0)
        return summed + summed.mT

    def movement(self, before: Sequence[Floats], after: Sequence[Floats], substitutions: Floats) -> float:
        """The root-mean-square change of each site's rate of each change, in standard errors of a site's rate."""
        old, new = (rates[:, None, None] * proposal for rates, proposal in map(self.arrays, (before, after)))
        relative = (new - old) / np.maximum((new + old) / 2, 1e-300)
        return float(np.sqrt((substitutions * relative**2).sum() / self._effective_count()))

    def _effective_count(self) -> int:
        """One rate per site, and one more for each entry that is learned."""
        entries = np.count_nonzero(self._start.proposal) // 2 if np.isfinite(self._settings.proposal_prior) else 0
        return int(self._start.n_sites + entries)


def _change(factor: Floats, counted: Floats, expected: Floats, prior: float) -> Floats:
    """What a factor must be multiplied by to reach its posterior mean, under a gamma prior of mean 1."""
    change = 1 + (counted - expected + prior * (1 - factor)) / (expected + prior * factor + _DAMPING)
    return np.minimum(change, _LARGEST_CHANGE)
