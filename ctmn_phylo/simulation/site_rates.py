"""Rates that differ between sites at random, as in the +G and +I models of phylogenetics."""

from dataclasses import dataclass

import numpy as np

from ctmn_phylo.runtime.arrays import Floats


@dataclass(frozen=True)
class RateVariation:
    """The distribution of a site's rate multiplier. Its mean is 1, so branch lengths keep their meaning.

    Attributes
    ----------
    gamma : float or None
        The shape of a gamma distribution.
    categories : int or None
        Replace the gamma by the means of this many equally likely parts (Yang, 1994).
    invariant : float
        The chance that a site never changes; the others are faster to make up for it.
    """

    gamma: float | None = None
    categories: int | None = None
    invariant: float = 0.0

    def draw(self, n_sites: int, random: np.random.Generator) -> Floats:
        """An independent multiplier for each site."""
        if self.gamma is None:
            rates = np.ones(n_sites)
        elif self.categories is None:
            rates = random.gamma(self.gamma, 1.0 / self.gamma, n_sites)
        else:
            rates = random.choice(category_rates(self.gamma, self.categories), n_sites)
        return rates * (random.random(n_sites) >= self.invariant) / (1.0 - self.invariant)


def category_rates(shape: float, categories: int) -> Floats:
    """The mean of each equally likely part of a gamma distribution of mean 1."""
    from scipy.special import gammainc, gammaincinv

    edges = gammaincinv(shape, np.linspace(0.0, 1.0, categories + 1))
    return categories * np.diff(gammainc(shape + 1.0, edges))
