"""Random networks that resemble proteins: conserved and variable sites, each with its own group of similar residues."""

import numpy as np
from numpy.typing import ArrayLike

from ctmn_phylo.network.pairwise import PairwiseNetwork, check_contacts
from ctmn_phylo.protein.matrices import RateMatrix, named_matrix, proposal_from
from ctmn_phylo.runtime.arrays import Floats, Ints
from ctmn_phylo.runtime.memory import require_memory
from ctmn_phylo.runtime.seeds import generator

DEFAULT_COUPLING = 0.35

# A site's selectivity is gamma distributed. It multiplies a pattern of preferences: a bonus for one favourite residue,
# a share for the residues that exchange with it, and noise.
_SELECTIVITY_SHAPE, _SELECTIVITY_MEAN = 3.0, 1.0
_FAVOURITE_BONUS, _SIMILARITY_SHARE, _NOISE = 2.0, 0.6, 0.6

_LEAST_SEPARATION = 3
_LATTICE_JITTER = 0.25


def random_network(
    contacts: ArrayLike | None,
    n_sites: int,
    *,
    coupling: float = DEFAULT_COUPLING,
    conservation: float = 1.0,
    matrix: RateMatrix | None = None,
    acceptance: str = "logistic",
    favourites: Ints | None = None,
    seed: int,
) -> PairwiseNetwork:
    """Draw fields and couplings over the 20 amino acids.

    Parameters
    ----------
    contacts : (contacts, 2) array of int, or None
        Sites counted from 0.
    n_sites : int
    coupling : float
        The standard deviation of the Gaussian couplings, in log-fitness. Each block is then centred on its two sites'
        profiles, so that to first order it adds covariation and leaves the profiles alone.
    conservation : float
        Multiplies the sites' preferences. At 0 every site has the matrix's frequencies.
    matrix : RateMatrix, optional
        The source of proposals, background frequencies and similarity. LG by default.
    acceptance : {"logistic", "metropolis"}
    favourites : (sites,) array of int, optional
        The residue that each site prefers. Drawn from the background by default, and where it is 20 or more.
    seed : int
    """
    matrix = matrix or named_matrix("lg")
    pairs = check_contacts(contacts, n_sites)
    require_memory(24.0 * len(pairs) * matrix.exchangeabilities.size, "This random model", "Use fewer contacts.")
    fields = _random_fields(n_sites, conservation, matrix, favourites, generator(seed, "fields"))
    couplings = generator(seed, "couplings").normal(0.0, coupling, (len(pairs), *matrix.exchangeabilities.shape))
    profiles = np.exp(fields)
    couplings -= np.einsum("ca,cab->cb", profiles[pairs[:, 0]], couplings)[:, None, :]
    couplings -= np.einsum("cb,cab->ca", profiles[pairs[:, 1]], couplings)[:, :, None]
    return PairwiseNetwork(fields, pairs, couplings, proposal=proposal_from(matrix, acceptance), acceptance=acceptance)


def _random_fields(
    n_sites: int, conservation: float, matrix: RateMatrix, favourites: Ints | None, random: np.random.Generator
) -> Floats:
    """Log-frequencies of shape (sites, states)."""
    n_states = len(matrix.frequencies)
    drawn = random.choice(n_states, n_sites, p=matrix.frequencies)
    favourites = drawn if favourites is None else np.where(favourites < n_states, favourites, drawn)
    similarity = _SIMILARITY_SHARE * np.log(np.maximum(matrix.exchangeabilities, 0.05))
    np.fill_diagonal(similarity, -np.inf)
    np.fill_diagonal(similarity, similarity.max(axis=1) + _FAVOURITE_BONUS)
    pattern = similarity[favourites] + random.normal(0.0, _NOISE, (n_sites, n_states))
    selectivity = random.gamma(_SELECTIVITY_SHAPE, _SELECTIVITY_MEAN / _SELECTIVITY_SHAPE, (n_sites, 1))
    fields = np.log(matrix.frequencies) + conservation * selectivity * pattern
    return fields - np.logaddexp.reduce(fields, axis=1, keepdims=True)


def random_contacts(n_sites: int, per_site: float, *, seed: int) -> Ints:
    """A compact chain's ``per_site * n_sites`` closest pairs, so that a site has ``2 * per_site`` neighbours.

    The chain winds through a cube, with jitter. Sites fewer than three apart along it are never in contact.
    """
    require_memory(50.0 * n_sites**2, f"A random contact map of {n_sites:,} sites", "Use fewer sites.")
    side = int(np.ceil(n_sites ** (1 / 3)))
    line, along = np.divmod(np.arange(n_sites), side)
    layer, across = np.divmod(line, side)
    lattice = [np.where(line % 2, side - 1 - along, along), np.where(layer % 2, side - 1 - across, across), layer]
    points = np.array(lattice) + generator(seed, "contacts").normal(0.0, _LATTICE_JITTER, (3, n_sites))
    first, second = np.triu_indices(n_sites, _LEAST_SEPARATION)
    distances = sum((axis[first] - axis[second]) ** 2 for axis in points)
    closest = np.sort(np.argsort(distances, kind="stable")[: round(per_site * n_sites)])
    return np.column_stack([first[closest], second[closest]])
