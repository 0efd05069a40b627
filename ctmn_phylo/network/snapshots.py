"""Partial observations: the states of some variables at some moments."""

from collections.abc import Hashable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ctmn_phylo.network.checks import finite_array
from ctmn_phylo.network.variables import UNSEEN, Variable, VariableIndex
from ctmn_phylo.runtime.arrays import Floats, Ints
from ctmn_phylo.runtime.errors import InputError

Sighting = tuple[Hashable, float, str, Hashable]
"""A trajectory's name, a time, a variable's name, and its state or None."""


class Series(NamedTuple):
    """The snapshots of one trajectory, in order of time."""

    times: Floats
    states: Ints
    """Of shape (snapshots, variables), with `UNSEEN` for what was not observed."""


def gather_snapshots(variables: Sequence[Variable], sightings: Iterable[tuple[str, Sighting]]) -> list[Series]:
    """Group sightings by trajectory and time. Each comes with its place, which starts the message of a refusal."""
    index = VariableIndex(variables)
    trajectories: dict[Hashable, dict[float, list[int]]] = {}
    for place, sighting in sightings:
        try:
            if isinstance(sighting, str) or not isinstance(sighting, Iterable) or len(sighting) != 4:
                raise InputError("Give a trajectory, a time, a variable and a state.")
            trajectory, time, name, label = sighting
            number, moment = index[name], float(finite_array(time, "The time", ()))
            if label is None:
                continue
            state = variables[number].index(label)
            snapshot = trajectories.setdefault(trajectory, {}).setdefault(moment, [UNSEEN] * len(variables))
            if snapshot[number] not in (UNSEEN, state):
                raise InputError(f"{name} already has another state at time {moment:g}; remove one of the two rows.")
            snapshot[number] = state
        except InputError as error:
            raise InputError(f"{place}: {error}") from None
    ordered = (sorted(snapshots.items()) for snapshots in trajectories.values())
    return [Series(*map(np.array, zip(*snapshots, strict=True))) for snapshots in ordered]
