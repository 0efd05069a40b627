import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.special import softmax

from ctmn_phylo.learning.screen.contact_score import contact_log_odds
from ctmn_phylo.learning.screen.pair_evidence import PairEvidence, measure_pairs
from ctmn_phylo.learning.screen.ranking import MAX_SITES, choose_contacts, screen_pairs
from ctmn_phylo.learning.screen.site_regression import FIELD_VARIANCE, SiteRegressions
from ctmn_phylo.protein.alignment import Alignment
from ctmn_phylo.protein.alphabet import GAP, encode
from ctmn_phylo.runtime.errors import InputError
from ctmn_phylo.runtime.messages import collect_notices

PLANTED = [(0, 39), (2, 17), (5, 6), (9, 30), (17, 33), (20, 23)]


def alignment_of(codes):
    return Alignment(tuple(map(str, range(len(codes)))), codes.astype(np.uint8), np.arange(codes.shape[1]) + 1)


def planted_rows(n_rows, seed=1, copying=0.5):
    """The second site of each pair follows the first, so 2 and 33 are correlated but not coupled."""
    rng = np.random.default_rng(seed)
    codes = np.column_stack([rng.choice(20, n_rows, p=rng.dirichlet(np.full(20, 0.5))) for _ in range(40)])
    for first, second in PLANTED:
        follows = rng.random(n_rows) < copying
        codes[follows, second] = rng.permutation(20)[codes[follows, first]]
    return codes.astype(np.uint8)


def best(ranked, count):
    return sorted(map(tuple, ranked.pairs[:count].tolist()))


def newton_couplings(regressions, codes, weights, site):
    """The same regression with dense, explicitly centred inputs, by Newton's method."""
    others = np.delete(np.arange(codes.shape[1]), site)
    centred = (np.eye(21)[codes][:, :, :20] - regressions.frequencies)[:, others].reshape(len(codes), -1)
    seen = codes[:, site] != GAP
    inputs, weights = np.column_stack([centred, np.ones(len(codes))])[seen], weights[seen]
    targets = np.eye(20)[codes[seen, site]]
    precision = regressions.penalty / np.append(regressions.variances[others], FIELD_VARIANCE)
    solution = np.zeros((inputs.shape[1], 20))
    for _ in range(12):
        predicted = softmax(np.log(regressions.profile[site]) + inputs @ solution, axis=1)
        gradient = inputs.T @ (weights[:, None] * (targets - predicted)) - precision[:, None] * solution
        spread = (inputs[:, :, None] * predicted[:, None, :]).reshape(len(inputs), -1)
        hessian = np.diag(np.repeat(precision, 20)) - (spread.T * weights) @ spread
        for state in range(20):
            hessian[state::20, state::20] += (inputs.T * weights * predicted[:, state]) @ inputs
        solution += 0.7 * np.linalg.solve(hessian, gradient.ravel()).reshape(solution.shape)
    return np.insert(solution[:-1].reshape(-1, 20, 20), site, 0, axis=0)


def relative_error(found, expected):
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)


def test_a_regression_reaches_the_optimum_that_newtons_method_finds():
    rng = np.random.default_rng(2)
    codes = planted_rows(120)[:, 4:7]
    codes[rng.random(codes.shape) < 0.15] = GAP
    weights = rng.uniform(0.1, 1, len(codes))
    regressions = SiteRegressions(codes, weights, passes=60)
    expected = newton_couplings(regressions, codes, weights, 1)
    assert relative_error(regressions.couplings(1), expected) < 1e-3
    assert relative_error(SiteRegressions(codes, np.ones(120), passes=60).couplings(1), expected) > 0.1


def test_the_default_passes_come_near_the_optimum():
    codes, weights = planted_rows(500), np.ones(500)
    converged = SiteRegressions(codes, weights, passes=40).couplings(17)
    assert relative_error(SiteRegressions(codes, weights).couplings(17), converged) < 0.1


def test_planted_pairs_come_first_and_shuffled_columns_lose_them():
    codes = planted_rows(600)
    assert best(screen_pairs(alignment_of(codes)), len(PLANTED)) == PLANTED
    shuffled = np.random.default_rng(3).permuted(codes, axis=0)
    assert len(set(best(screen_pairs(alignment_of(shuffled)), len(PLANTED))) & set(PLANTED)) <= 1


def test_runs_of_gaps_are_not_taken_for_contacts():
    codes = planted_rows(900)
    codes[:400, :12] = codes[300:600, 28:] = codes[10:, 14] = codes[:, 25] = GAP
    assert best(screen_pairs(alignment_of(codes)), len(PLANTED)) == PLANTED


def test_chance_coincidences_among_close_relatives_do_not_score_high():
    rng = np.random.default_rng(6)
    codes = np.where(rng.random((200, 60)) < 0.05, rng.integers(20, size=(200, 60)), rng.integers(20, size=60))
    assert screen_pairs(alignment_of(codes)).scores[60] < 0.6


def test_threads_row_order_and_copies_change_nothing():
    codes = planted_rows(150)
    expected = screen_pairs(alignment_of(codes))
    found = screen_pairs(alignment_of(np.vstack([codes[::-1], codes[:40]])), threads=3)
    assert np.array_equal(found.pairs, expected.pairs)
    assert np.array_equal(found.scores, expected.scores)


def test_opposite_charges_attract_and_like_charges_repel():
    codes = planted_rows(300, copying=0)
    charge = np.random.default_rng(4).integers(2, size=300)
    codes[:, 3], codes[:, 21], codes[:, 36] = encode("KE")[charge], encode("DR")[charge], encode("RD")[charge]
    attraction = measure_pairs(codes).attraction
    assert attraction[3, 21] > 3
    assert attraction[3, 36] < -3


@pytest.mark.parametrize(("helix", "favoured", "other"), [(True, 4, 2), (False, 2, 4)])
def test_support_follows_the_secondary_structure(helix, favoured, other):
    noise = np.triu(np.random.default_rng(5).normal(size=(60, 60)), 6)
    noise[10:31, 35:56] = 0
    strength = noise + 2 * np.eye(60, k=4 if helix else 2)
    strength[20, 45] = 4
    evidence = PairEvidence(strength + strength.T, np.zeros((60, 60)), np.zeros(60), np.zeros(60), 500.0)
    log_odds = contact_log_odds(evidence)
    assert np.allclose(log_odds, log_odds.T)
    assert log_odds[20, 45] > log_odds[20, 45 + favoured] > log_odds[20, 45 + other] + 0.5


@pytest.mark.filterwarnings("error")
@given(arrays(np.uint8, st.tuples(st.integers(1, 20), st.integers(1, 20)), elements=st.integers(0, 24)))
def test_any_alignment_gives_each_pair_once_with_falling_scores(codes):
    ranked = screen_pairs(alignment_of(codes))
    assert best(ranked, None) == list(zip(*np.triu_indices(codes.shape[1], 1), strict=True))
    assert ((ranked.scores >= 0) & (ranked.scores <= 1)).all()
    assert (np.diff(ranked.scores) <= 0).all()


@pytest.mark.parametrize(("n_rows", "words"), [(1, "No two sites vary"), (20, "20 effective sequences for 40 sites")])
def test_shallow_alignments_get_a_notice(n_rows, words):
    with collect_notices() as notices:
        screen_pairs(alignment_of(planted_rows(n_rows)))
    assert words in "".join(notices)


def test_chosen_contacts_are_the_best_three_per_site_in_order():
    ranked = screen_pairs(alignment_of(planted_rows(200)))
    assert list(map(tuple, choose_contacts(ranked).tolist())) == best(ranked, 120)
    assert choose_contacts(screen_pairs(alignment_of(planted_rows(9)[:, :1]))).shape == (0, 2)


def test_too_large_a_screen_is_refused_with_its_estimate(monkeypatch):
    with pytest.raises(InputError, match=r"GB of memory.*limit is 3,000 sites.*--structure"):
        screen_pairs(alignment_of(np.zeros((2, MAX_SITES + 1))))
    monkeypatch.setenv("CTMN_PHYLO_MEMORY_GB", "0.1")
    with pytest.raises(InputError, match=r"1,000 sites in 2 rows needs about 0\.5\d* GB"):
        screen_pairs(alignment_of(np.zeros((2, 1000))))
