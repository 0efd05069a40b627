"""The likelihoods of trajectories in compiled loops, which store nothing per move and so reach the size of proteins."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ctmn_phylo.learning.ascent import Objective
from ctmn_phylo.learning.general.trajectory_likelihood import Likelihood, Observed, log_proposed
from ctmn_phylo.network.acceptance_rule import AcceptanceRule
from ctmn_phylo.network.ctmn import CTMN
from ctmn_phylo.network.statistics import Statistics
from ctmn_phylo.runtime.arrays import Floats, Ints
from ctmn_phylo.runtime.jit import kernel, subroutine
from ctmn_phylo.runtime.threads import thread_map

# The odds are products of table entries, which spares an exp per move. Where a sum of potentials could pass this bound,
# the tables hold logarithms instead.
_LARGEST_EXPONENT = 300.0


class _Rows(NamedTuple):
    """One variable's statistics. The transitions out of row r are ``starts[r]:starts[r + 1]``."""

    lines: Ints
    states: Ints
    time: Floats
    starts: Ints
    targets: Ints
    counts: Floats


class _Parameters(NamedTuple):
    """One variable's table of shape (lines, states), and its proposal matrix."""

    table: Floats
    logarithmic: bool
    rates: Floats


class CompiledLikelihood(Likelihood):
    """For the logistic and Metropolis functions, on features of any size."""

    def __init__(self, network: CTMN, statistics: Sequence[Statistics], threads: int) -> None:
        super().__init__(network, statistics)
        self._threads = threads
        self._rows = [
            _Rows(
                local.lines(seen.contexts).astype(np.int32),
                seen.states.astype(np.int32),
                seen.time,
                seen.accepted.indptr.astype(np.int32),
                seen.accepted.indices.astype(np.int32),
                seen.accepted.data,
            )
            for seen, local in zip(statistics, self.tables.local, strict=True)
        ]

    def observed(self, weights: Floats, rates: Floats, rule: AcceptanceRule) -> Observed:
        parameters, exposure = self._parameters(weights, rates), np.zeros(len(rates))

        def add(variable: int, gradient: Floats, work: Floats) -> float:
            rows, exposed = self._rows[variable], self._matrix(exposure, variable)
            return _add_observed(rows, parameters[variable], rule.name == "logistic", gradient, exposed, work)

        value, gradient = self._sum_over_variables(add)
        return Observed(value + log_proposed(self.transitions, rates), gradient, exposure)

    def completed(self, weights: Floats, rates: Floats) -> Objective:
        previous = self._parameters(weights, rates)

        def objective(trial: Floats) -> tuple[float, Floats]:
            current = self._parameters(trial, rates)
            return self._sum_over_variables(
                lambda at, gradient, work: _add_completed(self._rows[at], previous[at], current[at], gradient, work)
            )

        return objective

    def _matrix(self, per_rate: Floats, variable: int) -> Floats:
        size = self.tables.sizes[variable]
        return per_rate[self.rate_starts[variable] : self.rate_starts[variable + 1]].reshape(size, size)

    def _parameters(self, weights: Floats, rates: Floats) -> list[_Parameters]:
        potentials, parameters = self.tables.potentials(weights), []
        for variable, local in enumerate(self.tables.local):
            table = potentials[local.cells]
            logarithmic = bool(np.abs(table).max(initial=0.0) * len(local.offsets) > _LARGEST_EXPONENT)
            table = table if logarithmic else np.exp(table)
            parameters.append(_Parameters(table, logarithmic, self._matrix(rates, variable).copy()))
        return parameters

    def _sum_over_variables(self, add: Callable[[int, Floats, Floats], float]) -> tuple[float, Floats]:
        def run(variable: int) -> tuple[float, Floats]:
            gradient = np.zeros(self.tables.local[variable].cells.shape)
            return add(variable, gradient, np.empty((3, self.tables.sizes[variable]))), gradient

        value, by_cell = 0.0, np.zeros(len(self.tables.values))
        results = thread_map(run, range(len(self._rows)), self._threads)
        for local, (part, gradient) in zip(self.tables.local, results, strict=True):
            value += part
            by_cell[local.cells] += gradient
        return value, self.tables.weight_gradient(by_cell)


@subroutine
def _fill_odds(rows: _Rows, row: int, parameters: _Parameters, odds: Floats) -> None:
    """g(x → y | u) for every y."""
    table, size = parameters.table, len(odds)
    if parameters.logarithmic:
        for state in range(size):
            gain = 0.0
            for line in rows.lines[row]:
                gain += table[line, state] - table[line, rows.states[row]]
            odds[state] = math.exp(min(max(gain, -2 * _LARGEST_EXPONENT), 2 * _LARGEST_EXPONENT))
        return
    own = 1.0
    for line in rows.lines[row]:
        own *= table[line, rows.states[row]]
    for state in range(size):
        odds[state] = 1.0 / own
    for line in rows.lines[row]:
        for state in range(size):
            odds[state] *= table[line, state]


@subroutine
def _spread(rows: _Rows, row: int, slopes: Floats, gradient: Floats) -> None:
    """Carry the slopes for the gains of one row to the table."""
    total = 0.0
    for state in range(len(slopes)):
        total += slopes[state]
    for line in rows.lines[row]:
        for state in range(len(slopes)):
            gradient[line, state] += slopes[state]
        gradient[line, rows.states[row]] -= total


@subroutine
def _accept(odds: float, logistic: bool) -> tuple[float, float]:
    """f and ψ_a."""
    if logistic:
        rejected = 1.0 / (1.0 + odds)
        return odds * rejected, rejected
    return min(odds, 1.0), 0.5 * (odds < 1.0) + 0.5 * (odds <= 1.0)


@kernel
def _add_observed(
    rows: _Rows, parameters: _Parameters, logistic: bool, gradient: Floats, exposure: Floats, work: Floats
) -> float:
    odds, slopes, value = work[0], work[1], 0.0
    for row in range(len(rows.time)):
        own, time = rows.states[row], rows.time[row]
        _fill_odds(rows, row, parameters, odds)
        for state in range(len(odds)):
            accepted, slope = _accept(odds[state], logistic)
            exposure[own, state] += time * accepted
            slopes[state] = -time * accepted * slope * parameters.rates[own, state]
        for move in range(rows.starts[row], rows.starts[row + 1]):
            accepted, slope = _accept(odds[rows.targets[move]], logistic)
            value += rows.counts[move] * math.log(accepted)
            slopes[rows.targets[move]] += rows.counts[move] * slope
        _spread(rows, row, slopes, gradient)
    for old in range(len(odds)):
        for new in range(len(odds)):
            value -= exposure[old, new] * parameters.rates[old, new]
    return value


@kernel
def _add_completed(rows: _Rows, previous: _Parameters, current: _Parameters, gradient: Floats, work: Floats) -> float:
    previous_odds, odds, slopes, value = work[0], work[1], work[2], 0.0
    for row in range(len(rows.time)):
        _fill_odds(rows, row, previous, previous_odds)
        _fill_odds(rows, row, current, odds)
        for state in range(len(odds)):
            rejections = rows.time[row] * previous.rates[rows.states[row], state] / (1.0 + previous_odds[state])
            value -= rejections * math.log(1.0 + odds[state])
            slopes[state] = -rejections * odds[state] / (1.0 + odds[state])
        for move in range(rows.starts[row], rows.starts[row + 1]):
            accepted, slope = _accept(odds[rows.targets[move]], True)
            value += rows.counts[move] * math.log(accepted)
            slopes[rows.targets[move]] += rows.counts[move] * slope
        _spread(rows, row, slopes, gradient)
    return value
