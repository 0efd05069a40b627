import numpy as np
import pytest

from ctmn_phylo import fit, make_model, simulate
from ctmn_phylo.learning.outcomes import SharedStatistics
from ctmn_phylo.learning.pooling import pool_families
from ctmn_phylo.simulation.random_network import random_contacts, random_network

N_FAMILIES, N_SITES, N_TIPS = 8, 40, 200
PAIRS = np.triu_indices(20, 1)


def symmetric_noise(random, deviation):
    noise = random.normal(0, deviation, (20, 20))
    return np.triu(noise) + np.triu(noise, 1).T


def centred(potential):
    """What is left when the part that fields can absorb is taken out."""
    return (potential - potential.mean(0) - potential.mean(1)[:, None] + potential.mean())[np.triu_indices(20)]


def known_parameters(seed):
    """Unrelated to LG, from which the fits start."""
    random = np.random.default_rng(seed)
    return np.exp(symmetric_noise(random, 0.8)) * (1 - np.eye(20)), symmetric_noise(random, 0.3)


def fitted_family(truth, seed):
    proposal, potential = truth
    contacts = random_contacts(N_SITES, 2.5, seed=seed)
    fields = random_network(None, N_SITES, conservation=0.4, seed=seed).fields
    couplings = potential + np.random.default_rng(seed).normal(0, 0.1, (len(contacts), 20, 20))
    model = make_model(fields, contacts=contacts + 1, couplings=couplings, proposal=proposal, threads=1)
    family = simulate(model, tips=N_TIPS, mean_branch=0.15, seed=seed, threads=1)
    arguments = {"tree": family.tree, "contacts": contacts + 1, "masked_share": 0, "seed": seed, "threads": 1}
    result = fit(family.sequences(), **arguments)
    return result.statistics, result.model.network.proposal


def agreement(pool, proposal, potential):
    """Correlations of the log rates and of the potential."""
    rates = np.corrcoef(np.log(pool.proposal[PAIRS]), np.log(proposal[PAIRS]))[0, 1]
    return np.array([rates, np.corrcoef(centred(pool.potential), centred(potential))[0, 1]])


def test_the_pool_recovers_the_truth_better_than_any_one_family():
    truth = known_parameters(1)
    families = [fitted_family(truth, seed) for seed in range(N_FAMILIES)]
    pool = pool_families(iter(families))
    best_alone = np.max([agreement(pool_families([family]), *truth) for family in families], axis=0)
    assert pool.families == N_FAMILIES
    assert (agreement(pool, *truth) > np.maximum(best_alone + 0.05, 0.7)).all()
    # Between unrelated vectors of 190 entries, a correlation has a standard deviation of 0.073.
    assert (abs(agreement(pool, *known_parameters(2))) < 0.25).all()


def test_families_count_by_their_precision():
    ones = np.ones((20, 20))
    families = [SharedStatistics(ones, ones, value * ones, weight * ones) for value, weight in ((1, 3e6), (5, 1e6))]
    assert pool_families((family, ones) for family in families).potential == pytest.approx(2 * ones, rel=1e-5)


@pytest.mark.parametrize("share", [0.25, 0.45])
def test_the_step_is_lengthened_by_what_the_families_hide(share):
    """Scores drawn from theory: mean and variance both carry the share of the information that is observed."""
    random, expected, nothing = np.random.default_rng(3), np.full((20, 20), 2000.0), np.zeros((20, 20))
    truth = symmetric_noise(random, 0.1)

    def family():
        start = symmetric_noise(random, 0.03)
        counted = expected * np.exp(share * (truth - start)) + symmetric_noise(random, np.sqrt(share * 2000))
        rates = np.exp(start) / np.exp(start)[PAIRS].mean()
        return SharedStatistics(counted, expected / rates, nothing, nothing), rates

    pool = pool_families(family() for _ in range(100))
    # The share has a relative error of (2 / 19,000)^½ = 0.01. One plain EM step would have a slope of `share`.
    assert np.polyfit(truth[PAIRS], np.log(pool.proposal[PAIRS]), 1)[0] == pytest.approx(1, abs=0.05)


def test_what_no_family_saw_stays_as_it_was():
    nothing, proposal = np.zeros((20, 20)), known_parameters(1)[0]
    pool = pool_families([(SharedStatistics(*[nothing] * 4), proposal)] * 3)
    assert pool.proposal == pytest.approx(proposal / proposal[PAIRS].mean()) and not pool.potential.any()
    assert pool_families([]) is None
