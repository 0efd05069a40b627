"""What `simulate` draws, against theory and against IQ-TREE."""

import re
import shutil
import subprocess

import numpy as np
import pytest
from scipy import stats
from scipy.linalg import expm

import ctmn_phylo
from ctmn_phylo import make_model, random_model, simulate
from ctmn_phylo.protein.matrices import named_matrix
from ctmn_phylo.simulation.counts import count_states
from ctmn_phylo.simulation.equilibrium import Equilibrium, EquilibriumChains
from ctmn_phylo.simulation.site_rates import category_rates
from tests.simulation.theory import SIGNIFICANCE, altered, index_of, p_value, rate_matrix, small_network, stationary

PAIR = "(a:0.3,b:0.5);"


def small_model():
    network = small_network(3, 2)
    return make_model(network.fields, contacts=network.contacts + 1, couplings=network.couplings)


def joint_distribution(name, time):
    matrix = named_matrix(name)
    rates = matrix.exchangeabilities * matrix.frequencies
    rates -= np.diag(rates.sum(axis=1))
    rates /= -matrix.frequencies @ np.diag(rates)
    return (matrix.frequencies[:, None] * expm(rates * time)).ravel()


@pytest.mark.parametrize("acceptance", [None, "logistic", "metropolis"])
def test_without_contacts_the_process_is_lg(acceptance):
    if acceptance is None:
        result = simulate("lg", sites=60_000, tree=PAIR, seed=1)
    else:
        fields = np.tile(np.log(named_matrix("lg").frequencies), (60_000, 1))
        result = simulate(make_model(fields, acceptance=acceptance), tree=PAIR, seed=1)
    pairs = np.ravel_multi_index(result.states(), (20, 20))
    assert p_value(pairs, joint_distribution("lg", 0.8)) > SIGNIFICANCE
    assert p_value(pairs, joint_distribution("lg", 0.9)) < 1e-9
    assert p_value(pairs, joint_distribution("wag", 0.8)) < 1e-9


@pytest.mark.parametrize(
    ("acceptance", "options", "expected"),
    [
        ("logistic", {}, 1),
        ("metropolis", {}, 1),
        ("logistic", {"selection": 1.6}, 1),
        ("logistic", {"selection": 0}, 1),
        ("logistic", {"scale": 0.5}, 0.5),
        ("logistic", {"gamma": 2, "invariant": 0.3}, 1),
        ("logistic", {"gamma": 0.5, "gamma_categories": 4}, 1),
    ],
)
def test_a_unit_of_branch_length_is_one_substitution_per_site(acceptance, options, expected):
    model = random_model(40, acceptance=acceptance, seed=1)
    result = simulate(model, tree="(a:1,b:3);", replicates=150, seed=2, threads=1, **options)
    rates = [len(result.history(replicate)["time"]) / (40 * 4) for replicate in result.replicates]
    assert stats.sem(rates) < 0.03
    assert np.mean(rates) == pytest.approx(expected, abs=4 * stats.sem(rates))


def test_selection_scales_the_log_fitness():
    model = small_model()
    draws = index_of(simulate(model, draws=5000, selection=0.5, seed=1).states(), model.network)
    roots = np.sqrt(stationary(model.network))
    assert p_value(draws, roots / roots.sum()) > SIGNIFICANCE
    assert p_value(draws, stationary(model.network)) < 1e-9


def test_frozen_sites_stay_and_still_act_on_their_neighbours():
    model = small_model()
    result = simulate(model, tips=30_000, shape="star", mean_branch=0.6, root="011", frozen=[2], seed=1)
    assert (result.states()[:, 1] == 1).all()
    assert result.site_rates().tolist() == [1, 0, 1]
    expected = expm(rate_matrix(altered(model.network, site_rates=[1, 0, 1])) * 0.6 * model.time_scale)[0b011]
    assert p_value(index_of(result.states(), model.network), expected) > SIGNIFICANCE


def test_first_and_later_replicates_have_the_same_distribution():
    model = small_model()
    network = model.network
    expected = (stationary(network)[:, None] * expm(rate_matrix(network) * 0.8 * model.time_scale)).ravel()

    def outcome(result, replicate):
        return index_of(result.states(replicate), network) @ [8, 1]

    firsts = [outcome(simulate(model, tree=PAIR, seed=seed, threads=1), 1) for seed in range(300)]
    series = simulate(model, tree=PAIR, replicates=1500, seed=0, threads=1)
    later = np.array([outcome(series, replicate) for replicate in series.replicates[1:]])
    assert p_value(firsts, expected) > SIGNIFICANCE
    assert p_value(later, expected) > SIGNIFICANCE
    assert stats.pearsonr(later[1:], later[:-1]).pvalue > SIGNIFICANCE


def test_gamma_rates_are_drawn_as_stated_and_set_each_sites_pace():
    result = simulate("poisson", sites=3000, tree="(a:2,b:3);", gamma=0.7, seed=1)
    rates = result.site_rates()
    assert stats.kstest(rates, stats.gamma(0.7, scale=1 / 0.7).cdf).pvalue > SIGNIFICANCE
    counts, expected = np.bincount(result.history()["position"], minlength=3001)[1:], 5 * rates
    busy = expected > 3
    assert stats.chi2.sf(((counts - expected) ** 2 / expected)[busy].sum(), busy.sum()) > SIGNIFICANCE


def test_gamma_categories_are_the_means_of_their_quarters():
    gamma = stats.gamma(0.5, scale=2)
    edges = gamma.ppf(np.linspace(0, 1, 5))
    means = [gamma.expect(lb=edges[k], ub=edges[k + 1], conditional=True) for k in range(4)]
    assert category_rates(0.5, 4) == pytest.approx(means, rel=1e-6)


def test_iqtree_recovers_the_tree_length_and_the_gamma_shape(tmp_path):
    program = next(filter(None, map(shutil.which, ("iqtree3", "iqtree2", "iqtree"))), None)
    if program is None:
        pytest.skip("needs IQ-TREE on PATH")
    options = {"sites": 4000, "tips": 10, "mean_branch": 0.2, "gamma": 0.7, "gamma_categories": 4, "seed": 1}
    result = simulate("lg", output=tmp_path / "lg.phy", **options)
    arguments = ["-s", "lg.phy", "-te", "lg.tree.nwk", "-m", "LG+G4", "-nt", "1", "-seed", "1", "-quiet"]
    subprocess.run([program, *arguments], cwd=tmp_path, check=True, capture_output=True)
    report = (tmp_path / "lg.phy.iqtree").read_text()
    # Over seeds, the two estimates have standard deviations of about 2% and 3%.
    assert float(re.search(r"Total tree length.*: (\S+)", report)[1]) == pytest.approx(result.tree.length, rel=0.08)
    assert float(re.search(r"Gamma shape alpha: (\S+)", report)[1]) == pytest.approx(0.7, rel=0.12)


def test_draws_have_mixed_on_a_fitted_real_family(real_data):
    family = real_data / "families" / "1a0b_1_A"
    fitted = ctmn_phylo.fit(
        family / "alignment.fasta", tree=family / "tree.nwk", contacts=family / "contacts.tsv", seed=1
    )
    network = fitted.model.network
    draws = simulate(fitted, draws=1000, seed=1).states()

    def agreement_with(chains):
        """The p-values of two comparisons: of log-fitness, and of the residues at every site."""
        fitness = stats.ks_2samp(network.log_fitness(draws), network.log_fitness(chains.states)).pvalue
        ours, theirs = count_states(draws, network.contacts, 20)[0], chains.counts()[0]
        common = ours + theirs >= 20
        contrasts = ((ours - theirs) ** 2)[common] / (ours + theirs)[common]
        return fitness, stats.chi2.sf(contrasts.sum(), common.sum() - network.n_sites / 2)

    # These chains come from the other side: cold, and starting at the family's own sequences.
    chains = EquilibriumChains(network, len(draws), seed=2)
    rows = fitted.alignment.codes[: len(draws)]
    chains.states[:] = np.where(rows < 20, rows, chains.states)
    assert min(agreement_with(chains)) < 1e-9
    chains.advance(network, sweeps=5 * Equilibrium(network).sweeps, threads=2)
    assert min(agreement_with(chains)) > SIGNIFICANCE
