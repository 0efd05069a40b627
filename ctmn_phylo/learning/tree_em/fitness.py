"""The parameters of the fitness, free or tied, and their Newton-like steps."""

from typing import NamedTuple

import numpy as np

from ctmn_phylo.learning.tree_em.knobs import K
from ctmn_phylo.learning.tree_em.settings import Settings, TiedFeatures
from ctmn_phylo.network.pairwise import PairwiseNetwork
from ctmn_phylo.runtime.arrays import Floats

_LEAST_CURVATURE = 0.05


class Gradient(NamedTuple):
    """Of the log-likelihood, with the diagonal of its Fisher information on the fields."""

    fields: Floats
    couplings: Floats
    information: Floats


class Ascent:
    """An array of parameters that follows noisy Newton steps, with momentum."""

    def __init__(self, start: Floats, lr="lr") -> None:
        self.value = np.array(start, np.float32)
        self.curvature = np.ones_like(self.value)
        self._velocity = np.zeros_like(self.value)
        self.lr = lr

    def step(self, newton: Floats, curvature: Floats) -> None:
        self._velocity *= K["beta"]
        self._velocity += K[self.lr] * newton
        np.clip(self._velocity, -K["clip"], K["clip"], out=self._velocity)
        self.value += self._velocity
        self.curvature = curvature


class FreeFitness:
    """Every field and coupling is a parameter.

    A neighbour's indicators are centred on its frequencies, so that a change of couplings leaves a site's mean φ alone
    and steps of fields and couplings do not fight. A contact's couplings are the shared potential plus its own part.
    """

    def __init__(self, start: PairwiseNetwork, frequencies: Floats, settings: Settings) -> None:
        self._settings, self._contacts, self._absent = settings, start.contacts, np.isinf(start.fields)
        self._first, self._second = frequencies[start.contacts.T].astype(np.float32)
        self._field_prior = np.where(self._absent, 0.0, start.fields)
        self._potential_prior = np.zeros((start.n_states,) * 2) if settings.potential is None else settings.potential
        logs = np.log(np.where(self._absent, 1.0, frequencies))
        fields = logs + (self._field_prior - logs).mean(axis=1, keepdims=True)
        self.parts = [Ascent(fields), Ascent(start.couplings, "jlr"), Ascent(self._potential_prior, "jlr")]

    def arrays(self, values: list[Floats], coupled: bool) -> tuple[Floats, Floats | None]:
        """The fields and couplings that values of the parts stand for."""
        fields, couplings = np.where(self._absent, -np.inf, values[0].astype(float)), None
        if coupled:
            couplings = values[1] + values[2]
            np.subtract.at(fields, self._contacts[:, 0], np.einsum("eab,eb->ea", couplings, self._second))
            np.subtract.at(fields, self._contacts[:, 1], np.einsum("eab,ea->eb", couplings, self._first))
        return fields, couplings

    def step(self, gradient: Gradient) -> None:
        fields, own, potential = self.parts
        settings = self._settings
        _penalised_step(fields, gradient.fields, gradient.information, settings.field_penalty, self._field_prior)
        if not len(gradient.couplings):
            return
        blocks, first, second = gradient.couplings, self._first[:, :, None], self._second[:, None, :]
        centred = blocks - blocks.sum(axis=2, keepdims=True) * second - first * blocks.sum(axis=1, keepdims=True)
        near, far = gradient.information[self._contacts.T].astype(np.float32)
        information = near[:, :, None] * (second * (1 - second)) + (first * (1 - first)) * far[:, None, :]
        _penalised_step(own, centred, information, settings.coupling_penalty, 0.0)
        if np.isfinite(settings.potential_penalty):
            pull, weight = centred.sum(axis=0), information.sum(axis=0)
            pull, weight = (pull + pull.T) / 2, (weight + weight.T)
            _penalised_step(potential, pull, weight, settings.potential_penalty, self._potential_prior)


def _penalised_step(part: Ascent, gradient: Floats, information: Floats, penalty: float, prior: Floats | float) -> None:
    curvature = information + max(2 * penalty, _LEAST_CURVATURE)
    part.step((gradient - 2 * penalty * (part.value - prior)) / curvature, curvature)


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
        np.add.at(self._means, (slice(None), self._near), link_means)
        self.parts = [Ascent(features.weights)]

    def arrays(self, values: list[Floats], coupled: bool) -> tuple[Floats, Floats | None]:
        """The fields and couplings that the weights stand for."""
        fields = np.where(self._absent, -np.inf, np.tensordot(values[0], self._features.fields, 1))
        return fields, np.tensordot(values[0], self._features.couplings, 1) if coupled else None

    def step(self, gradient: Gradient) -> None:
        features, (weights,) = self._features, self.parts
        pull = np.tensordot(features.fields, gradient.fields, 2) + np.tensordot(
            features.couplings, gradient.couplings, 3
        )
        information = _covariance(self._means[..., None], gradient.information)
        information += _covariance(self._scatter, gradient.information[self._near])
        curvature = information + max(2 * features.penalty, _LEAST_CURVATURE) * np.eye(len(pull))
        weights.step(np.linalg.solve(curvature, pull - 2 * features.penalty * weights.value), np.diag(curvature))


def _covariance(effects: Floats, information: Floats) -> Floats:
    """The information on weights with (weights, sites, states, cases) effects on φ, to which a constant is nothing."""
    shares = information / np.maximum(information.sum(axis=1, keepdims=True), 1e-12)
    centred = effects - np.einsum("ksac,sa->ksc", effects, shares)[:, :, None]
    # A change between two states informs on their difference, which the diagonal understates by up to a half.
    flat = (centred * np.sqrt(2 * information)[:, :, None]).reshape(len(effects), -1)
    return flat @ flat.T
