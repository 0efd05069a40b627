"""The parameters of the fitness, free or tied, and their Newton-like steps."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ctmn_phylo.learning.tree_em.field_prior import FieldPrior
from ctmn_phylo.learning.tree_em.settings import Settings, TiedFeatures
from ctmn_phylo.network.pairwise import PairwiseNetwork
from ctmn_phylo.runtime.arrays import Floats

_STEP, _MOMENTUM, _LONGEST_STEP = 0.6, 0.5, 1.0
_LEAST_CURVATURE = 0.05


class Gradient(NamedTuple):
    """Of the log-likelihood, with the diagonal of its Fisher information on the fields."""

    fields: Floats
    couplings: Floats
    information: Floats


class Parameters:
    """An array that follows noisy Newton steps, with momentum. `curvature` is one over its squared standard errors."""

    def __init__(self, start: Floats) -> None:
        self.value: Floats = np.array(start, np.float32)
        self.curvature: Floats = np.zeros_like(self.value)
        self._velocity = np.zeros_like(self.value)

    def follow(self, newton: Floats) -> None:
        self._velocity *= _MOMENTUM
        self._velocity += _STEP * newton
        np.clip(self._velocity, -_LONGEST_STEP, _LONGEST_STEP, out=self._velocity)
        self.value = self.value + self._velocity

    def step(self, gradient: Floats, information: Floats, penalty: float, prior: Floats | float = 0.0) -> None:
        """Follow the gradient of the log-likelihood less ``penalty · ‖value − prior‖²``."""
        self.curvature = information + max(2 * penalty, _LEAST_CURVATURE)
        self.follow((gradient - 2 * penalty * (self.value - prior)) / self.curvature)


class FreeFitness:
    """Every field and coupling is a parameter.

    A neighbour's indicators are centred on its frequencies, so that a change of couplings leaves a site's mean φ alone
    and steps of fields and couplings do not fight. A contact's couplings are the shared potential plus its own part.
    """

    def __init__(self, start: PairwiseNetwork, frequencies: Floats, settings: Settings) -> None:
        self._settings, self._contacts, self._absent = settings, start.contacts, np.isinf(start.fields)
        first, second = frequencies[start.contacts.T].astype(np.float32)
        self._first, self._second = first[:, :, None], second[:, None, :]
        precision = 2 * settings.field_penalty
        self._field_prior = FieldPrior(np.where(self._absent, 0.0, start.fields), precision, settings.field_inertia)
        self._potential_prior = np.zeros((start.n_states,) * 2) if settings.potential is None else settings.potential
        logs = np.log(np.where(self._absent, 1.0, frequencies))
        fields = logs + (self._field_prior.mean - logs).mean(axis=1, keepdims=True)
        self.parts = [Parameters(fields), Parameters(start.couplings), Parameters(self._potential_prior)]

    def arrays(self, values: Sequence[Floats], coupled: bool) -> tuple[Floats, Floats | None]:
        """The fields and couplings that values of the parts stand for."""
        centred_fields, own, potential = values
        fields = np.where(self._absent, -np.inf, centred_fields.astype(float))
        if not coupled:
            return fields, None
        couplings = own + potential
        means = np.stack([(couplings @ self._second.mT)[:, :, 0], (self._first.mT @ couplings)[:, 0]], axis=1)
        entries = self._contacts[:, :, None] * fields.shape[1] + np.arange(fields.shape[1])
        return fields - np.bincount(entries.ravel(), means.ravel(), fields.size).reshape(fields.shape), couplings

    def step(self, gradient: Gradient) -> None:
        (fields, own, potential), settings = self.parts, self._settings
        newton, fields.curvature = self._field_prior.newton(fields.value, gradient.fields, gradient.information)
        fields.follow(newton)
        if not len(gradient.couplings):
            return
        blocks, first, second = gradient.couplings, self._first, self._second
        centred = blocks - _outer_sum(np.einsum("eab->ea", blocks), second, first, np.einsum("eab->eb", blocks))
        near, far = gradient.information[self._contacts.T].astype(np.float32)
        information = _outer_sum(near, second * (1 - second), first * (1 - first), far)
        own.step(centred, information, settings.coupling_penalty)
        if np.isfinite(settings.potential_penalty):
            pull, weight = centred.sum(axis=0), information.sum(axis=0)
            # The contacts' own parts move the same way at once, so the information is doubled to halve the step.
            potential.step((pull + pull.T) / 2, weight + weight.T, settings.potential_penalty, self._potential_prior)

    def potential_evidence(self, values: Sequence[Floats]) -> tuple[Floats, Floats]:
        """The contacts' mean couplings with their shrinkage undone, and the precision of that mean."""
        _, own, potential = values
        prior_precision = max(2 * self._settings.coupling_penalty, _LEAST_CURVATURE)
        curvature = np.maximum(self.parts[1].curvature, prior_precision)
        precision = (prior_precision * (1 - prior_precision / curvature)).sum(axis=0, dtype=float)
        pull = prior_precision * own.sum(axis=0, dtype=float)
        precision, pull = precision + precision.T, pull + pull.T
        return potential + pull / np.maximum(precision, _LEAST_CURVATURE), precision


def _outer_sum(by_row: Floats, second: Floats, first: Floats, by_column: Floats) -> Floats:
    """For each contact, ``by_row ⊗ second + first ⊗ by_column``; as a product, since broadcasting over 20 is slow."""
    return np.concatenate([by_row[:, :, None], first], axis=2) @ np.concatenate([second, by_column[:, None]], axis=1)


class TiedFitness:
    """A few weights set all fields and couplings."""

    def __init__(self, start: PairwiseNetwork, frequencies: Floats, features: TiedFeatures) -> None:
        self._features, self._absent = features, np.isinf(start.fields)
        self._near, far = start.contacts.T.ravel(), start.contacts[:, ::-1].T.ravel()
        # What a unit of each weight adds to φ, with the neighbours at their frequencies: a mean, and scatter by link.
        by_link = np.concatenate([features.couplings, features.couplings.swapaxes(2, 3)], axis=1)
        link_means = np.einsum("klab,lb->kla", by_link, frequencies[far])
        self._scatter = (by_link - link_means[..., None]) * np.sqrt(frequencies[far])[:, None, :]
        self._means = np.array(features.fields, float)
        np.add.at(self._means.swapaxes(0, 1), self._near, link_means.swapaxes(0, 1))
        self.parts = [Parameters(features.weights)]

    def arrays(self, values: Sequence[Floats], coupled: bool) -> tuple[Floats, Floats | None]:
        """The fields and couplings that the weights stand for."""
        fields = np.where(self._absent, -np.inf, np.tensordot(values[0], self._features.fields, 1))
        return fields, np.tensordot(values[0], self._features.couplings, 1) if coupled else None

    def step(self, gradient: Gradient) -> None:
        features, (weights,) = self._features, self.parts
        pull = np.tensordot(features.fields, gradient.fields, 2) - 2 * features.penalty * weights.value
        pull += np.tensordot(features.couplings, gradient.couplings, 3)
        curvature = _information(self._means[..., None], gradient.information)
        curvature += _information(self._scatter, gradient.information[self._near])
        curvature += max(2 * features.penalty, _LEAST_CURVATURE) * np.eye(len(pull))
        weights.curvature = np.diag(curvature)
        weights.follow(np.linalg.solve(curvature, pull))

    def potential_evidence(self, values: Sequence[Floats]) -> tuple[Floats, Floats]:
        """Tied weights say nothing of a potential."""
        nothing = np.zeros(self._features.couplings.shape[2:])
        return nothing, nothing


def _information(effects: Floats, on_fields: Floats) -> Floats:
    """The information on weights that have (weights, sites, states, cases) effects on φ, where constants cancel."""
    shares = on_fields / np.maximum(on_fields.sum(axis=1, keepdims=True), 1e-12)
    centred = effects - np.einsum("ksac,sa->ksc", effects, shares)[:, :, None]
    # A change between two states informs on their difference, which the diagonal understates by up to a half.
    flat = (centred * np.sqrt(2 * on_fields)[:, :, None]).reshape(len(effects), -1)
    return flat @ flat.T
