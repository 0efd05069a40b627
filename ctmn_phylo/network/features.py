"""Features of a log-linear model (Eq. 5), and their layout as tables."""

import itertools
import math
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ctmn_phylo.network.checks import finite_array
from ctmn_phylo.network.sums import sum_by
from ctmn_phylo.network.variables import Variable, VariableIndex
from ctmn_phylo.runtime.arrays import Floats, Ints
from ctmn_phylo.runtime.errors import InputError

MAX_FEATURE_CELLS = 2**22


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Feature:
    """A real-valued function of a few variables. Times its weight, it adds to the log-fitness.

    Parameters
    ----------
    variables : str or sequence of str
        The names of the variables that it reads.
    values : callable or array, optional
        A function of those variables' state labels, or its table, with an axis per variable. If left out, the feature
        stands for one indicator per combination of states, each with its own weight, in row-major order.
    tie : str, optional
        Features with the same `tie` share their weight.
    """

    variables: tuple[str, ...]
    values: Callable[..., float] | Floats | None
    tie: str | None

    def __init__(
        self,
        variables: str | Iterable[str],
        values: Callable[..., float] | ArrayLike | None = None,
        *,
        tie: str | None = None,
    ) -> None:
        names = tuple(variables) if isinstance(variables, Iterable) and not isinstance(variables, str) else (variables,)
        if not names or not all(isinstance(name, str) for name in names) or len(set(names)) < len(names):
            raise InputError(f"A feature reads {variables!r}; give the names of one or more different variables.")
        object.__setattr__(self, "variables", names)
        if values is not None and not callable(values):
            values = finite_array(values, f"The values of the feature on {', '.join(names)}")
        object.__setattr__(self, "values", values)
        object.__setattr__(self, "tie", tie)

    def __repr__(self) -> str:
        return f"Feature({', '.join(self.variables)}{'' if self.tie is None else f'; tie {self.tie}'})"


class LocalCells(NamedTuple):
    """The cells that one variable's features can take, as lines with an entry per state of the variable."""

    cells: Ints
    """Of shape (lines, states)."""
    offsets: Ints
    """The first line of each feature that reads the variable."""
    strides: Ints
    """Of shape (blanket, features)."""

    def lines(self, contexts: Ints) -> Ints:
        """The line of each feature, of shape (contexts, features), for states of the Markov blanket."""
        return self.offsets + contexts @ self.strides


class FeatureTables:
    """All features' tables, end to end. Cell c adds ``values[c] * weights[owners[c]]`` to the log-fitness."""

    def __init__(self, variables: Sequence[Variable], features: Sequence[Feature]) -> None:
        index = VariableIndex(variables)
        self.sizes = tuple(len(variable.states) for variable in variables)
        self.scopes = [tuple(index[name] for name in feature.variables) for feature in features]
        pairs = zip(features, self.scopes, strict=True)
        tables = [_tabulate(feature, [variables[number].states for number in scope]) for feature, scope in pairs]
        self.starts = np.cumsum([0, *(table.size for table in tables)])
        self.values: Floats = np.concatenate([np.empty(0), *(table.ravel() for table in tables)])
        self.owners, self.n_weights = _assign_weights(features, tables)
        self.readers: list[list[int]] = [[] for _ in variables]
        for number, scope in enumerate(self.scopes):
            for variable in scope:
                self.readers[variable].append(number)
        self.blankets = [
            sorted({other for feature in readers for other in self.scopes[feature]} - {variable})
            for variable, readers in enumerate(self.readers)
        ]

    def cells(self, feature: int) -> Ints:
        """The cells of a feature's table, with an axis per variable."""
        shape = [self.sizes[variable] for variable in self.scopes[feature]]
        return np.arange(self.starts[feature], self.starts[feature + 1]).reshape(shape)

    def potentials(self, weights: Floats) -> Floats:
        """What each cell adds to the log-fitness."""
        return self.values * weights[self.owners]

    def weight_gradient(self, by_cell: Floats) -> Floats:
        """The gradient for the weights, from that for `potentials`."""
        return sum_by(self.owners, self.values * by_cell, self.n_weights)

    def log_fitness(self, weights: Floats, states: Ints) -> Floats:
        """Σ_k θ_k s_k, for state numbers of shape (..., variables)."""
        potentials, total = self.potentials(weights), np.zeros(states.shape[:-1])
        for feature in range(len(self.scopes)):
            total += potentials[self.cells_taken(feature, states)]
        return total

    def cells_taken(self, feature: int, states: Ints) -> Ints:
        """The cell of a feature that states of shape (..., variables) fall in."""
        return self.cells(feature)[tuple(states[..., variable] for variable in self.scopes[feature])]

    @cached_property
    def local(self) -> list[LocalCells]:
        return [self._local_cells(variable) for variable in range(len(self.sizes))]

    def _local_cells(self, variable: int) -> LocalCells:
        size, blanket, readers = self.sizes[variable], self.blankets[variable], self.readers[variable]
        blocks: list[Ints] = [np.empty((0, size), np.int64)]
        strides = np.zeros((len(blanket), len(readers)), np.int64)
        for column, feature in enumerate(readers):
            scope = self.scopes[feature]
            blocks.append(np.moveaxis(self.cells(feature), scope.index(variable), -1).reshape(-1, size))
            others = [other for other in scope if other != variable]
            for place, other in enumerate(others):
                strides[blanket.index(other), column] = math.prod(self.sizes[later] for later in others[place + 1 :])
        return LocalCells(np.concatenate(blocks), np.cumsum([len(block) for block in blocks])[:-1], strides)


def _tabulate(feature: Feature, labels: list[tuple[Hashable, ...]]) -> Floats:
    shape = tuple(map(len, labels))
    what = f"The values of the feature on {', '.join(feature.variables)}"
    if math.prod(shape) > MAX_FEATURE_CELLS:
        raise InputError(f"{what} fill more than {MAX_FEATURE_CELLS:,} cells; split it into smaller features.")
    if feature.values is None:
        return np.ones(shape)
    if callable(feature.values):
        values = [feature.values(*states) for states in itertools.product(*labels)]
        return finite_array(values, what, (len(values),)).reshape(shape)
    return finite_array(feature.values, what, shape)


def _assign_weights(features: Sequence[Feature], tables: list[Floats]) -> tuple[Ints, int]:
    owners, count = [np.empty(0, np.int64)], 0
    ties: dict[str, tuple[int, tuple[int, ...]]] = {}
    for feature, table in zip(features, tables, strict=True):
        shape = table.shape if feature.values is None else ()
        first, tied_shape = (count, shape) if feature.tie is None else ties.setdefault(feature.tie, (count, shape))
        if tied_shape != shape:
            raise InputError(f"The features tied as {feature.tie!r} must all have values, or be indicators of a shape.")
        owners.append(first + np.arange(table.size) % math.prod(shape))
        count = max(count, first + math.prod(shape))
    return np.concatenate(owners), count
