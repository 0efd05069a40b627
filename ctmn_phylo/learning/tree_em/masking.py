"""Cells hidden from a fit, and how well it predicts them."""

from collections.abc import Callable

import numpy as np

from ctmn_phylo.learning.histories.observations import Observations
from ctmn_phylo.learning.outcomes import MaskedCheck
from ctmn_phylo.runtime.arrays import Floats, Ints
from ctmn_phylo.runtime.seeds import generator

FEWEST_CELLS = 20
_LEAST_PROBABILITY = 1e-6


class Mask:
    """A random share of the cells that show one state; none if that would be fewer than `FEWEST_CELLS`."""

    def __init__(self, observations: Observations, share: float, seed: int) -> None:
        self.hidden = observations.is_exact & (generator(seed, "mask").random(observations.codes.shape) < share)
        self.hidden &= self.hidden.sum() >= FEWEST_CELLS
        sites, rows = np.nonzero(self.hidden.T)
        self._starts = np.searchsorted(sites, np.arange(self.hidden.shape[1] + 1))
        self._nodes, self._truth = observations.nodes[rows], observations.codes[rows, sites]
        self._sums = np.zeros(len(rows))
        self._results: dict[str, Floats] = {}

    def __bool__(self) -> bool:
        return len(self._truth) > 0

    def predict(self, site: int, posterior: Callable[[Ints], Floats]) -> None:
        """Add one sweep's probabilities of a site's hidden states."""
        cells = slice(self._starts[site], self._starts[site + 1])
        truth = self._truth[cells]
        self._sums[cells] += posterior(self._nodes[cells])[np.arange(len(truth)), truth]

    def close_stage(self, stage: str, sweeps: int) -> None:
        """Average the predictions since the last call. A stage that is repeated replaces its earlier result."""
        self._results[stage] = np.log(np.maximum(self._sums / sweeps, _LEAST_PROBABILITY))
        self._sums[:] = 0

    def check(self) -> MaskedCheck | None:
        """The first stage is taken to be without couplings, and the second, if any, with them."""
        if not self._results:
            return None
        independent, *coupled = self._results.values()
        if not coupled:
            return MaskedCheck(len(independent), float(independent.mean()))
        error = (coupled[0] - independent).std(ddof=1) / np.sqrt(len(independent))
        return MaskedCheck(len(independent), float(independent.mean()), float(coupled[0].mean()), float(error))
