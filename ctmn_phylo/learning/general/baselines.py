"""The two methods that Section 7 compares with: a Markov network fitted to dwell times, and a CTBN."""

import numpy as np

from ctmn_phylo.learning.ascent import ascend
from ctmn_phylo.learning.general.estimate import Penalty, weight_penalties
from ctmn_phylo.network.ctbn import CTBN, conditional_shape, number_parents
from ctmn_phylo.network.ctmn import CTMN, require_ctmn
from ctmn_phylo.network.statistics import Statistics, count_given, list_visits, require_trajectories
from ctmn_phylo.network.sums import sum_by
from ctmn_phylo.network.trajectories import Trajectories
from ctmn_phylo.runtime.arrays import Floats
from ctmn_phylo.runtime.checks import checked_number
from ctmn_phylo.runtime.errors import InputError
from ctmn_phylo.runtime.messages import notify


def fit_markov_network(start: CTMN, trajectories: Trajectories, *, penalty: Penalty = 0.0) -> CTMN:
    """Fit the weights to the time spent in each joint state, as if the trajectories were at equilibrium.

    Parameters
    ----------
    start : CTMN
        With at most 262,144 joint states.
    trajectories : Trajectories
    penalty : float or mapping of int to float
        As in `fit_trajectories`. A unit of time counts as one observation.

    Returns
    -------
    CTMN
        With the fitted weights and the proposal rates of `start`.
    """
    require_ctmn(start)
    require_trajectories(trajectories, start.variables)
    tables, states, penalties = start._tables, start.joint_states(), weight_penalties(start, penalty)
    visits = list_visits(trajectories, range(len(start.variables)))
    dwell = sum_by(np.ravel_multi_index(tuple(visits.states.T), start.shape), visits.time, len(states))
    total = dwell.sum()
    if total == 0:
        raise InputError("The trajectories last no time, so nothing can be learned from them; give their durations.")
    taken = np.array([tables.cells_taken(feature, states) for feature in range(len(start.features))], np.int64)
    taken = taken.reshape(-1, len(states))

    def objective(weights: Floats) -> tuple[float, Floats]:
        log_pi = tables.potentials(weights)[taken].sum(axis=0)
        log_pi -= np.logaddexp.reduce(log_pi)
        surplus = sum_by(taken.ravel(), np.tile(dwell - total * np.exp(log_pi), len(taken)), len(tables.values))
        value = dwell @ log_pi - penalties @ weights**2
        return float(value), tables.weight_gradient(surplus) - 2 * penalties * weights

    # The tolerance is in standard errors of a million observations, whatever the unit of time.
    tolerance = 1e-2 * np.sqrt(total / 1e6)
    found = ascend(objective, start.weights, total / 4 + 2 * penalties, tolerance=tolerance, iterations=5000)
    if not found.converged:
        notify("The Markov network did not converge. Give a penalty if some states were never visited.")
    return start.replace(weights=found.point)


def fit_ctbn(network: CTMN | CTBN, trajectories: Trajectories, *, pseudocount: float = 0.0) -> CTBN:
    """Fit a CTBN: each conditional rate is the number of its transitions over the time spent at risk of them.

    Parameters
    ----------
    network : CTMN or CTBN
        Gives the parents: those of a CTBN, or the Markov blankets of a CTMN.
    trajectories : Trajectories
    pseudocount : float
        Adds this many transitions to each count, with the time that they take at the rate pooled over the parents'
        states. With 0, the maximum-likelihood estimate, a transition never seen has rate 0.

    Returns
    -------
    CTBN
    """
    if not isinstance(network, CTBN):
        require_ctmn(network)
    require_trajectories(trajectories, network.variables)
    prior = checked_number("pseudocount", pseudocount, 0)
    variables, rates = network.variables, {}
    if isinstance(network, CTBN):
        parents = network.parents
    else:
        parents = {variable.name: network.markov_blanket(variable.name) for variable in variables}
    for number, given in enumerate(number_parents(variables, parents)):
        shape = conditional_shape(variables, number, given)
        rates[variables[number].name] = _conditional_rates(count_given(trajectories, number, given), shape, prior)
    return CTBN(variables, parents=parents, rates=rates)


def _conditional_rates(seen: Statistics, shape: tuple[int, ...], pseudocount: float) -> Floats:
    counts, time = np.zeros(shape), np.zeros(shape)
    rows = (*seen.contexts.T, seen.states)
    counts[rows], time[rows] = seen.accepted.toarray(), seen.time[:, None]
    parents = tuple(range(len(shape) - 2))
    if pseudocount:
        # A state never visited borrows the average time per state, so that it can be left.
        pooled_time = np.where(time.any(axis=parents), time.sum(axis=parents), seen.time.sum() / shape[-1])
        time += pseudocount * pooled_time / (counts.sum(axis=parents) + pseudocount)
    return np.divide(counts + pseudocount, time, out=np.zeros(shape), where=time > 0)
