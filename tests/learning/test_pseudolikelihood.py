import numpy as np
from scipy.special import log_softmax, softmax

from ctmn_phylo.learning.pseudolikelihood import Pseudolikelihood, fit_pseudolikelihood
from ctmn_phylo.network.pairwise import PairwiseNetwork

CONTACTS = np.array([[0, 1], [3, 1], [2, 3]])


def small_problem(missing):
    rng = np.random.default_rng(1)
    codes = rng.integers(3 + missing, size=(40, 5)).astype(np.uint8)
    objective = Pseudolikelihood(codes, weights := rng.uniform(0.1, 1, 40), CONTACTS, 0.7, 0.2, 3)
    return codes, weights, objective, rng.normal(size=len(objective.start()))


def test_the_value_is_that_of_the_networks_own_conditionals():
    codes, weights, objective, point = small_problem(missing=0)
    fields, couplings = objective.fields_and_couplings(point)
    network = PairwiseNetwork(fields, CONTACTS, couplings)
    by_row = [log_softmax(network.local_fields(row), axis=1)[np.arange(5), row].sum() for row in codes]
    penalties = (
        0.7 * np.square(couplings).sum() + 0.2 * np.square(point[:15].reshape(5, 3) - objective.background).sum()
    )
    assert np.isclose(objective(point)[0], weights @ by_row - penalties)


def test_the_gradient_matches_finite_differences():
    *_, objective, point = small_problem(missing=2)
    slopes = [(objective(point + step)[0] - objective(point - step)[0]) / 2e-5 for step in 1e-5 * np.eye(len(point))]
    assert np.allclose(objective(point)[1], slopes, atol=1e-6)


def test_exact_probabilities_as_weights_give_back_the_model():
    rng = np.random.default_rng(2)
    truth = PairwiseNetwork(rng.normal(size=(5, 3)), CONTACTS, rng.normal(size=(3, 3, 3)) * 0.7)
    codes = np.indices((3,) * 5, np.uint8).reshape(5, -1).T
    exact = log_softmax(truth.log_fitness(codes))

    def error(contacts):
        weights = 1e4 * softmax(exact)
        fields, couplings = fit_pseudolikelihood(codes, weights, contacts, penalty=1e-3, field_penalty=1e-3, n_states=3)
        return np.abs(log_softmax(PairwiseNetwork(fields, contacts, couplings).log_fitness(codes)) - exact).max()

    assert error(CONTACTS) < 0.01
    assert error(CONTACTS[:2]) > 0.3
    assert error(CONTACTS[:0]) > 0.3
