"""Any reversible process as a Metropolis process (Proposition 3.2)."""

from collections.abc import Hashable, Iterable

import numpy as np
from numpy.typing import ArrayLike

from ctmn_phylo.network.acceptance_rule import Acceptance, AcceptanceRule
from ctmn_phylo.network.checks import finite_array, non_negative
from ctmn_phylo.network.ctmn import CTMN
from ctmn_phylo.network.exact import MAX_DENSE_STATES, require_small
from ctmn_phylo.network.features import Feature
from ctmn_phylo.network.variables import Variable
from ctmn_phylo.runtime.arrays import Floats
from ctmn_phylo.runtime.errors import InputError

_TOLERANCE = 1e-6


def from_rate_matrix(
    rates: ArrayLike,
    *,
    acceptance: Acceptance = "logistic",
    name: str = "X",
    states: Iterable[Hashable] | None = None,
) -> CTMN:
    """The network of one variable that has a given reversible rate matrix.

    Parameters
    ----------
    rates : (states, states) array, dense or sparse
        Rows are the states left. The diagonal is ignored.
    acceptance : {"logistic", "metropolis"} or callable
    name : str
        The name of the variable.
    states : sequence, optional
        The labels of its states; by default their numbers.

    Returns
    -------
    CTMN
        Its weights are log π, and its variable holds the symmetric proposal rates.
    """
    if hasattr(rates, "toarray"):
        require_small(np.shape(rates)[:1], MAX_DENSE_STATES, "The proposal matrix")
        rates = rates.toarray()
    matrix = finite_array(rates, "The rates")
    if matrix.ndim != 2 or not 2 <= len(matrix) == matrix.shape[1]:
        raise InputError(f"The rate matrix has shape {matrix.shape}; give a square one, on two or more states.")
    matrix = non_negative(matrix * (1 - np.eye(len(matrix))), "The rates off the diagonal")
    log_pi = _log_equilibrium(matrix)
    proposal = matrix / AcceptanceRule(acceptance).probability((log_pi - log_pi[:, None]) * (matrix > 0))
    unbalanced = np.argwhere(np.abs(proposal - proposal.T) > _TOLERANCE * proposal)
    if len(unbalanced):
        first, second = unbalanced[0]
        raise InputError(
            f"The rate matrix is not reversible: no distribution balances the flows between states {first} and "
            f"{second} along with the rest. If the rates were rounded, give more digits."
        )
    variable = Variable(name, len(matrix) if states is None else states, proposal=(proposal + proposal.T) / 2)
    return CTMN([variable], [Feature(name)], weights=log_pi, acceptance=acceptance)


def _log_equilibrium(rates: Floats) -> Floats:
    """Detailed balance along a spanning forest, which keeps rare states' digits where a null vector loses them."""
    linked = (rates > 0) & (rates.T > 0)
    log_pi, unvisited = np.zeros(len(rates)), np.ones(len(rates), bool)
    while unvisited.any():
        waiting = [int(unvisited.argmax())]
        unvisited[waiting] = False
        for state in waiting:
            reached = np.flatnonzero(linked[state] & unvisited)
            log_pi[reached] = log_pi[state] + np.log(rates[state, reached]) - np.log(rates[reached, state])
            unvisited[reached] = False
            waiting.extend(reached.tolist())
    return log_pi - np.logaddexp.reduce(log_pi)
