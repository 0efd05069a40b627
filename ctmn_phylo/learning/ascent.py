"""Quasi-Newton ascent in units of standard errors, with a stopping rule that holds at kinks too."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ctmn_phylo.runtime.arrays import Floats

Objective = Callable[[Floats], tuple[float, Floats]]
"""Gives a value to be maximised, and its gradient."""

_WINDOW = 10


class Ascent(NamedTuple):
    point: Floats
    converged: bool


def has_stalled(values: Sequence[float], n_parameters: int, tolerance: float) -> bool:
    """Whether ten iterations gained less than moving every parameter by `tolerance` standard errors would."""
    return len(values) > _WINDOW and values[-1] - values[-1 - _WINDOW] < n_parameters * tolerance**2 / 2


def ascend(
    objective: Objective,
    start: Floats,
    curvature: Floats,
    *,
    tolerance: float,
    iterations: int,
    report: Callable[[float], None] = lambda value: None,
) -> Ascent:
    """Maximise by L-BFGS. `curvature` is a guess at the Hessian's diagonal; `report` gets each iteration's value."""
    from scipy.optimize import minimize

    if not len(start):
        return Ascent(start, True)
    errors = 1 / np.sqrt(np.where(curvature > 0, curvature, 1.0))
    values: list[float] = []

    def loss(steps: Floats) -> tuple[float, Floats]:
        value, gradient = objective(start + errors * steps)
        return -value, -errors * gradient

    def watch(intermediate_result: Any) -> None:
        values.append(-float(intermediate_result.fun))
        report(values[-1])
        if has_stalled(values, len(start), tolerance):
            raise StopIteration

    options = {"maxiter": iterations, "maxfun": 20 * iterations, "ftol": 0.0, "gtol": tolerance / 100}
    found = minimize(loss, np.zeros(len(start)), jac=True, method="L-BFGS-B", callback=watch, options=options)
    return Ascent(start + errors * found.x, bool(found.status != 1 and np.isfinite(found.fun)))
