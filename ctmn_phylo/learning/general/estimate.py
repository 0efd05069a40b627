"""What the learners of general networks share: their result, their penalty and their choice of free rates."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

from ctmn_phylo.network.ctmn import CTMN
from ctmn_phylo.runtime.arrays import Floats, Ints
from ctmn_phylo.runtime.checks import checked_count, checked_number
from ctmn_phylo.runtime.errors import InputError
from ctmn_phylo.runtime.messages import notify

FreeRates = Literal["each", "variable", "overall", "fixed"]
Penalty = float | Mapping[int, float]

_SUSPECT_SPAN = 8.0


@dataclass(frozen=True, eq=False, repr=False)
class Estimate:
    """A learned network.

    Attributes
    ----------
    network : CTMN
    converged : bool
        Whether the stopping rule was met before the limit on iterations or sweeps.
    log_likelihoods : tuple of float
        The log-likelihood less the penalty, in nats, at the start and after each iteration under the network's own
        acceptance function. Empty for snapshots and tips, whose likelihood is never computed.
    """

    network: CTMN
    converged: bool
    log_likelihoods: tuple[float, ...] = ()

    def __repr__(self) -> str:
        return f"Estimate({self.network!r}, {'converged' if self.converged else 'not converged'})"


def report_doubts(estimate: Estimate, *, penalised: bool, limit: str) -> None:
    """Say if the fit was cut off by the option named `limit`, or if a weight seems to be on its way to infinity."""
    if not estimate.converged:
        notify(f"The fit stopped before it converged. Raise {limit}, or give a penalty if the data are few.")
    spans = [] if penalised else [np.ptp(table) for table in estimate.network.potentials()]
    if max(spans, default=0.0) > _SUSPECT_SPAN:
        names = ", ".join(estimate.network.features[np.argmax(spans)].variables)
        notify(
            f"The fitted feature on {names} spans {max(spans):.3g} in log-fitness. "
            "The data may be too few to bound its weight; if so, give a penalty."
        )


def weight_penalties(network: CTMN, penalty: Penalty) -> Floats:
    """The factor on each squared weight. A mapping goes by the number of variables that a feature reads."""
    tables = network._tables
    if not isinstance(penalty, Mapping):
        return np.full(tables.n_weights, checked_number("penalty", penalty, 0))
    by_size = {
        checked_count("A key of penalty", size, 1, 64): checked_number("penalty", penalty[size], 0) for size in penalty
    }
    by_cell = np.repeat([by_size.get(len(scope), 0.0) for scope in tables.scopes], np.diff(tables.starts))
    penalties = np.zeros(tables.n_weights)
    np.maximum.at(penalties, tables.owners, by_cell)
    return penalties


def check_free_rates(rates: object) -> None:
    """Refuse an unknown choice of which proposal rates to learn."""
    if not isinstance(rates, str) or rates not in get_args(FreeRates):
        raise InputError(f"rates is {rates!r}; choose from {', '.join(map(repr, get_args(FreeRates)))}.")


def rate_groups(network: CTMN, rates: FreeRates) -> Ints:
    """For each entry of each proposal matrix, the number of the factor that scales it."""
    groups, first = [], 0
    for variable, size in enumerate(network.shape):
        old, new = np.indices((size, size)).reshape(2, -1)
        pairs = first + np.minimum(old, new) * size + np.maximum(old, new)
        groups.append(pairs if rates == "each" else np.full(size**2, variable if rates == "variable" else 0))
        first += size**2
    return np.concatenate(groups)
