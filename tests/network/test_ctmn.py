import operator

import numpy as np
import pytest
from hypothesis import given
from scipy.integrate import solve_ivp

from ctmn_phylo import InputError
from ctmn_phylo.general import CTBN, CTMN, Feature, Variable, from_rate_matrix, kl_divergence, to_pairwise
from ctmn_phylo.network.acceptance import acceptance_probability
from ctmn_phylo.network.conversion import from_pairwise
from tests.general_networks import ACCEPTANCES, RING, direct_rate_matrix, example, networks


def test_section_7_check_values():
    network = example()
    assert network.log_partition() == pytest.approx(1.169879, abs=1e-6)
    assert network.stationary_distribution().reshape(network.shape)[1, 0, 1, 0] == pytest.approx(0.511771, abs=1e-6)
    assert network.log_fitness({"X1": 1, "X2": 0, "X3": 1, "X4": 0}) == pytest.approx(0.5)
    assert network.transition_rate() == pytest.approx(2.304270, abs=1e-6)
    assert example("metropolis").transition_rate() == pytest.approx(3.155638, abs=1e-6)


def test_graph_of_example():
    assert sorted(example().edges) == sorted(RING)
    assert example().markov_blanket("X1") == example().to_ctbn().parents["X3"] == ("X2", "X4")


def test_tied_features_share_a_weight():
    assert kl_divergence(example(), example(tie="agreement")) == pytest.approx(0, abs=1e-12)
    variables = [Variable(name, "xy") for name in "ABC"]
    features = [Feature(["A", "B"], tie="pair"), Feature("C", lambda c: c == "y"), Feature(["C", "B"], tie="pair")]
    network = CTMN(variables, features, weights=[1, 2, 3, 4, 10])
    assert network.log_fitness("xxy") == 1 + 10 + 3
    assert network.potentials()[2].tolist() == [[1, 2], [3, 4]]


@given(networks())
def test_rate_matrix_follows_the_definition_and_is_in_detailed_balance(network):
    rates, pi = network.rate_matrix().toarray(), network.stationary_distribution()
    np.testing.assert_allclose(rates, direct_rate_matrix(network), atol=1e-12)
    np.testing.assert_allclose(pi[:, None] * rates, (pi[:, None] * rates).T, atol=1e-12)
    np.testing.assert_allclose(pi @ rates, 0, atol=1e-12)


@given(networks())
def test_amalgamated_ctbn_is_the_same_process(network):
    ctbn = network.to_ctbn()
    np.testing.assert_allclose(ctbn.rate_matrix().toarray(), network.rate_matrix().toarray(), atol=1e-12)
    np.testing.assert_allclose(ctbn.stationary_distribution(), network.stationary_distribution(), atol=1e-10)


@pytest.mark.parametrize("acceptance", ACCEPTANCES)
@given(networks())
def test_proposition_3_2_round_trip(acceptance, network):
    rebuilt = from_rate_matrix(network.rate_matrix(), acceptance=acceptance)
    np.testing.assert_allclose(rebuilt.rate_matrix().toarray(), network.rate_matrix().toarray(), atol=1e-10)
    np.testing.assert_allclose(np.exp(rebuilt.weights), network.stationary_distribution(), rtol=1e-8)


def test_proposition_3_2_keeps_rare_states_and_separate_classes():
    rates = np.array([[0, 1e-30, 0, 0], [2, 0, 0, 0], [0, 0, 0, 1], [0, 0, 3, 0]])
    rebuilt = from_rate_matrix(rates, states="ACGT").rate_matrix().toarray()
    np.testing.assert_allclose(rebuilt, rates - np.diag(rates.sum(axis=1)), rtol=1e-10)


@pytest.mark.parametrize("rates", [[[0, 2, 1], [1, 0, 2], [2, 1, 0]], [[0, 1], [0, 0]]])
def test_irreversible_rates_are_refused(rates):
    with pytest.raises(InputError, match="not reversible"):
        from_rate_matrix(rates)


@given(networks(["logistic", "metropolis"], largest_feature=2))
def test_pairwise_form_loses_nothing(network):
    pairwise, rates = to_pairwise(network), network.rate_matrix()
    for row, state in enumerate(network.joint_states()):
        local, sites = pairwise.local_fields(state), np.arange(len(state))
        accepted = acceptance_probability(pairwise.acceptance, local - local[sites, state, None])
        assert (pairwise.proposal_rates()[sites, state] * accepted).sum() == pytest.approx(-rates[row, row])
    back = from_pairwise(pairwise, [variable.name for variable in network.variables], "abc")
    np.testing.assert_allclose(back.rate_matrix().toarray(), rates.toarray(), atol=1e-12)


def test_transition_probabilities_solve_the_forward_equation():
    rates = direct_rate_matrix(example())
    solved = solve_ivp(lambda _, p: p @ rates, (0, 0.7), np.eye(16)[3], rtol=1e-9, atol=1e-12).y[:, -1]
    np.testing.assert_allclose(example().transition_probabilities(0.7)[3], solved, atol=1e-8)


def test_kl_divergence():
    assert kl_divergence([0.5, 0.5], [0.25, 0.75]) == pytest.approx(0.5 * np.log(4 / 3))
    assert kl_divergence([0.5, 0.5], [0, 1]) == np.inf


def test_ctbn_with_states_that_it_leaves_for_good():
    rates = {"A": [[0, 1], [0, 0]], "B": [[[0, 5], [5, 0]], [[0, 1], [3, 0]]]}
    ctbn = CTBN([Variable("A"), Variable("B")], parents={"B": ["A"]}, rates=rates)
    np.testing.assert_allclose(ctbn.stationary_distribution(), [0, 0, 0.75, 0.25])
    with pytest.raises(InputError, match="2 sets of states"):
        CTBN([Variable("A")], parents={}, rates={"A": np.zeros((2, 2))}).stationary_distribution()


def binary(count, *features, **options):
    return CTMN([Variable(f"v{number}") for number in range(count)], features, **options)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Variable("A", 1), "two or more"),
        (lambda: Variable("A", [1, "1"]), "distinct"),
        (lambda: Variable("A", proposal=[[0, 1], [2, 0]]), "symmetric"),
        (lambda: Variable("A", proposal=-1), "0 or more"),
        (lambda: Variable("A", 3, proposal=np.ones((2, 2))), r"shape \(3, 3\)"),
        (lambda: CTMN([Variable("A"), Variable("A")]), "its own name"),
        (lambda: Feature(["A", "A"], operator.eq), "different variables"),
        (lambda: binary(1, Feature("w")), "No variable is named 'w'"),
        (lambda: binary(1, Feature("v0", [0, 1, 2])), r"shape \(2,\)"),
        (lambda: binary(1, Feature("v0", lambda state: None)), "finite"),
        (lambda: binary(1, Feature("v0", tie="t"), Feature("v0", [0, 1], tie="t")), "tied as 't'"),
        (lambda: binary(1, Feature("v0"), weights=[1]), r"shape \(2,\)"),
        (lambda: binary(1, acceptance="gibbs"), "choose 'logistic'"),
        (lambda: binary(1, acceptance=lambda z: min(1, z * z)), r"f\(z\) = z·f\(1/z\)"),
        (lambda: binary(1, acceptance=np.sqrt), r"lie in \(0, 1\]"),
        (lambda: binary(19).rate_matrix(), "524,288 joint states, and the limit is 262,144"),
        (lambda: binary(2000).stationary_distribution(), r"about 10\^602"),
        (lambda: binary(13).transition_probabilities(1), "limit is 4,096"),
        (lambda: binary(2).log_fitness([0, 2]), "v1 has no state 2"),
        (lambda: to_pairwise(binary(3, Feature(["v0", "v1", "v2"]))), "reads 3 variables"),
        (lambda: kl_divergence(binary(1), binary(2)), "same variables"),
    ],
)
def test_bad_definitions_are_refused(build, message):
    with pytest.raises(InputError, match=message):
        build()
