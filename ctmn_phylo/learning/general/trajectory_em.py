"""Learning a general network from complete trajectories (Sections 6.2 and 6.3)."""

import numpy as np

from ctmn_phylo.learning.ascent import Objective, ascend, has_stalled
from ctmn_phylo.learning.general.estimate import (
    Estimate,
    FreeRates,
    Penalty,
    check_free_rates,
    rate_groups,
    report_doubts,
    weight_penalties,
)
from ctmn_phylo.learning.general.trajectory_kernels import CompiledLikelihood
from ctmn_phylo.learning.general.trajectory_likelihood import (
    Likelihood,
    TabularLikelihood,
    flat_rates,
    table_entries,
)
from ctmn_phylo.network.acceptance_rule import AcceptanceRule
from ctmn_phylo.network.ctmn import CTMN
from ctmn_phylo.network.statistics import sufficient_statistics
from ctmn_phylo.network.sums import sum_by
from ctmn_phylo.network.trajectories import Trajectories
from ctmn_phylo.runtime.arrays import Floats
from ctmn_phylo.runtime.checks import checked_count, checked_number
from ctmn_phylo.runtime.errors import InputError
from ctmn_phylo.runtime.messages import Progress, no_progress, notify
from ctmn_phylo.runtime.threads import resolve_threads
from ctmn_phylo.runtime.wording import counted

_COMPILED_FROM_ENTRIES = 200_000
_M_STEP_ITERATIONS = 4
_HANDOVER_SHARE = 0.1
"""EM hands over to direct ascent once an iteration gives less than this share of the gain so far."""
_LOGISTIC = AcceptanceRule("logistic")


def log_likelihood(network: CTMN, trajectories: Trajectories) -> float:
    """The log-density of trajectories, given their starting states.

    Parameters
    ----------
    network : CTMN
    trajectories : Trajectories
        If they hold their rejected proposals, the result is that of Proposition 6.1; `Trajectories.without_rejected`
        gives the observed trajectories.

    Returns
    -------
    float
        In nats; ``-inf`` for trajectories that the network cannot produce.
    """
    likelihood, rates = build_likelihood(network, trajectories), flat_rates(network)
    if isinstance(likelihood, TabularLikelihood) and trajectories.accepted is not None:
        return likelihood.augmented(network.weights, rates, network._rule)
    return likelihood.observed(network.weights, rates, network._rule).value


def fit_trajectories(
    start: CTMN,
    trajectories: Trajectories,
    *,
    rates: FreeRates = "each",
    penalty: Penalty = 0.0,
    em_only: bool = False,
    tolerance: float = 1e-3,
    max_iterations: int = 2000,
    threads: int | None = None,
    progress: Progress = no_progress,
) -> Estimate:
    """Learn weights and proposal rates from complete trajectories, by maximum likelihood.

    The rejected proposals are missing data for the paper's EM. Once EM slows down, L-BFGS climbs the rest of the way on
    the same likelihood. With an acceptance function other than the logistic, that climb starts from the logistic fit.
    If the trajectories hold their rejected proposals, Proposition 6.1 is maximised instead.

    Parameters
    ----------
    start : CTMN
        Gives the features, the acceptance function and the first guess. A proposal rate of 0 stays 0.
    trajectories : Trajectories
    rates : {"each", "variable", "overall", "fixed"}
        Learn every proposal rate, a factor on each variable's matrix, one factor on them all, or none.
    penalty : float or mapping of int to float
        Times the sum of the squared weights, it is subtracted from the log-likelihood. A mapping sets it by the number
        of variables that a feature reads: ``{1: 0.05, 2: 4}`` for fields and couplings.
    em_only : bool
        Run EM to the end, as the paper does. It reaches the same optimum, more slowly. Needs the logistic function.
    tolerance : float
        Stop when ten iterations gain less than a move of this many standard errors in each parameter would.
    max_iterations : int
    threads : int, optional
        For large problems, which run compiled. The result does not depend on it.
    progress : callable, optional
        Called with a stage, the iterations done and `max_iterations`.

    Returns
    -------
    Estimate
    """
    check_free_rates(rates)
    limits = checked_number("tolerance", tolerance, 0), checked_count("max_iterations", max_iterations, 1, 10**7)
    likelihood = build_likelihood(start, trajectories, resolve_threads(threads))
    if em_only and start._rule.name != "logistic":
        raise InputError("em_only needs the logistic acceptance function; with others EM can stall at its start.")
    _refuse_impossible(start, trajectories)
    search = _Search(start, likelihood, rates, weight_penalties(start, penalty), *limits, progress)
    if isinstance(likelihood, TabularLikelihood) and trajectories.accepted is not None:
        converged = search.fit_recorded(likelihood)
    else:
        converged = search.run_em(to_the_end=True) if em_only else search.fit_observed()
    if unused := int(np.count_nonzero((flat_rates(start) > 0) & (search.rates == 0))) // 2:
        notify(f"{counted(unused, 'proposal rate')} fell to 0: the data hold no such move. Learn fewer with `rates`.")
    estimate = Estimate(search.network(), converged, tuple(search.values))
    report_doubts(estimate, penalised=bool(search.penalties.any()), limit="max_iterations")
    return estimate


def build_likelihood(network: CTMN, trajectories: Trajectories, threads: int = 1) -> Likelihood:
    """The compiled likelihood where it applies and is worth compiling, and otherwise the tabular one."""
    statistics = list(sufficient_statistics(network, trajectories).values())
    applies = network._rule.name is not None and trajectories.accepted is None
    if applies and table_entries(network, statistics) >= _COMPILED_FROM_ENTRIES:
        return CompiledLikelihood(network, statistics, threads)
    return TabularLikelihood(network, statistics)


def _refuse_impossible(network: CTMN, trajectories: Trajectories) -> None:
    if not trajectories.durations.any():
        raise InputError("The trajectories last no time, so nothing can be learned from them; give their durations.")
    sizes, numbers = np.array(network.shape), trajectories.variable
    places = (np.cumsum(sizes**2) - sizes**2)[numbers] + trajectories.old * sizes[numbers] + trajectories.state
    for event in np.flatnonzero(flat_rates(network)[places] == 0):
        variable = network.variables[numbers[event]]
        move = f"{variable.states[trajectories.old[event]]} → {variable.states[trajectories.state[event]]}"
        raise InputError(f"The data hold {move} for {variable.name}, whose proposal rate is 0; start it above 0.")


class _Search:
    """The current weights and rates of a fit, and the steps that improve them."""

    def __init__(
        self,
        start: CTMN,
        likelihood: Likelihood,
        rates: FreeRates,
        penalties: Floats,
        tolerance: float,
        max_iterations: int,
        progress: Progress,
    ) -> None:
        self.start, self.likelihood, self.penalties = start, likelihood, penalties
        self.tolerance, self.max_iterations, self.progress = tolerance, max_iterations, progress
        self.weights, self.rates = start.weights, flat_rates(start)
        self.groups, self.learns_rates = rate_groups(start, rates), rates != "fixed"
        self.curvature = likelihood.information + 2 * penalties
        self.values: list[float] = []

    def network(self) -> CTMN:
        """The start, with the current parameters."""
        blocks = zip(np.split(self.rates, self.likelihood.rate_starts[1:-1]), self.start.shape, strict=True)
        return self.start.replace(weights=self.weights, proposals=[block.reshape(size, -1) for block, size in blocks])

    def fit_observed(self) -> bool:
        """Maximise the likelihood of the transitions alone. Returns whether the search converged."""
        self.run_em(to_the_end=False)
        if self.start._rule.name != "logistic":
            self._climb(_LOGISTIC, max(self.tolerance, 0.1))
            self.values = []
        return self._climb(self.start._rule, self.tolerance)

    def fit_recorded(self, likelihood: TabularLikelihood) -> bool:
        """Maximise the likelihood of Proposition 6.1."""
        rule, given = self.start._rule, self.rates
        if rule.name != "logistic":  # Other functions may forbid the rejections at the start; this guess seldom does.
            self.fit_observed()
        self.rates = self._rescaled(given, likelihood.proposals, likelihood.dwell)
        self.values = [likelihood.augmented(self.weights, self.rates, rule) - self._penalty(self.weights)]
        objective = self._penalised(likelihood.verdicts(likelihood.rejected, rule))
        self.weights, converged = ascend(
            objective, self.weights, self.curvature, tolerance=self.tolerance, iterations=self.max_iterations
        )
        self.values.append(likelihood.augmented(self.weights, self.rates, rule) - self._penalty(self.weights))
        return converged and bool(np.isfinite(self.values[-1]))

    def run_em(self, *, to_the_end: bool) -> bool:
        """The paper's EM, under the logistic function."""
        likelihood, values = self.likelihood, self.values
        n_parameters = len(self.weights) + self.learns_rates * len(np.unique(self.groups[self.rates > 0]))
        while True:
            observed = likelihood.observed(self.weights, self.rates, _LOGISTIC)
            self._record(observed.value - self._penalty(self.weights))
            if has_stalled(values, max(n_parameters, 1), self.tolerance):
                return True
            slowed = len(values) > 1 and values[-1] - values[-2] <= _HANDOVER_SHARE * (values[-1] - values[0])
            if len(values) > self.max_iterations or (slowed and not to_the_end):
                return False
            objective = self._penalised(likelihood.completed(self.weights, self.rates))
            rejected = self.rates * np.maximum(likelihood.dwell - observed.exposure, 0.0)
            self.rates = self._rescaled(self.rates, likelihood.transitions + rejected, likelihood.dwell)
            self.weights = ascend(
                objective, self.weights, self.curvature, tolerance=self.tolerance, iterations=_M_STEP_ITERATIONS
            ).point

    def _climb(self, rule: AcceptanceRule, tolerance: float) -> bool:
        """L-BFGS on the observed-data likelihood, over the weights and the logarithms of the rates' factors."""
        likelihood, n_weights = self.likelihood, len(self.weights)
        first = likelihood.observed(self.weights, self.rates, rule)
        if not self.values:
            self._record(first.value - self._penalty(self.weights))
        if len(self.values) > self.max_iterations:
            return False
        base = self._rescaled(self.rates, likelihood.transitions, first.exposure)
        counts = sum_by(self.groups, likelihood.transitions)
        free = np.flatnonzero(counts * self.learns_rates)

        def unpack(point: Floats) -> tuple[Floats, Floats]:
            factors = np.ones(len(counts))
            factors[free] = np.exp(np.clip(point[n_weights:], -100.0, 100.0))
            return point[:n_weights], base * factors[self.groups]

        def objective(point: Floats) -> tuple[float, Floats]:
            weights, rates = unpack(point)
            value, gradient, exposure = likelihood.observed(weights, rates, rule)
            surplus = (counts - sum_by(self.groups, rates * exposure))[free]
            return value - self._penalty(weights), np.concatenate([gradient - 2 * self.penalties * weights, surplus])

        point, converged = ascend(
            objective,
            np.concatenate([self.weights, np.zeros(len(free))]),
            np.concatenate([self.curvature, counts[free]]),
            tolerance=tolerance,
            iterations=self.max_iterations + 1 - len(self.values),
            report=self._record,
        )
        self.weights, self.rates = unpack(point)
        return converged

    def _rescaled(self, rates: Floats, counts: Floats, time: Floats) -> Floats:
        """Section 6.2's closed form: each group of rates becomes its count of events over its time at risk."""
        if not self.learns_rates:
            return rates
        expected = sum_by(self.groups, rates * time)
        factors = np.divide(sum_by(self.groups, counts), expected, out=np.ones(len(expected)), where=expected > 0)
        return rates * factors[self.groups]

    def _penalty(self, weights: Floats) -> float:
        return float(self.penalties @ weights**2)

    def _penalised(self, objective: Objective) -> Objective:
        def penalised(weights: Floats) -> tuple[float, Floats]:
            value, gradient = objective(weights)
            return value - self._penalty(weights), gradient - 2 * self.penalties * weights

        return penalised

    def _record(self, value: float) -> None:
        self.values.append(value)
        self.progress("Fitting trajectories", len(self.values) - 1, self.max_iterations)
