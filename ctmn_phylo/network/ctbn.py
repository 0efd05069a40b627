"""Continuous time Bayesian networks (the paper's Section 5)."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from ctmn_phylo.network.checks import finite_array, non_negative
from ctmn_phylo.network.exact import MAX_DENSE_STATES, Process, require_small
from ctmn_phylo.network.variables import Variable, VariableIndex, check_variables
from ctmn_phylo.runtime.arrays import Floats, Ints
from ctmn_phylo.runtime.errors import InputError
from ctmn_phylo.runtime.wording import counted

MAX_CONDITIONAL_RATES = 2**24


class CTBN(Process):
    """A process in which each variable's rates depend on the states of its parents.

    `rate_matrix` amalgamates the conditional rate matrices (Eq. 7).

    Parameters
    ----------
    variables : sequence of Variable
        Their proposal rates play no part.
    parents : mapping of str to sequence of str
        The parents of each variable; none for a name left out. Cycles are allowed.
    rates : mapping of str to array
        Each variable's conditional rate matrices: an axis per parent, then (from, to). The diagonals are ignored, and
        stored so that rows sum to 0.
    """

    def __init__(
        self, variables: Iterable[Variable], *, parents: Mapping[str, Sequence[str]], rates: Mapping[str, ArrayLike]
    ) -> None:
        self.variables = check_variables(variables)
        self._parents = number_parents(self.variables, parents)
        self.parents = {variable.name: tuple(parents.get(variable.name, ())) for variable in self.variables}
        if set(rates) != set(self.parents):
            raise InputError("rates must have an entry for each variable's name, and no other.")
        self.rates = {name: self._checked_rates(number, rates[name]) for number, name in enumerate(self.parents)}

    def __repr__(self) -> str:
        return f"CTBN({counted(len(self.variables), 'variable')}, {counted(sum(map(len, self._parents)), 'arc')})"

    def _checked_rates(self, variable: int, values: ArrayLike) -> Floats:
        shape = conditional_shape(self.variables, variable, self._parents[variable])
        what, identity = f"The rates of {self.variables[variable].name}", np.eye(shape[-1])
        moves = non_negative(finite_array(values, what, shape) * (1 - identity), what)
        return moves - identity * moves.sum(axis=-1, keepdims=True)

    def _change_rates(self, variable: int, states: Ints) -> Floats:
        rates = self.rates[self.variables[variable].name]
        return np.maximum(rates[tuple(states[:, [*self._parents[variable], variable]].T)], 0.0)

    def stationary_distribution(self) -> Floats:
        """π, the null vector of Q, of shape (joint states,); for at most 4,096 joint states."""
        from scipy.sparse.csgraph import connected_components

        require_small(self.shape, MAX_DENSE_STATES, "The stationary distribution of a CTBN")
        rates = self.rate_matrix()
        count, classes = connected_components(rates, connection="strong")
        sources, targets = (classes[ends] for ends in rates.nonzero())
        closed = np.setdiff1d(np.arange(count), sources[sources != targets])
        if len(closed) > 1:
            raise InputError(
                f"This CTBN has {len(closed)} sets of states that it never leaves, so no single stationary "
                "distribution. If it was fitted, give fit_ctbn a pseudocount."
            )
        kept = classes == closed[0]
        equations = rates.toarray()[np.ix_(kept, kept)].T
        equations[0] = 1.0
        distribution = np.zeros(len(kept))
        distribution[kept] = np.maximum(np.linalg.solve(equations, np.eye(len(equations), 1)[:, 0]), 0.0)
        return distribution


def number_parents(variables: Sequence[Variable], parents: Mapping[str, Sequence[str]]) -> list[list[int]]:
    """Each variable's parents, by number."""
    index = VariableIndex(variables)
    numbered: list[list[int]] = [[] for _ in variables]
    for child, names in parents.items():
        if isinstance(names, str) or child in names or len(set(names)) < len(names):
            raise InputError(f"The parents of {child} are {names!r}; give a list of other variables, each once.")
        numbered[index[child]] = [index[name] for name in names]
    return numbered


def conditional_shape(variables: Sequence[Variable], variable: int, parents: Sequence[int]) -> tuple[int, ...]:
    """The shape of a variable's conditional rate matrices, if they are few enough to hold."""
    shape = tuple(len(variables[number].states) for number in (*parents, variable, variable))
    require_small(shape, MAX_CONDITIONAL_RATES, f"The conditional rates of {variables[variable].name}")
    return shape
