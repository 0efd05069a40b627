"""The sufficient statistics of trajectories (Section 6.1), kept only for the states that were visited."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ctmn_phylo.network.ctmn import CTMN, require_ctmn
from ctmn_phylo.network.sums import sum_by
from ctmn_phylo.network.trajectories import Trajectories
from ctmn_phylo.network.variables import Variable, require_same_variables
from ctmn_phylo.runtime.arrays import Bools, Floats, Ints
from ctmn_phylo.runtime.errors import InputError

if TYPE_CHECKING:
    from scipy.sparse import csr_array


@dataclass(frozen=True, eq=False, repr=False)
class Statistics:
    """One variable's statistics, with a row for each visited pair of a context u and a state x of its own.

    Attributes
    ----------
    contexts : (rows, blanket) array of int
        The state numbers of the Markov blanket.
    states : (rows,) array of int
    time : (rows,) array
        T[x | u].
    accepted : (rows, states) sparse array
        M^a[x, y | u], with a column for each y.
    rejected : (rows, states) sparse array or None
        M^r[x, y | u], if the trajectories hold their rejected proposals.
    """

    contexts: Ints
    states: Ints
    time: Floats
    accepted: "csr_array"
    rejected: "csr_array | None"

    def __repr__(self) -> str:
        return f"Statistics({len(self.time)} rows, {self.accepted.sum():.0f} transitions)"


class Visits(NamedTuple):
    """The joint states that some variables took."""

    states: Ints
    """Of shape (rows, variables)."""
    time: Floats
    events: Ints
    """The events of those variables."""
    rows: Ints
    """The row in which each of those events happened."""


def sufficient_statistics(network: CTMN, trajectories: Trajectories) -> dict[str, Statistics]:
    """Dwell times and counts of proposals, given each variable's Markov blanket.

    Parameters
    ----------
    network : CTMN
        Only its graph matters.
    trajectories : Trajectories

    Returns
    -------
    dict of str to Statistics
        By the variables' names.
    """
    require_ctmn(network)
    require_trajectories(trajectories, network.variables)
    pairs = enumerate(zip(network.variables, network._tables.blankets, strict=True))
    return {variable.name: count_given(trajectories, number, blanket) for number, (variable, blanket) in pairs}


def require_trajectories(trajectories: object, variables: Sequence[Variable]) -> None:
    """Refuse anything but trajectories of the given variables."""
    if not isinstance(trajectories, Trajectories):
        found = type(trajectories).__name__
        raise InputError(f"The data must be Trajectories, not {found}; read_trajectories reads them from a file.")
    require_same_variables(variables, trajectories.variables, "The network and the trajectories")


def count_given(trajectories: Trajectories, variable: int, given: Sequence[int]) -> Statistics:
    """The statistics of one variable in the contexts of some others."""
    from scipy.sparse import csr_array

    visits = list_visits(trajectories, [*given, variable])
    own = trajectories.variable[visits.events] == variable
    events, rows = visits.events[own], visits.rows[own]
    shape = (len(visits.time), len(trajectories.variables[variable].states))

    def count(chosen: Bools) -> "csr_array":
        return csr_array((np.ones(chosen.sum()), (rows[chosen], trajectories.state[events[chosen]])), shape)

    moved = trajectories._is_transition[events]
    rejected = None if trajectories.accepted is None else count(~moved)
    return Statistics(visits.states[:, :-1], visits.states[:, -1], visits.time, count(moved), rejected)


def list_visits(trajectories: Trajectories, members: Sequence[int]) -> Visits:
    """Cut the trajectories at every event of some variables, and merge the intervals in which those agree."""
    events = np.flatnonzero(np.isin(np.arange(len(trajectories.variables)), members)[trajectories.variable])
    owners, variables, each = (
        trajectories.trajectory[events],
        trajectories.variable[events],
        np.arange(len(trajectories)),
    )
    # Each trajectory has an opening interval, and then one after each of its events.
    openings, after = np.searchsorted(owners, each) + each, np.arange(len(events)) + owners + 1
    count = len(each) + len(events)
    begins = np.zeros(count)
    begins[after] = trajectories.time[events]
    ends = np.roll(begins, -1)
    ends[np.append(openings[1:], count) - 1] = trajectories.durations
    moved, sizes = trajectories._is_transition[events], [len(trajectories.variables[one].states) for one in members]
    states = np.empty((len(members), count), trajectories.starts.dtype)
    for track, member in zip(states, members, strict=True):
        changes = moved & (variables == member)
        track[openings], track[after[changes]] = trajectories.starts[:, member], trajectories.state[events[changes]]
        last_set = np.zeros(count, np.int64)
        last_set[openings], last_set[after[changes]] = openings, after[changes]
        track[:] = track[np.maximum.accumulate(last_set)]
    rows = _number_columns(states, sizes)
    examples = np.empty(rows.max() + 1, np.int64)
    examples[rows] = np.arange(count)
    return Visits(states.T[examples], sum_by(rows, ends - begins), events, rows[after - 1])


def _number_columns(states: Ints, sizes: Sequence[int]) -> Ints:
    """The rank of each column among the distinct ones."""
    keys, span = np.zeros(states.shape[1], np.int64), 1
    for track, size in zip(states, sizes, strict=True):
        if span * size >= 2**62:
            keys, span = np.unique(keys, return_inverse=True)[1], len(keys)
        keys, span = keys * size + track, span * size
    if span > len(keys):
        return np.unique(keys, return_inverse=True)[1]
    return np.cumsum(np.bincount(keys) > 0)[keys] - 1
