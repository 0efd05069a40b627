"""The prior that ties a site's fields together, learned across sites."""

import numpy as np

from ctmn_phylo.runtime.arrays import Floats

_DEGREES_OF_FREEDOM = 4.0


class FieldPrior:
    """Each site's fields follow a multivariate t around `mean`, with one scale matrix for all sites.

    States that sites favour together come to share their evidence, so a residue never seen at a site is judged by its
    relatives. The heavy tail lets a selective site stray further than a tolerant one. The matrix follows EM, with each
    site's posterior taken as normal.

    Parameters
    ----------
    mean : (sites, states) array
    precision : float
        Of each field at the start, when they are independent.
    inertia : float
        The number of sites that the start counts for. Infinity holds it, as a plain Gaussian.
    """

    def __init__(self, mean: Floats, precision: float, inertia: float) -> None:
        self.mean, self._inertia = mean, inertia
        self._identity = np.eye(mean.shape[1])
        self._start = self._identity / precision
        self._precision: Floats = self._identity * precision
        self._tightness: Floats = np.ones(len(mean))

    def newton(self, fields: Floats, gradient: Floats, information: Floats) -> tuple[Floats, Floats]:
        """The Newton step on the fields' log-posterior, and one over each field's posterior variance."""
        deviations = (fields - self.mean)[:, :, None]
        precisions = self._tightness[:, None, None] * self._precision
        covariances = np.linalg.inv(precisions + information[:, :, None] * self._identity)
        step = covariances @ (gradient[:, :, None] - precisions @ deviations)
        if np.isfinite(self._inertia):
            self._learn(deviations @ deviations.mT + covariances)
        return step[:, :, 0], 1 / np.einsum("saa->sa", covariances)

    def _learn(self, moments: Floats) -> None:
        distances = np.tensordot(moments, self._precision, 2)
        self._tightness = (_DEGREES_OF_FREEDOM + len(self._identity)) / (_DEGREES_OF_FREEDOM + distances)
        scatter = np.tensordot(self._tightness, moments, 1) + self._inertia * self._start
        self._precision = np.linalg.inv(scatter / (len(moments) + self._inertia))
