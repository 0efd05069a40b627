"""Reweighted pseudo-likelihood on given contacts: the usual estimator, which knows nothing of the tree."""

from typing import Any

import numpy as np

from ctmn_phylo.learning.ascent import ascend
from ctmn_phylo.runtime.arrays import Floats, Ints, States
from ctmn_phylo.runtime.messages import notify

_TOLERANCE = 1e-3
_MAX_ITERATIONS = 1000


def fit_pseudolikelihood(
    codes: States, weights: Floats, contacts: Ints, *, penalty: float, field_penalty: float = 0.05, n_states: int = 20
) -> tuple[Floats, Floats]:
    """Maximise the penalised pseudo-likelihood by L-BFGS, until it converges.

    The objective is Σ_rows weight · Σ_i log P(x_i | x_others) − penalty · ‖J‖² − field_penalty · ‖g − log p‖². Here g
    is a site's field given average neighbours, and p is the whole alignment's composition. A missing cell is not
    predicted, and as a neighbour it stands for its site's frequencies.

    Parameters
    ----------
    codes : (rows, sites) array of uint8
        Codes from `n_states` up are missing.
    weights : (rows,) array
    contacts : (contacts, 2) array of int
    penalty, field_penalty : float
        Above 0.
    n_states : int

    Returns
    -------
    fields : (sites, states) array
    couplings : (contacts, states, states) array
        Rows are the states of a contact's first site.
    """
    objective = Pseudolikelihood(codes, weights, contacts, penalty, field_penalty, n_states)
    found = ascend(
        objective, objective.start(), objective.curvature(), tolerance=_TOLERANCE, iterations=_MAX_ITERATIONS
    )
    if not found.converged:
        notify(f"Pseudo-likelihood had not converged after {_MAX_ITERATIONS:,} iterations. Raise its penalty.")
    return objective.fields_and_couplings(found.point)


class Pseudolikelihood:
    """The objective of `fit_pseudolikelihood`. A point is the centred fields and then the couplings, flattened."""

    def __init__(
        self, codes: States, weights: Floats, contacts: Ints, penalty: float, field_penalty: float, n_states: int
    ) -> None:
        self.penalty, self.field_penalty = penalty, field_penalty
        self.counts = np.array([np.bincount(column, weights, n_states)[:n_states] for column in codes.T], float)
        composition = self.counts.sum(axis=0) + 1
        composition /= composition.sum()
        self.background = np.log(composition)
        self.frequencies = (self.counts + composition) / (self.counts.sum(axis=1, keepdims=True) + 1)

        # A contact is two links: all those that lead from a first site, and then the same reversed.
        contacts = np.asarray(contacts, np.int64).reshape(-1, 2)
        self.near, self.far = contacts.T.ravel(), contacts[:, ::-1].T.ravel()
        rows, self.sites = np.nonzero(codes < n_states)
        self.states, self.weights = codes[rows, self.sites], np.asarray(weights, float)[rows]
        self.design = self._design(codes)

    def _design(self, codes: States) -> Any:
        """Sparse; picks for each observed cell its site's field and a row of each link's block."""
        from scipy.sparse import csr_array

        n_sites, n_states = self.counts.shape
        observed = codes < n_states
        cells = np.cumsum(observed).reshape(codes.shape) - 1
        rows, links = np.nonzero(observed[:, self.near] & observed[:, self.far])
        targets = np.concatenate([np.arange(len(self.sites)), cells[rows, self.near[links]]])
        sources = np.concatenate([self.sites, n_sites + links * n_states + codes[rows, self.far[links]]])
        shape = (len(self.sites), n_sites + len(self.near) * n_states)
        return csr_array((np.ones(len(targets)), (targets, sources)), shape=shape)

    def start(self) -> Floats:
        n_states = self.counts.shape[1]
        return np.concatenate([np.log(self.frequencies).ravel(), np.zeros(len(self.near) // 2 * n_states**2)])

    def curvature(self) -> Floats:
        """The diagonal of the Hessian if sites were independent."""
        variances = self.frequencies * (1 - self.frequencies)
        per_field = self.counts.sum(axis=1, keepdims=True) * variances
        per_coupling = _fold_links(variances[self.far, :, None] * per_field[self.near, None, :])
        return np.concatenate([per_field.ravel() + 2 * self.field_penalty, per_coupling.ravel() + 2 * self.penalty])

    def fields_and_couplings(self, point: Floats) -> tuple[Floats, Floats]:
        """The parameters of the same model without centring."""
        centred, couplings = self._unpack(point)
        fields = centred.copy()
        np.subtract.at(fields, self.near, self._mean_effects(_unfold_links(couplings))[:, 0])
        return fields, couplings

    def __call__(self, point: Floats) -> tuple[float, Floats]:
        """The value and the gradient."""
        fields, couplings = self._unpack(point)
        n_sites, n_states = fields.shape
        links = _unfold_links(couplings)
        logits = self.design @ np.vstack([fields, (links - self._mean_effects(links)).reshape(-1, n_states)])
        logits -= logits.max(axis=1, keepdims=True)
        odds = np.exp(logits)
        totals, cells = odds.sum(axis=1), np.arange(len(logits))
        residuals = odds * (-self.weights / totals)[:, None]
        residuals[cells, self.states] += self.weights

        slopes = self.design.T @ residuals
        link_slopes = slopes[n_sites:].reshape(links.shape)
        link_slopes -= self.frequencies[self.far, :, None] * link_slopes.sum(axis=1, keepdims=True)
        offsets = fields - self.background
        value = self.weights @ (logits[cells, self.states] - np.log(totals))
        value -= self.penalty * np.square(couplings).sum() + self.field_penalty * np.square(offsets).sum()
        field_slopes = slopes[:n_sites] - 2 * self.field_penalty * offsets
        coupling_slopes = _fold_links(link_slopes) - 2 * self.penalty * couplings
        return float(value), np.concatenate([field_slopes.ravel(), coupling_slopes.ravel()])

    def _unpack(self, point: Floats) -> tuple[Floats, Floats]:
        fields, couplings = np.split(point, [self.counts.size])
        return fields.reshape(self.counts.shape), couplings.reshape(-1, self.counts.shape[1], self.counts.shape[1])

    def _mean_effects(self, links: Floats) -> Floats:
        return self.frequencies[self.far, None, :] @ links


def _unfold_links(couplings: Floats) -> Floats:
    """A block per link, whose rows are the states of its far site."""
    return np.concatenate([couplings.transpose(0, 2, 1), couplings])


def _fold_links(links: Floats) -> Floats:
    forward, backward = np.split(links, 2)
    return forward.transpose(0, 2, 1) + backward
