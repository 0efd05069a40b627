"""Exact results for systems small enough to list their joint states."""

import math
from abc import ABC, abstractmethod
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ctmn_phylo.network.checks import non_negative
from ctmn_phylo.network.variables import Variable, require_same_variables
from ctmn_phylo.runtime.arrays import Floats, Ints
from ctmn_phylo.runtime.errors import InputError
from ctmn_phylo.runtime.memory import require_memory

if TYPE_CHECKING:
    from scipy.sparse import csr_array

MAX_JOINT_STATES = 2**18
MAX_DENSE_STATES = 2**12


def require_small(shape: tuple[int, ...], limit: int, job: str) -> None:
    """Refuse a job over more than `limit` joint states."""
    count = math.prod(shape)
    if count > limit:
        size = f"{count:,}" if count < 10**9 else f"about 10^{math.log10(count):.0f}"
        raise InputError(
            f"{job} would span {size} joint states, and the limit is {limit:,}. Use fewer variables or states."
        )


def list_states(shape: tuple[int, ...]) -> Ints:
    """Every combination of states, of shape (combinations, variables), the last variable changing fastest."""
    return np.indices(shape).reshape(len(shape), math.prod(shape)).T


class Process(ABC):
    """A continuous time Markov process in which one variable changes at a time."""

    variables: tuple[Variable, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of states of each variable."""
        return tuple(len(variable.states) for variable in self.variables)

    @abstractmethod
    def _change_rates(self, variable: int, states: Ints) -> Floats:
        """The rate at which a variable moves to each of its states, from each of `joint_states`; 0 for staying."""

    @abstractmethod
    def stationary_distribution(self) -> Floats:
        """π, of shape (joint states,)."""

    def joint_states(self) -> Ints:
        """The state numbers of every joint state, of shape (joint states, variables); at most 262,144 of them.

        Distributions and matrices follow this order, in which the last variable changes fastest.
        """
        require_small(self.shape, MAX_JOINT_STATES, "An exact result")
        return list_states(self.shape)

    def rate_matrix(self) -> "csr_array":
        """Q, as a sparse array of shape (joint states, joint states), per unit of time."""
        from scipy.sparse import csr_array, diags_array

        states, shape = self.joint_states(), self.shape
        count = len(states)
        require_memory(48 * count * sum(shape), "The rate matrix", "Use fewer variables or states.")
        rates = np.hstack([self._change_rates(variable, states) for variable in range(len(shape))])
        strides = [math.prod(shape[variable + 1 :]) for variable in range(len(shape))]
        steps = np.hstack([(np.arange(size) - states[:, [at]]) * strides[at] for at, size in enumerate(shape)])
        rows, changes = np.nonzero(rates)
        moves = csr_array((rates[rows, changes], (rows, rows + steps[rows, changes])), shape=(count, count))
        return csr_array(moves - diags_array(rates.sum(axis=1)))

    def transition_probabilities(self, time: float) -> Floats:
        """exp(Q·time), whose row x is the distribution after starting in x; for at most 4,096 joint states."""
        from scipy.linalg import expm

        require_small(self.shape, MAX_DENSE_STATES, "The transition probabilities")
        return np.maximum(expm(self.rate_matrix().toarray() * non_negative(time, "The time", ())), 0.0)

    def transition_rate(self) -> float:
        """The expected number of transitions per unit of time at equilibrium, over all variables."""
        return float(-self.stationary_distribution() @ self.rate_matrix().diagonal())


def kl_divergence(truth: Process | ArrayLike, estimate: Process | ArrayLike) -> float:
    """The Kullback-Leibler divergence Σ p·log(p / q) between two stationary distributions.

    Parameters
    ----------
    truth, estimate : CTMN, CTBN or (joint states,) array
        Give p and q.

    Returns
    -------
    float
        In nats. Infinite if `estimate` rules out a state that `truth` allows.
    """
    from scipy.special import rel_entr

    if isinstance(truth, Process) and isinstance(estimate, Process):
        require_same_variables(truth.variables, estimate.variables, "The two networks")
    first, second = _distribution(truth), _distribution(estimate)
    if len(first) != len(second):
        raise InputError(f"The distributions have {len(first)} and {len(second)} states; they must have the same.")
    return max(float(rel_entr(first, second).sum()), 0.0)


def _distribution(source: Process | ArrayLike) -> Floats:
    if isinstance(source, Process):
        return source.stationary_distribution()
    probabilities = non_negative(source, "Probabilities").ravel()
    if abs(probabilities.sum() - 1) > 1e-6:
        raise InputError(f"The probabilities sum to {probabilities.sum():.7g}; divide them by their sum.")
    return probabilities
