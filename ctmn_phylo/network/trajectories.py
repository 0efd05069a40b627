"""Fully observed trajectories, with or without their rejected proposals."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from ctmn_phylo.network.checks import indices_below, non_negative
from ctmn_phylo.network.variables import Variable, check_variables
from ctmn_phylo.runtime.arrays import Bools, Floats, Ints
from ctmn_phylo.runtime.errors import InputError


class Trajectories:
    """Independent trajectories of one system. ``len`` counts them, and an index or slice picks some.

    States and variables are given by their numbers, from 0. Each parameter becomes an attribute, with the events
    sorted by trajectory and time; `old` holds the state that each event's variable had before it.

    Parameters
    ----------
    variables : sequence of Variable
    starts : (trajectories, variables) array of int
        The states at time 0.
    durations : float or (trajectories,) array
    trajectory, time, variable, state : (events,) arrays
        Each event's trajectory, its time since the start, the variable concerned, and the state proposed for it.
    accepted : (events,) array of bool, optional
        Give it only if every rejected proposal is among the events. Without it, the events are the transitions.
    """

    def __init__(
        self,
        variables: Iterable[Variable],
        starts: ArrayLike,
        *,
        durations: ArrayLike,
        trajectory: ArrayLike = (),
        time: ArrayLike = (),
        variable: ArrayLike = (),
        state: ArrayLike = (),
        accepted: ArrayLike | None = None,
    ) -> None:
        self.variables = check_variables(variables)
        sizes = np.array([len(one.states) for one in self.variables])
        if np.shape(starts)[1:] != sizes.shape or not np.size(starts):
            raise InputError(f"starts has shape {np.shape(starts)}; give one or more rows of {len(sizes)} states.")
        self.starts: Ints = indices_below(starts, sizes, "starts").astype(np.min_scalar_type(sizes.max()))
        lengths = np.full(len(self), durations) if np.ndim(durations) == 0 else durations
        self.durations: Floats = non_negative(lengths, "durations", (len(self),))
        columns = [trajectory, time, variable, state, time if accepted is None else accepted]
        if any(np.shape(column) != (np.size(time),) for column in columns):
            raise InputError("trajectory, time, variable, state and accepted must each have one entry per event.")
        times, owners = non_negative(time, "time"), indices_below(trajectory, len(self), "trajectory").astype(np.int64)
        in_order = ((np.diff(owners) > 0) | ((np.diff(owners) == 0) & (np.diff(times) >= 0))).all()
        order = slice(None) if in_order else np.lexsort((times, owners))
        self.trajectory: Ints = owners[order]
        self.time: Floats = times[order]
        self.variable: Ints = indices_below(variable, len(sizes), "variable")[order].astype(np.int32)
        self.state: Ints = indices_below(np.asarray(state)[order], sizes[self.variable], "state").astype(np.int32)
        self.accepted: Bools | None = None if accepted is None else indices_below(accepted, 2, "accepted")[order] > 0
        self.old = self._states_before()
        self._refuse(self.time > self.durations[self.trajectory], "comes after the end; lengthen the duration")
        self._refuse(self.old == self.state, "names the state that the variable already has; remove it")

    def __repr__(self) -> str:
        rejected = "" if self.accepted is None else f", {np.count_nonzero(~self.accepted)} rejected proposals"
        transitions = f"{np.count_nonzero(self._is_transition)} transitions{rejected}"
        return f"Trajectories({len(self)} of {len(self.variables)} variables, {transitions})"

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, which: int | slice | ArrayLike) -> "Trajectories":
        chosen = np.atleast_1d(np.arange(len(self))[which])  # type: ignore[index]
        if not len(chosen):
            raise InputError(f"That picks none of the {len(self)} trajectories; pick one or more.")
        first, last = np.searchsorted(self.trajectory, [chosen, chosen + 1])
        counts = last - first
        events = np.repeat(last - np.cumsum(counts), counts) + np.arange(counts.sum())
        owners = np.repeat(np.arange(len(chosen)), counts)
        return self._select(chosen, events, owners, None if self.accepted is None else self.accepted[events])

    def without_rejected(self) -> "Trajectories":
        """The trajectories as an observer sees them: the transitions alone."""
        events = np.flatnonzero(self._is_transition)
        return self._select(np.arange(len(self)), events, self.trajectory[events], None)

    def states_at(self, time: ArrayLike) -> Ints:
        """The state numbers, of shape (trajectories, variables), at one time or at a time for each trajectory."""
        times = non_negative(np.full(len(self), time) if np.ndim(time) == 0 else time, "The times", (len(self),))
        if (times > self.durations).any():
            raise InputError(f"Trajectory {np.argmax(times > self.durations)} ends before the time asked for.")
        past = np.flatnonzero(self._is_transition & (self.time <= times[self.trajectory]))[::-1]
        cells, latest = np.unique(self.trajectory[past] * len(self.variables) + self.variable[past], return_index=True)
        states = self.starts.astype(np.int64)
        states.flat[cells] = self.state[past[latest]]
        return states

    @property
    def _is_transition(self) -> Bools:
        return np.ones(len(self.time), bool) if self.accepted is None else self.accepted

    def _select(self, chosen: Ints, events: Ints, owners: Ints, accepted: Bools | None) -> "Trajectories":
        columns = {name: getattr(self, name)[events] for name in ("time", "variable", "state")}
        starts, durations = self.starts[chosen], self.durations[chosen]
        return Trajectories(
            self.variables, starts, durations=durations, trajectory=owners, accepted=accepted, **columns
        )

    def _states_before(self) -> Ints:
        order = np.argsort(self.variable, kind="stable")
        owners, variables = self.trajectory[order], self.variable[order]
        latest = np.maximum.accumulate(np.where(self._is_transition[order], np.arange(len(order)), -1))
        previous = np.concatenate([[-1], latest])[:-1]
        continues = (previous >= 0) & (owners[previous] == owners) & (variables[previous] == variables)
        old = np.empty_like(self.state)
        old[order] = np.where(continues, self.state[order][previous], self.starts[owners, variables])
        return old

    def _refuse(self, wrong: Bools, fault: str) -> None:
        if wrong.any():
            event = wrong.argmax()
            place = f"at time {self.time[event]:g} of trajectory {self.trajectory[event]}"
            raise InputError(f"The event of {self.variables[self.variable[event]].name} {place} {fault}.")
