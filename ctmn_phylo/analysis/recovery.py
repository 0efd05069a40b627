"""How close a fitted network is to a known one, by measures that do not depend on the gauge."""

import numpy as np

from ctmn_phylo.network.pairwise import PairwiseNetwork
from ctmn_phylo.runtime.arrays import Floats, States


def log_conditionals(network: PairwiseNetwork, sequences: States) -> Floats:
    """log π(x_i = a | the other sites) in each sequence, of shape (sequences, sites, states)."""
    local = np.array([network.local_fields(sequence) for sequence in sequences])
    return local - np.logaddexp.reduce(local, axis=2, keepdims=True)


def conditional_divergence(truth: PairwiseNetwork, estimate: PairwiseNetwork, sequences: States) -> float:
    """The mean KL divergence of the estimate's site conditionals from the truth's, in nats per site."""
    true, estimated = log_conditionals(truth, sequences), log_conditionals(estimate, sequences)
    return float((np.exp(true) * (true - estimated)).sum(axis=2).mean())


def correlate_networks(truth: PairwiseNetwork, estimate: PairwiseNetwork, sequences: States) -> tuple[float, float]:
    """Pearson's r between two networks' site frequencies, and between their couplings on the same contacts.

    Couplings are centred on the true frequencies, and each pair of states weighs as much as it is frequent.
    """
    true, estimated = (np.exp(log_conditionals(network, sequences)).mean(axis=0) for network in (truth, estimate))
    first, second = true[truth.contacts[:, 0], :, None], true[truth.contacts[:, 1], None, :]

    def weighted(couplings: Floats) -> Floats:
        centred = couplings - (couplings * first).sum(axis=1, keepdims=True)
        centred -= (centred * second).sum(axis=2, keepdims=True)
        return (centred * np.sqrt(first * second)).ravel()

    frequency_r = np.corrcoef(true.ravel(), estimated.ravel())[0, 1]
    return float(frequency_r), float(np.corrcoef(weighted(truth.couplings), weighted(estimate.couplings))[0, 1])
