import numpy as np
import pytest

from ctmn_phylo.network.pairwise import PairwiseNetwork
from ctmn_phylo.runtime.errors import InputError
from ctmn_phylo.runtime.messages import collect_notices
from ctmn_phylo.simulation.counts import count_states
from ctmn_phylo.simulation.equilibrium import Equilibrium, EquilibriumChains, draw_equilibrium
from tests.simulation.theory import SIGNIFICANCE, altered, exact_rate, index_of, p_value, small_network, stationary


@pytest.mark.parametrize(("n_sites", "n_states"), [(4, 2), (2, 20)])
def test_draws_follow_the_stationary_distribution(n_sites, n_states):
    network = small_network(n_sites, n_states)
    draws = index_of(draw_equilibrium(network, 20_000, seed=1), network)
    assert p_value(draws, stationary(network)) > SIGNIFICANCE
    assert p_value(draws, stationary(altered(network, couplings=0.85 * network.couplings))) < 1e-9


def test_chains_follow_a_changing_network():
    first, second = small_network(3, 3, seed=1), small_network(3, 3, seed=2)
    chains = EquilibriumChains(first, 10_000, seed=1)
    for network in (first, second):
        for _ in range(15):
            chains.advance(network, sweeps=2)
        assert p_value(index_of(chains.states, network), stationary(network)) > SIGNIFICANCE
    site_counts, contact_counts = chains.counts()
    assert site_counts[2, 1] == (chains.states[:, 2] == 1).sum()
    assert contact_counts[1, 0, 2] == ((chains.states[:, 0] == 0) & (chains.states[:, 2] == 2)).sum()


def test_counts_take_weights_and_skip_missing_codes():
    states = np.array([[0, 1], [0, 9], [1, 1]], np.uint8)
    site_counts, contact_counts = count_states(states, np.array([[0, 1]]), 2, np.array([1, 0.5, 0.25]))
    assert site_counts.tolist() == [[1.5, 0.25], [0, 1.25]]
    assert contact_counts.tolist() == [[[0, 1], [0, 0.25]]]


def test_a_draw_depends_on_its_number_and_not_on_threads_or_company():
    network = small_network(6, 3)
    draws = draw_equilibrium(network, 1500, seed=4)
    assert np.array_equal(draws, draw_equilibrium(network, 1500, seed=4, threads=2))
    assert np.array_equal(draws[700:703], Equilibrium(network).draw(3, 4, first=700))
    assert not np.array_equal(draws, draw_equilibrium(network, 1500, seed=5))


@pytest.mark.parametrize("acceptance", ["logistic", "metropolis"])
def test_the_substitution_rate_equals_that_of_the_rate_matrix(acceptance):
    full = small_network(3, 3, acceptance)
    fields, proposal = full.fields.copy(), full.proposal.copy()
    fields[0, 1], proposal[0, 1], proposal[0, :, 1] = -np.inf, 0, 0
    lacking = altered(full, fields=fields, proposal=proposal, site_rates=[1, 0, 2])
    assert 1 not in draw_equilibrium(lacking, 1000, seed=1)[:, 0]
    for network in (full, lacking, altered(full, proposal=full.proposal[0])):
        # 300,000 conditional rates, whose spread is below their mean, give a standard error under 0.2%.
        assert Equilibrium(network).substitution_rates(seed=1).mean() == pytest.approx(exact_rate(network), rel=0.008)
        independent = altered(network, contacts=None, couplings=None)
        assert Equilibrium(independent).substitution_rates(seed=1).mean() == pytest.approx(
            exact_rate(independent), rel=1e-12
        )


def locked_pair(coupling):
    return PairwiseNetwork([[0, 0.5], [0, 0.5]], [[0, 1]], [coupling * np.eye(2)])


def test_slow_chains_get_more_sweeps():
    network = locked_pair(4.5)
    equilibrium = Equilibrium(network)
    assert equilibrium.sweeps > 4 * Equilibrium(locked_pair(1)).sweeps
    assert p_value(index_of(equilibrium.draw(3000, 1), network), stationary(network)) > SIGNIFICANCE


def test_chains_that_never_mix_are_reported():
    with collect_notices() as notices:
        draw_equilibrium(locked_pair(30), 1, seed=1)
    assert "approximate" in notices[0]


def test_couplings_beyond_single_precision_are_refused():
    with pytest.raises(InputError, match="too strong"):
        draw_equilibrium(locked_pair(1e40), 1, seed=1)
