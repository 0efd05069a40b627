"""Protein-like models drawn at random."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ctmn_phylo.formats.text import PathLike
from ctmn_phylo.protein.alphabet import encode
from ctmn_phylo.protein.model import Model
from ctmn_phylo.runtime.arrays import Ints
from ctmn_phylo.runtime.checks import checked_count, checked_number
from ctmn_phylo.runtime.errors import InputError
from ctmn_phylo.runtime.seeds import resolve_seed
from ctmn_phylo.runtime.threads import resolve_threads
from ctmn_phylo.simulation.equilibrium import Equilibrium
from ctmn_phylo.simulation.random_network import DEFAULT_COUPLING, random_contacts, random_network
from ctmn_phylo.workflows.inputs.contacts import as_contacts
from ctmn_phylo.workflows.inputs.proposals import as_rate_matrix
from ctmn_phylo.workflows.inputs.structures import structure_contacts
from ctmn_phylo.workflows.models.making import MAX_SITES
from ctmn_phylo.workflows.models.time_scale import measure_time_scale
from ctmn_phylo.workflows.provenance import describe_origin

_CONTACTS_PER_SITE = 2.5


def random_model(
    sites: int | None = None,
    *,
    contacts: PathLike | ArrayLike | None = None,
    structure: Any = None,
    chain: str | None = None,
    coupling: float = DEFAULT_COUPLING,
    conservation: float = 1.0,
    proposal: PathLike = "lg",
    acceptance: str = "logistic",
    seed: int | None = None,
    threads: int | None = None,
) -> Model:
    """Draw a protein-like model: conserved and variable sites, and Gaussian couplings on a contact map.

    Parameters
    ----------
    sites : int, optional
        The number of sites; needed unless there is a structure.
    contacts : path or (contacts, 2) array of positions, optional
        By default those of the structure, or else of a random compact chain, with 5 neighbours per site.
    structure : path or Biopython structure, optional
        Gives the sites and the contacts. Its sequence becomes the focus, and each site prefers its own residue.
    chain : str, optional
    coupling : float
        The standard deviation of the couplings, in log-fitness.
    conservation : float
        Multiplies the sites' preferences. At 0 every site has the frequencies of `proposal`.
    proposal : {"lg", "wag", "jtt", "poisson"} or path
    acceptance : {"logistic", "metropolis"}
    seed, threads : int, optional

    Returns
    -------
    Model
    """
    seed = resolve_seed(seed)
    coupling = checked_number("coupling", coupling, 0, 100)
    conservation = checked_number("conservation", conservation, 0, 100)
    focus, n_sites, pairs = _contact_map(sites, contacts, structure, chain, seed)
    matrix = as_rate_matrix(proposal)
    network = random_network(
        pairs,
        n_sites,
        coupling=coupling,
        conservation=conservation,
        matrix=matrix,
        acceptance=acceptance,
        favourites=None if focus is None else encode(focus),
        seed=seed,
    )
    options: dict[str, Any] = {"chain": chain, "coupling": coupling, "conservation": conservation}
    options |= {"proposal": matrix.name, "acceptance": acceptance}
    inputs = {"contacts": contacts, "structure": structure}
    provenance = describe_origin("random_model", options, inputs=inputs, seed=seed)
    time_scale = measure_time_scale(Equilibrium(network, resolve_threads(threads)))
    return Model(network, time_scale, np.arange(1, n_sites + 1), focus=focus, provenance=provenance)


def _contact_map(
    sites: int | None, contacts: PathLike | ArrayLike | None, structure: Any, chain: str | None, seed: int
) -> tuple[str | None, int, Ints]:
    """The focus, the number of sites, and the contacts as sites."""
    if structure is not None:
        if sites is not None or contacts is not None:
            raise InputError("The structure gives the sites and the contacts; leave those two out.")
        focus, pairs = structure_contacts(structure, chain=chain)
        return focus, len(focus), pairs
    if sites is None or chain is not None:
        raise InputError(
            "A random model needs a number of sites, or a structure (to which any chain belongs); give one."
        )
    sites = checked_count("sites", sites, 1, MAX_SITES)
    if contacts is None:
        return None, sites, random_contacts(sites, _CONTACTS_PER_SITE, seed=seed)
    return None, sites, as_contacts(contacts, np.arange(1, sites + 1))
