"""The general continuous time Markov network (the paper's Section 4)."""

import copy
import math
from collections.abc import Iterable, Sequence, Sized

import numpy as np
from numpy.typing import ArrayLike

from ctmn_phylo.network.acceptance_rule import Acceptance, AcceptanceRule
from ctmn_phylo.network.checks import finite_array
from ctmn_phylo.network.ctbn import CTBN, conditional_shape
from ctmn_phylo.network.exact import Process, list_states
from ctmn_phylo.network.features import Feature, FeatureTables
from ctmn_phylo.network.variables import Assignment, Variable, VariableIndex, check_variables, encode_assignment
from ctmn_phylo.runtime.arrays import Floats, Ints
from ctmn_phylo.runtime.errors import InputError
from ctmn_phylo.runtime.wording import counted


class CTMN(Process):
    """A process whose variables propose changes, which are accepted by the fitness of the whole system.

    The log-fitness is Σ_k weights[k]·feature_k(x). A variable moves from a to b at rate ``proposal[a, b] * f(z)``,
    where z is the fitness after the change over that before it (Eq. 6).

    Parameters
    ----------
    variables : sequence of Variable
    features : sequence of Feature
    weights : (weights,) array, optional
        In the order of the features. Tied features take theirs once, at the first of them. Zero by default.
    acceptance : {"logistic", "metropolis"} or callable
        A function of one's own takes z, and must satisfy 0 < f(z) ≤ 1 and f(z) = z·f(1/z).
    """

    def __init__(
        self,
        variables: Iterable[Variable],
        features: Iterable[Feature] = (),
        *,
        weights: ArrayLike | None = None,
        acceptance: Acceptance = "logistic",
    ) -> None:
        self.variables, self.features = (
            check_variables(variables),
            tuple(features if isinstance(features, Iterable) else [features]),
        )
        if not all(isinstance(feature, Feature) for feature in self.features):
            raise InputError("features must be a list of Feature objects.")
        self._tables = FeatureTables(self.variables, self.features)
        count = self._tables.n_weights
        self.weights = finite_array(np.zeros(count) if weights is None else weights, "The weights", (count,))
        self.acceptance, self._rule = acceptance, AcceptanceRule(acceptance)

    def __repr__(self) -> str:
        counts = {"variable": len(self.variables), "feature": len(self.features), "weight": len(self.weights)}
        sizes = ", ".join(counted(count, noun) for noun, count in counts.items())
        return f"CTMN({sizes}, {self._rule.name or 'custom acceptance'})"

    def replace(
        self,
        *,
        weights: ArrayLike | None = None,
        proposals: Sequence[ArrayLike] | None = None,
        acceptance: Acceptance | None = None,
    ) -> "CTMN":
        """A copy with other weights, proposal rates (a number or matrix per variable) or acceptance function."""
        other = copy.copy(self)
        if weights is not None:
            other.weights = finite_array(weights, "The weights", self.weights.shape)
        if proposals is not None:
            if not isinstance(proposals, Sized) or len(proposals) != len(self.variables):
                raise InputError(f"proposals must have {len(self.variables)} entries, one for each variable.")
            pairs = zip(self.variables, proposals, strict=True)
            other.variables = tuple(Variable(old.name, old.states, proposal=rates) for old, rates in pairs)
        if acceptance is not None:
            other.acceptance, other._rule = acceptance, AcceptanceRule(acceptance)
        return other

    @property
    def edges(self) -> list[tuple[str, str]]:
        """The graph: each pair of variables that some feature reads together."""
        names, blankets = [variable.name for variable in self.variables], self._tables.blankets
        return [(names[one], names[other]) for one, near in enumerate(blankets) for other in near if one < other]

    def markov_blanket(self, name: str) -> tuple[str, ...]:
        """The neighbours of a variable in the graph, on which alone its rates depend."""
        return tuple(self.variables[other].name for other in self._tables.blankets[VariableIndex(self.variables)[name]])

    def potentials(self) -> list[Floats]:
        """What each feature adds to the log-fitness, as a table with an axis per variable that it reads."""
        potentials = self._tables.potentials(self.weights)
        return [potentials[self._tables.cells(feature)] for feature in range(len(self.features))]

    def log_fitness(self, state: Assignment) -> float:
        """log(Z·π) of one joint state, given as labels in the order of the variables or by their names."""
        return float(self._tables.log_fitness(self.weights, encode_assignment(self.variables, state)))

    def log_partition(self) -> float:
        """log Z, the logarithm of the sum of the fitness over all joint states."""
        return float(np.logaddexp.reduce(self._tables.log_fitness(self.weights, self.joint_states())))

    def stationary_distribution(self) -> Floats:
        """π (Eq. 5), of shape (joint states,)."""
        log_fitness = self._tables.log_fitness(self.weights, self.joint_states())
        fitness = np.exp(log_fitness - log_fitness.max())
        return fitness / fitness.sum()

    def to_ctbn(self) -> CTBN:
        """The same process as a CTBN, in which each variable's parents are its Markov blanket."""
        potentials, rates = self._tables.potentials(self.weights), {}
        for number, variable in enumerate(self.variables):
            shape = conditional_shape(self.variables, number, self._tables.blankets[number])
            local = self._tables.local[number]
            fitness = potentials[local.cells][local.lines(list_states(shape[:-2]))].sum(axis=1)
            accepted = self._rule.probability(fitness[:, None, :] - fitness[:, :, None])
            rates[variable.name] = (variable.proposal * accepted).reshape(shape)
        return CTBN(self.variables, parents={name: self.markov_blanket(name) for name in rates}, rates=rates)

    def _change_rates(self, variable: int, states: Ints) -> Floats:
        size, own = self.shape[variable], states[:, variable]
        log_fitness = self._tables.log_fitness(self.weights, states)
        steps = (np.arange(size) - own[:, None]) * math.prod(self.shape[variable + 1 :])
        gains = log_fitness[np.arange(len(states))[:, None] + steps] - log_fitness[:, None]
        return self.variables[variable].proposal[own] * self._rule.probability(gains)


def require_ctmn(network: object) -> None:
    """Refuse anything but a general network, and say how to get one."""
    if not isinstance(network, CTMN):
        found = type(network).__name__
        raise InputError(f"The network must be a CTMN, not {found}; from_model makes one from a protein model.")
