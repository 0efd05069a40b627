"""The variables of a general network: their names, states and proposal rates."""

from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence, Sized
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ctmn_phylo.network.checks import finite_array, non_negative
from ctmn_phylo.runtime.arrays import Floats, Ints
from ctmn_phylo.runtime.errors import InputError

UNSEEN = -1

Assignment = Sequence[Hashable] | Mapping[str, Hashable]
"""A state for each variable, in order or by name."""


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Variable:
    """One component of a system.

    Parameters
    ----------
    name : str
    states : int or sequence
        The labels of the states, such as ``"ACGT"`` or ``["off", "on"]``. A number n stands for 0 to n - 1.
    proposal : float or (states, states) array
        Symmetric rates, per unit of time, at which changes are proposed. The diagonal is ignored.
    """

    name: str
    states: tuple[Hashable, ...]
    proposal: Floats

    def __init__(self, name: str, states: int | Iterable[Hashable] = 2, *, proposal: ArrayLike = 1.0) -> None:
        if not isinstance(name, str) or not name.strip():
            raise InputError(f"A variable is named {name!r}; give each a name as text.")
        given = range(states) if isinstance(states, int | np.integer) else states
        labels = tuple(given) if isinstance(given, Iterable) else ()
        if len(labels) < 2 or None in labels or len({str(label).strip() for label in labels} - {""}) < len(labels):
            raise InputError(f"{name} has the states {states!r}; give two or more distinct labels, none blank or None.")
        object.__setattr__(self, "name", name)
        object.__setattr__(self, "states", labels)
        object.__setattr__(self, "proposal", _checked_proposal(proposal, name, len(labels)))

    def __repr__(self) -> str:
        return f"Variable({self.name!r}, {len(self.states)} states)"

    @cached_property
    def _indices(self) -> dict[Hashable, int]:
        texts: dict[Hashable, int] = {str(label).strip(): index for index, label in enumerate(self.states)}
        return texts | {label: index for index, label in enumerate(self.states)}

    def index(self, state: Hashable) -> int:
        """The number, from 0, of a state given by its label or by the label's text."""
        try:
            return self._indices[state]
        except (KeyError, TypeError):
            known = ", ".join(map(str, self.states))
            raise InputError(f"{self.name} has no state {state!r}; its states are {known}.") from None


def _checked_proposal(values: ArrayLike, name: str, size: int) -> Floats:
    what = f"The proposal rates of {name}"
    given = finite_array(values, what)
    rates = (given if given.ndim == 0 else finite_array(given, what, (size, size))) * (1 - np.eye(size))
    if (np.abs(rates - rates.T) > 1e-6 * np.abs(rates)).any():
        raise InputError(f"{what} must be symmetric; preferences between states belong in the features.")
    return non_negative((rates + rates.T) / 2, what)


def check_variables(variables: Iterable[Variable]) -> tuple[Variable, ...]:
    """The variables, if there are any and their names differ."""
    checked = tuple(variables) if isinstance(variables, Iterable) else ()
    if not checked or not all(isinstance(variable, Variable) for variable in checked):
        raise InputError("variables must be a list of one or more Variable objects.")
    name, count = Counter(variable.name for variable in checked).most_common(1)[0]
    if count > 1:
        raise InputError(f"{count} variables are named {name!r}; give each its own name.")
    return checked


def require_same_variables(first: Sequence[Variable], second: Sequence[Variable], what: str) -> None:
    """Refuse two lists of variables that differ in names, states or order. `what` names their two owners."""
    if [(one.name, one.states) for one in first] != [(one.name, one.states) for one in second]:
        raise InputError(f"{what} must have the same variables, with the same states, in the same order.")


class VariableIndex(dict[str, int]):
    """The number of each variable, by name."""

    def __init__(self, variables: Sequence[Variable]) -> None:
        super().__init__((variable.name, number) for number, variable in enumerate(variables))

    def __missing__(self, name: str) -> int:
        known = ", ".join(list(self)[:8]) + (", ..." if len(self) > 8 else "")
        raise InputError(f"No variable is named {name!r}; the variables are {known}.")


def encode_assignment(variables: Sequence[Variable], assignment: Assignment, *, partial: bool = False) -> Ints:
    """The number of each variable's state. If `partial`, None or a name left out gives `UNSEEN`."""
    if isinstance(assignment, Mapping):
        index = VariableIndex(variables)
        by_number = {index[name]: label for name, label in assignment.items()}
        assignment = [by_number.get(number) for number in range(len(variables))]
    if not isinstance(assignment, Sized):
        raise InputError(f"The states are {assignment!r}; give one for each variable, in a list or by name.")
    if len(assignment) != len(variables):
        raise InputError(f"{len(assignment)} states are given for {len(variables)} variables; give one for each.")
    pairs = zip(variables, assignment, strict=True)
    return np.array([UNSEEN if partial and label is None else variable.index(label) for variable, label in pairs])
