import numpy as np
import pytest
from scipy.optimize import minimize

from ctmn_phylo import InputError
from ctmn_phylo.general import (
    CTMN,
    Feature,
    Variable,
    fit_ctbn,
    fit_markov_network,
    fit_trajectories,
    kl_divergence,
    log_likelihood,
    sample_trajectories,
    sufficient_statistics,
)
from ctmn_phylo.learning.general import trajectory_em
from ctmn_phylo.runtime.messages import collect_notices
from tests.general_networks import (
    ACCEPTANCES,
    RATES,
    WEIGHTS,
    blank,
    direct_log_likelihood,
    direct_rate_matrix,
    example,
    first_rates,
    joint_counts,
    random_network,
)

# Twice the log-likelihood gained over the truth is χ² on Example 4.1's 12 parameters; this is its 99.9% point.
CHI_SQUARED_LIMIT = 32.9


@pytest.fixture(scope="module")
def data():
    return sample_trajectories(example(), 10, count=100, start="uniform", seed=1)


def parameters(network):
    return np.concatenate([network.weights, np.log(first_rates(network))])


def test_em_never_lowers_the_likelihood_and_reaches_the_direct_optimum(data):
    counts = joint_counts(example(), data)

    def loss(point):
        network = example().replace(weights=point[:8], proposals=np.exp(point[8:]))
        return -direct_log_likelihood(network.rate_matrix().toarray(), *counts) / 100

    direct = minimize(loss, parameters(example()), method="L-BFGS-B", options={"ftol": 1e-13})
    for em_only in (True, False):
        estimate = fit_trajectories(blank(example()), data, em_only=em_only)
        assert estimate.converged
        assert np.diff(estimate.log_likelihoods).min() > -1e-9
        assert estimate.log_likelihoods[-1] == pytest.approx(-100 * direct.fun, abs=1e-3)
        assert estimate.log_likelihoods[-1] == pytest.approx(log_likelihood(estimate.network, data))
        np.testing.assert_allclose(parameters(estimate.network), direct.x, atol=2e-3)


@pytest.mark.parametrize("seed", range(4))
def test_em_never_lowers_the_likelihood_of_random_networks(seed):
    network = random_network(seed, scopes=[(0, 1, 2), (1,), (2, 0), (1, 2)])
    trajectories = sample_trajectories(network, 50, seed=seed)
    values = fit_trajectories(blank(network), trajectories, em_only=True, max_iterations=25).log_likelihoods
    assert np.diff(values).min() > -1e-9
    assert values[-1] > log_likelihood(network, trajectories)


@pytest.mark.parametrize("rejected", [False, True])
@pytest.mark.parametrize("acceptance", ACCEPTANCES)
def test_section_7_is_recovered_from_the_wrong_signs(acceptance, rejected):
    truth = example(acceptance)
    trajectories = sample_trajectories(truth, 8, count=100 if callable(acceptance) else 1000, rejected=rejected, seed=2)
    estimate = fit_trajectories(blank(truth).replace(weights=-WEIGHTS), trajectories)
    assert estimate.converged
    assert 0 < 2 * (estimate.log_likelihoods[-1] - log_likelihood(truth, trajectories)) < CHI_SQUARED_LIMIT
    margin = 0.4 if callable(acceptance) else 0.15  # Some four standard errors of the least certain weight.
    np.testing.assert_allclose(estimate.network.weights, WEIGHTS, atol=margin)
    np.testing.assert_allclose(first_rates(estimate.network), RATES, rtol=margin)


def test_recorded_rejections_give_the_closed_form_for_rates():
    network = random_network(3, scopes=[(0, 1)])
    trajectories = sample_trajectories(network, 40, rejected=True, seed=3)
    seen = sufficient_statistics(network, trajectories)["v0"]
    own = np.eye(network.shape[0])[seen.states]
    counts, time = own.T @ (seen.accepted + seen.rejected), seen.time @ own
    learned = fit_trajectories(blank(network), trajectories).network.variables[0].proposal
    np.testing.assert_allclose(learned, (counts + counts.T) / (time + time[:, None]))


@pytest.mark.parametrize(("acceptance", "em_only"), [("logistic", True), ("logistic", False), ("metropolis", False)])
def test_tabular_and_compiled_paths_agree(data, acceptance, em_only, monkeypatch):
    start, options = blank(example(acceptance)), {"em_only": em_only, "max_iterations": 20 if em_only else 500}
    tabular = fit_trajectories(start, data, **options)
    monkeypatch.setattr(trajectory_em, "_COMPILED_FROM_ENTRIES", 0)
    assert isinstance(trajectory_em.build_likelihood(start, data), trajectory_em.CompiledLikelihood)
    one, two = (fit_trajectories(start, data, threads=threads, **options) for threads in (1, 2))
    np.testing.assert_allclose(parameters(one.network), parameters(tabular.network), atol=1e-4)
    assert one.log_likelihoods == two.log_likelihoods


def test_choices_of_free_rates(data):
    doubled = example(tie="agreement").replace(weights=np.zeros(5), proposals=2 * RATES)
    fits = {rates: fit_trajectories(doubled, data, rates=rates) for rates in ("fixed", "overall", "variable", "each")}
    learned = {rates: first_rates(fit.network) / RATES for rates, fit in fits.items()}
    assert learned["fixed"].tolist() == [2] * 4
    assert np.ptp(learned["overall"]) < 1e-12 < np.ptp(learned["variable"])
    assert learned["overall"][0] == pytest.approx(1, abs=0.1)
    np.testing.assert_allclose(learned["variable"], learned["each"], rtol=1e-4)


def test_a_penalty_shrinks_only_its_features(data):
    weights = fit_trajectories(blank(example()), data, penalty={2: 1e6}).network.weights
    assert np.abs(weights[4:]).max() < 1e-3 < 1 < abs(weights[1])


def test_unused_rates_and_a_cut_off_are_reported():
    network = CTMN([Variable("A", 3, proposal=[[0, 1, 0], [1, 0, 1], [0, 1, 0]])], [Feature("A")])
    trajectories = sample_trajectories(network, 50, seed=4)
    with collect_notices() as notices:
        assert fit_trajectories(blank(network), trajectories).network.variables[0].proposal[0, 2] == 0
        assert not fit_trajectories(network, trajectories, max_iterations=1).converged
    assert "1 proposal rate fell to 0" in notices[0]
    assert "before it converged" in notices[1]


def test_a_weight_that_the_data_do_not_bound_is_reported(data):
    few = sample_trajectories(example(), 20, seed=1)
    with collect_notices() as notices:
        fit_trajectories(example(), data)
        fit_trajectories(example(), few, penalty=0.5)
        assert not notices
        fit_trajectories(example(), few)
    assert "too few to bound its weight" in notices[0]


@pytest.mark.parametrize(
    ("start", "options", "message"),
    [
        (example(), {"rates": "all"}, "choose from"),
        (example(), {"penalty": -1}, "0 or more"),
        (example("metropolis"), {"em_only": True}, "needs the logistic"),
        (example().replace(proposals=[1, 0, 1, 1]), {}, "X2, whose proposal rate is 0"),
        (random_network(1), {}, "same variables"),
        ("model.npz", {}, "must be a CTMN"),
    ],
)
def test_bad_requests_are_refused(data, start, options, message):
    with pytest.raises(InputError, match=message):
        fit_trajectories(start, data, **options)


def test_markov_network_matches_the_features_mean_over_time(data):
    time, _ = joint_counts(example(), data)
    states = example().joint_states()
    features = np.hstack([states, states == np.roll(states, -1, axis=1)])
    fitted = fit_markov_network(blank(example()), data).stationary_distribution()
    np.testing.assert_allclose(fitted @ features, time @ features / time.sum(), atol=1e-5)


def test_ctbn_is_counts_over_times_and_beats_the_ctmn_that_it_contains(data):
    time, transitions = joint_counts(example(), data)
    ctbn = fit_ctbn(example(), data)
    rows = np.flatnonzero((example().joint_states()[:, [0, 1, 3]] == [0, 0, 1]).all(axis=1))
    assert ctbn.rates["X1"][0, 1, 0, 1] == pytest.approx(transitions[rows, rows + 8].sum() / time[rows].sum())
    nested = direct_rate_matrix(fit_trajectories(example(), data).network)
    values = [direct_log_likelihood(rates, time, transitions) for rates in (ctbn.rate_matrix().toarray(), nested)]
    assert values[0] > values[1]


def test_a_pseudocount_keeps_every_state_of_a_ctbn_reachable():
    few = sample_trajectories(example(), 10, seed=5)
    assert fit_ctbn(example(), few).rate_matrix().nnz < 16 * 5
    assert np.isfinite(kl_divergence(example(), fit_ctbn(example().to_ctbn(), few, pseudocount=1)))
