"""What a fit on a tree learns, under which priors, and when it stops."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from ctmn_phylo.runtime.arrays import Floats


class TiedFeatures(NamedTuple):
    """Fields and couplings as linear functions of a few weights."""

    fields: Floats
    """(weights, sites, states): what a unit of each weight adds to the fields."""
    couplings: Floats
    """(weights, contacts, states, states), for the network's contacts as it stores them."""
    weights: Floats
    """Where the fit starts."""
    penalty: float = 0.0
    """Of the weights' squared norm."""


@dataclass(frozen=True)
class Settings:
    """The defaults learn the fitness and the overall rate by nearly plain maximum likelihood.

    Attributes
    ----------
    field_penalty : float
        Of the squared distance between the centred fields and the starting network's.
    field_inertia : float
        The sites that this penalty counts for against a covariance learned across sites; infinity holds it.
    coupling_penalty : float
        Of the squared distance between each contact's couplings and the contact potential.
    potential : (states, states) array, optional
        The contact potential, or its start and prior mean if it is learned. Zero by default.
    potential_penalty : float
        Of the potential's squared distance from its start; infinity holds it.
    equilibrium_weight : float
        The share of each effective sequence that also counts as a draw from equilibrium.
    features : TiedFeatures, optional
        Learn only these weights, in place of free fields and couplings.
    root_at_equilibrium : bool
        Whether roots are draws from equilibrium, or say nothing of the parameters.
    rate_prior, site_rate_prior, proposal_prior : float
        The substitutions, at the starting rate, that the prior adds in all, to each site, and to each entry of the
        proposal matrix. Infinity holds those rates; 0 frees them.
    power_of : (states, states) array, optional
        Logarithms of symmetric factors. If the entries are held, a learned power of these multiplies them.
    most_substitutions : float
        Per site on the whole tree; the overall rate rises no further than gives this many.
    masked_share : float
        Of the cells, hidden at first to check the fit.
    tolerance : float
        The movement, in standard errors, below which the estimate has converged.
    max_sweeps : int
        Of the last stage.
    """

    field_penalty: float = 0.025
    field_inertia: float = math.inf
    coupling_penalty: float = 0.0
    potential: Floats | None = None
    potential_penalty: float = math.inf
    equilibrium_weight: float = 0.0
    features: TiedFeatures | None = None
    root_at_equilibrium: bool = True
    rate_prior: float = 0.0
    site_rate_prior: float = math.inf
    proposal_prior: float = math.inf
    power_of: Floats | None = None
    most_substitutions: float = math.inf
    masked_share: float = 0.0
    tolerance: float = 0.1
    max_sweeps: int = 200
