from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ctmn_phylo.analysis.scores import score_mutants, score_single_mutants
from ctmn_phylo.network.pairwise import PairwiseNetwork
from ctmn_phylo.protein.alphabet import AMINO_ACIDS, encode
from ctmn_phylo.protein.matrices import named_matrix
from ctmn_phylo.protein.model import Model

RANDOM = np.random.default_rng(1)
NETWORK = PairwiseNetwork(RANDOM.normal(size=(4, 20)), [(0, 1), (2, 0), (1, 2)], RANDOM.normal(size=(3, 20, 20)))
BARE = Model(NETWORK, 1.0, np.arange(1, 5))
FITTED = replace(BARE, substitutions=np.array([3.0, 15, 7, 3]), accessibility=np.array([0.25, 1, np.nan, 0]))
REFERENCE = encode("KLAW")


@given(st.dictionaries(st.integers(0, 3), st.integers(0, 19)))
def test_delta_fitness_is_the_change_in_log_fitness(changes):
    mutant = REFERENCE.copy()
    mutant[list(changes)] = list(changes.values())
    expected = NETWORK.log_fitness(mutant) - NETWORK.log_fitness(REFERENCE)
    assert score_mutants(FITTED, [list(changes.items())], REFERENCE)[1][0] == pytest.approx(expected)
    assert score_mutants(BARE, [list(changes.items())], REFERENCE)[0][0] == pytest.approx(expected)


@pytest.mark.parametrize(("letter", "proline"), [("R", 0), ("P", -2)])
def test_score_follows_the_documented_formula(letter, proline):
    scores, deltas = score_single_mutants(FITTED, REFERENCE)
    new = AMINO_ACIDS.index(letter)
    similarity = np.log(named_matrix("lg").exchangeabilities[REFERENCE[0], new])
    inside = deltas[0, new] + 2 * np.log(4 / 8) + (np.log(16 / 8) + np.log(8 / 8)) / 2 + 0.75 * similarity + proline - 3
    assert scores[0, new] == pytest.approx(inside * (1 - 0.8 * 0.25))
    assert (scores[np.arange(4), REFERENCE] == 0).all() and np.isfinite(scores).all()


def test_scores_of_sites_not_in_contact_add():
    single = score_single_mutants(FITTED, REFERENCE)[0]
    assert score_mutants(FITTED, [[(3, 1), (0, 5)]], REFERENCE)[0][0] == pytest.approx(single[3, 1] + single[0, 5])
