"""The likelihoods of trajectories (Section 6), with a row of a table for each possible move.

Proposal rates travel as one vector: every variable's matrix, flattened, end to end.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ctmn_phylo.learning.ascent import Objective
from ctmn_phylo.network.acceptance_rule import AcceptanceRule
from ctmn_phylo.network.ctmn import CTMN
from ctmn_phylo.network.statistics import Statistics
from ctmn_phylo.network.sums import sum_by
from ctmn_phylo.runtime.arrays import Floats, Ints
from ctmn_phylo.runtime.memory import require_memory

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_DENSE_ENTRIES = 50_000
_LOG_RAREST_REJECTION = -16.0
_WALL_SLOPE = 1e3


class Observed(NamedTuple):
    """The log-likelihood of the transitions alone, its gradient for the weights, and Σ_u T[x|u]·f per rate."""

    value: float
    gradient: Floats
    exposure: Floats


def flat_rates(network: CTMN) -> Floats:
    """The proposal rates as one vector."""
    return np.concatenate([variable.proposal.ravel() for variable in network.variables])


class Likelihood(ABC):
    """What the tabular and the compiled likelihood share.

    Attributes
    ----------
    dwell, transitions : (rates,) arrays
        T[x] and Σ_u M^a[x, y | u].
    """

    def __init__(self, network: CTMN, statistics: Sequence[Statistics]) -> None:
        self.tables, self.statistics = network._tables, statistics
        self.rate_starts = np.cumsum([0, *(size**2 for size in network.shape)])
        dwell, transitions = [], []
        for seen, size in zip(statistics, network.shape, strict=True):
            moves = seen.accepted.tocoo()
            dwell.append(np.repeat(sum_by(seen.states, seen.time, size), size))
            transitions.append(sum_by(seen.states[moves.row].astype(int) * size + moves.col, moves.data, size**2))
        self.dwell, self.transitions = np.concatenate(dwell), np.concatenate(transitions)

    @abstractmethod
    def observed(self, weights: Floats, rates: Floats, rule: AcceptanceRule) -> Observed:
        """Σ M^a·log(r·f) - T·r·f."""

    @abstractmethod
    def completed(self, weights: Floats, rates: Floats) -> Objective:
        """ℓ_s for the logistic f, with the rejections that Eq. 9 expects under these parameters."""

    @cached_property
    def information(self) -> Floats:
        """Roughly the curvature of the log-likelihood along each weight."""
        total = np.zeros(self.tables.n_weights)
        for variable, seen in enumerate(self.statistics):
            moves = seen.accepted.tocoo()
            changes = self._feature_changes(variable, moves.row, moves.col).tocoo()
            np.add.at(total, changes.col, 0.5 * moves.data[changes.row] * changes.data**2)
        return total

    def _feature_changes(self, variable: int, rows: Ints, targets: Ints) -> "csr_array":
        """Δ_k of Eq. 10, of shape (moves, weights), for moves from rows of a variable's statistics."""
        from scipy.sparse import csr_array

        seen, local, tables = self.statistics[variable], self.tables.local[variable], self.tables
        lines = local.lines(seen.contexts[rows])
        after, before = local.cells[lines, targets[:, None]], local.cells[lines, seen.states[rows, None]]
        values = np.hstack([tables.values[after], -tables.values[before]])
        places = np.repeat(np.arange(len(rows)), values.shape[1]), tables.owners[np.hstack([after, before])].ravel()
        return csr_array((values.ravel(), places), (len(rows), tables.n_weights))


def sum_counted(counts: Floats, logarithms: Floats) -> float:
    """Σ counts·logarithms, in which a count of 0 cancels a logarithm of -inf."""
    return float(counts @ np.where(counts > 0, logarithms, 0.0))


def log_proposed(counts: Floats, rates: Floats) -> float:
    """Σ counts·log(rates)."""
    with np.errstate(divide="ignore"):
        return sum_counted(counts, np.log(rates))


def table_entries(network: CTMN, statistics: Sequence[Statistics]) -> int:
    """The size of the table that `TabularLikelihood` would build."""
    columns = zip(statistics, network.shape, network._tables.readers, strict=True)
    return sum(len(seen.time) * size * (len(readers) + 1) for seen, size, readers in columns)


class TabularLikelihood(Likelihood):
    """The paper's formulas as they stand, for any acceptance function."""

    def __init__(self, network: CTMN, statistics: Sequence[Statistics]) -> None:
        from scipy.sparse import vstack

        remedy = "Use less data, or a built-in acceptance function and no rejected proposals."
        require_memory(100 * table_entries(network, statistics), "The table of possible moves", remedy)
        super().__init__(network, statistics)
        changes, columns = [], []
        for variable, (seen, size) in enumerate(zip(statistics, network.shape, strict=True)):
            rows, targets = np.nonzero(np.arange(size) != seen.states[:, None])
            changes.append(self._feature_changes(variable, rows, targets))
            rate = self.rate_starts[variable] + seen.states[rows].astype(int) * size + targets
            rejected = np.zeros(len(rows)) if seen.rejected is None else seen.rejected.toarray()[rows, targets]
            columns.append((rate, seen.time[rows], seen.accepted.toarray()[rows, targets], rejected))
        self.rate, self.time, self.accepted, self.rejected = map(np.concatenate, zip(*columns, strict=True))
        stacked = vstack(changes, format="csr")
        self.changes = stacked.toarray() if np.prod(stacked.shape, dtype=float) <= _DENSE_ENTRIES else stacked

    @property
    def proposals(self) -> Floats:
        """M[x, y] per rate, if the rejected proposals were recorded."""
        return self.transitions + sum_by(self.rate, self.rejected, len(self.dwell))

    def observed(self, weights: Floats, rates: Floats, rule: AcceptanceRule) -> Observed:
        gains = self.changes @ weights
        log_accepted = rule.log_accepted(gains)
        exposure = self.time * np.exp(log_accepted)
        expected = rates[self.rate] * exposure
        value = log_proposed(self.transitions, rates) + self.accepted @ log_accepted - expected.sum()
        gradient = ((self.accepted - expected) * rule.accepted_slope(gains)) @ self.changes
        return Observed(float(value), gradient, sum_by(self.rate, exposure, len(rates)))

    def completed(self, weights: Floats, rates: Floats) -> Objective:
        rule = AcceptanceRule("logistic")
        rejected = self.time * rates[self.rate] * np.exp(rule.log_rejected(self.changes @ weights))
        return self.verdicts(rejected, rule)

    def augmented(self, weights: Floats, rates: Floats, rule: AcceptanceRule) -> float:
        """The log-likelihood of Proposition 6.1."""
        gains = self.changes @ weights
        verdicts = self.accepted @ rule.log_accepted(gains) + sum_counted(self.rejected, rule.log_rejected(gains))
        return float(log_proposed(self.proposals, rates) - rates @ self.dwell + verdicts)

    def verdicts(self, rejected: Floats, rule: AcceptanceRule) -> Objective:
        """ℓ_s of Proposition 6.1 and its gradient (Eq. 10), for given numbers of rejections."""

        def objective(weights: Floats) -> tuple[float, Floats]:
            gains = self.changes @ weights
            log_accepted, log_rejected = rule.log_accepted(gains), rule.log_rejected(gains)
            accepted_slope = rule.accepted_slope(gains)
            # Where f reaches 1, log(1 - f) is a wall. A steep slope in its place leads the search back out.
            walled = (log_rejected < _LOG_RAREST_REJECTION) & (rule.name != "logistic")
            log_rejected = np.where(walled, _LOG_RAREST_REJECTION, log_rejected)
            rejected_slope = np.where(walled, _WALL_SLOPE, accepted_slope * np.exp(log_accepted - log_rejected))
            value = self.accepted @ log_accepted + rejected @ (log_rejected - _WALL_SLOPE * walled * gains.clip(0))
            return float(value), (self.accepted * accepted_slope - rejected * rejected_slope) @ self.changes

        return objective
