"""How well a model expects mutations to be tolerated."""

from collections.abc import Sequence

import numpy as np

from ctmn_phylo.protein.alphabet import AMINO_ACIDS
from ctmn_phylo.protein.matrices import named_matrix
from ctmn_phylo.protein.model import Model
from ctmn_phylo.runtime.arrays import Floats, States

_OWN_PACE, _SIMILARITY, _PROLINE = 2.0, 0.75, -2.0
# The offset makes nearly every score negative, so that exposure, which shrinks a score, raises it.
_OFFSET, _EXPOSURE = -3.0, 0.8


def score_single_mutants(model: Model, reference: States) -> tuple[Floats, Floats]:
    """The score and the change in log-fitness of every substitution, each of shape (sites, states); 0 for no change.

    The score adds what a fit knows beyond its fitness; a model that was not fitted scores by fitness alone.
    """
    sites = np.arange(len(reference))
    local = model.network.local_fields(reference)
    delta_fitness = local - local[sites, reference, None]
    if model.substitutions is None or model.alphabet != AMINO_ACIDS:
        return delta_fitness, delta_fitness
    pace = np.log((model.substitutions + 1) / (model.substitutions.mean() + 1))
    similarity = np.log(named_matrix("lg").exchangeabilities + np.eye(len(AMINO_ACIDS)))
    scores = delta_fitness + (_OWN_PACE * pace + _mean_over_contacts(model, pace))[:, None] + _OFFSET
    scores += _SIMILARITY * similarity[reference]
    scores[:, AMINO_ACIDS.index("P")] += _PROLINE
    scores *= _burial_weights(model)[:, None]
    scores[sites, reference] = 0.0
    return scores, delta_fitness


def score_mutants(
    model: Model, mutants: Sequence[Sequence[tuple[int, int]]], reference: States
) -> tuple[Floats, Floats]:
    """The score and the change in log-fitness of mutants, each a list of (site, new state) at different sites.

    Both are the sum over the substitutions, plus the epistasis of those that are in contact.
    """
    single_scores, single_deltas = score_single_mutants(model, reference)
    network, weights = model.network, _burial_weights(model)
    contact_of = {pair: k for k, pair in enumerate(map(tuple, network.contacts.tolist()))}
    scores, deltas = np.zeros((2, len(mutants)))
    for row, mutant in enumerate(map(sorted, mutants)):
        for k, (j, b) in enumerate(mutant):
            scores[row] += single_scores[j, b]
            deltas[row] += single_deltas[j, b]
            for i, a in mutant[:k]:
                if (i, j) in contact_of:
                    block, was_a, was_b = network.couplings[contact_of[i, j]], reference[i], reference[j]
                    epistasis = block[a, b] - block[a, was_b] - block[was_a, b] + block[was_a, was_b]
                    scores[row] += epistasis * (weights[i] + weights[j]) / 2
                    deltas[row] += epistasis
    return scores, deltas


def _mean_over_contacts(model: Model, values: Floats) -> Floats:
    """0 for a site without contacts."""
    near, far = model.network.contacts.ravel(), model.network.contacts[:, ::-1].ravel()
    return np.bincount(near, values[far], len(values)) / np.maximum(np.bincount(near, minlength=len(values)), 1)


def _burial_weights(model: Model) -> Floats:
    if model.accessibility is None:
        return np.ones(model.network.n_sites)
    return 1 - _EXPOSURE * np.nan_to_num(model.accessibility, nan=0.5)
