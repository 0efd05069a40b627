"""How often each state occurs at each site, and each pair of states at each contact."""

import numpy as np

from ctmn_phylo.runtime.arrays import Floats, Ints, States
from ctmn_phylo.runtime.jit import kernel


def count_states(states: States, contacts: Ints, n_states: int, weights: Floats | None = None) -> tuple[Floats, Floats]:
    """Count states and pairs of states over sequences.

    Parameters
    ----------
    states : (sequences, sites) array of uint8
        Codes of `n_states` or more are missing, and are not counted.
    contacts : (contacts, 2) array of int
    n_states : int
    weights : (sequences,) array, optional
        What each sequence counts for; 1 by default.

    Returns
    -------
    site_counts : (sites, states) array
    contact_counts : (contacts, states, states) array
    """
    columns = np.array(states.T, np.uint8, order="C")
    weights = np.ones(len(states)) if weights is None else np.array(weights, np.float64)
    site_counts, contact_counts = np.zeros((len(columns), n_states)), np.zeros((len(contacts), n_states, n_states))
    _count(columns, np.array(contacts, np.int64, order="C").reshape(-1, 2), weights, site_counts, contact_counts)
    return site_counts, contact_counts


@kernel
def _count(columns: States, contacts: Ints, weights: Floats, site_counts: Floats, contact_counts: Floats) -> None:
    n_states = site_counts.shape[1]
    for site in range(len(columns)):
        for row in range(len(weights)):
            if columns[site, row] < n_states:
                site_counts[site, columns[site, row]] += weights[row]
    for contact in range(len(contacts)):
        first, second, block = columns[contacts[contact, 0]], columns[contacts[contact, 1]], contact_counts[contact]
        for row in range(len(weights)):
            if first[row] < n_states and second[row] < n_states:
                block[first[row], second[row]] += weights[row]
