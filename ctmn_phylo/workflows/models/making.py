"""Models that need no fit: from arrays, or drawn at random."""

import os
import string
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ctmn_phylo.formats.text import PathLike, file_digest
from ctmn_phylo.network.pairwise import PairwiseNetwork
from ctmn_phylo.protein.alphabet import AMINO_ACIDS, N_AMINO_ACIDS, encode
from ctmn_phylo.protein.matrices import proposal_from
from ctmn_phylo.protein.model import Model
from ctmn_phylo.runtime.arrays import Ints
from ctmn_phylo.runtime.checks import checked_count, checked_number
from ctmn_phylo.runtime.errors import InputError
from ctmn_phylo.runtime.seeds import resolve_seed
from ctmn_phylo.runtime.threads import resolve_threads
from ctmn_phylo.simulation.equilibrium import Equilibrium
from ctmn_phylo.simulation.random_network import DEFAULT_COUPLING, random_contacts, random_network
from ctmn_phylo.version import __version__
from ctmn_phylo.workflows.inputs.proposals import as_rate_matrix

MAX_LENGTH = 1_000_000
_CONTACTS_PER_SITE = 2.5
_SYMBOLS = string.digits + string.ascii_uppercase + string.ascii_lowercase


def make_model(
    fields: ArrayLike,
    *,
    contacts: ArrayLike | None = None,
    couplings: ArrayLike | None = None,
    proposal: PathLike | ArrayLike | None = None,
    acceptance: str = "logistic",
    site_rates: ArrayLike | None = None,
    positions: ArrayLike | None = None,
    alphabet: str | None = None,
    focus: str | None = None,
    threads: int | None = None,
) -> Model:
    """Build a model from arrays, with time scaled to one substitution per site per unit of branch length.

    Parameters
    ----------
    fields : (sites, states) array
        The log-fitness of each state at each site. Without couplings these are log-frequencies, up to a constant.
    contacts : (contacts, 2) array of int, optional
        Pairs of positions.
    couplings : (contacts, states, states) array, optional
        The log-fitness of each pair of states; rows belong to the position that a contact lists first.
    proposal : {"lg", "wag", "jtt", "poisson"}, path or array, optional
        A named matrix, a PAML file, or symmetric rates of shape (states, states) or (sites, states, states).
        By default LG for amino acids, and equal rates for any other alphabet.
    acceptance : {"logistic", "metropolis"}
    site_rates : (sites,) array, optional
        Relative rates of proposal; 0 for a site that never changes.
    positions : (sites,) array of int, optional
        Rising numbers for the sites. By default 1, 2, ...
    alphabet : str, optional
        The letter of each state. By default ``ACDEFGHIKLMNPQRSTVWY`` for 20 states, else ``012...``.
    focus : str, optional
        The sequence that mutants refer to.
    threads : int, optional

    Returns
    -------
    Model
    """
    n_sites, n_states = _shape_of(fields)
    positions, alphabet = _checked_positions(positions, n_sites), _checked_alphabet(alphabet, n_states)
    if focus is not None and not (isinstance(focus, str) and len(focus) == n_sites and set(focus) <= set(alphabet)):
        raise InputError(f"The focus must be a string of {n_sites} letters from {alphabet}.")
    if proposal is None and sorted(alphabet) == sorted(AMINO_ACIDS):
        proposal = "lg"
    rates = _named_proposal(proposal, acceptance, alphabet) if isinstance(proposal, str | os.PathLike) else proposal
    sites = _contact_sites(contacts, positions)
    network = PairwiseNetwork(fields, sites, couplings, proposal=rates, site_rates=site_rates, acceptance=acceptance)
    time_scale = measure_time_scale(Equilibrium(network, resolve_threads(threads)))
    options = {"proposal": str(proposal) if isinstance(proposal, str | os.PathLike) else None, "acceptance": acceptance}
    return Model(network, time_scale, positions, alphabet, focus, provenance=_provenance("make_model", options))


def random_model(
    length: int | None = None,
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
    length : int, optional
        The number of sites; needed unless there is a structure.
    contacts : path or (contacts, 2) array of positions, optional
        By default those of the structure, or else of a random compact chain, with 5 neighbours per site.
    structure : path or Biopython structure, optional
        Gives the length and the contacts. Its sequence becomes the focus, and each site prefers its own residue.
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
    focus, n_sites, sites = _contact_map(length, contacts, structure, chain, seed)
    network = random_network(
        sites,
        n_sites,
        coupling=coupling,
        conservation=conservation,
        matrix=as_rate_matrix(proposal),
        acceptance=acceptance,
        favourites=None if focus is None else encode(focus),
        seed=seed,
    )
    options = {"chain": chain, "coupling": coupling, "conservation": conservation, "proposal": str(proposal)}
    files = {"contacts": contacts, "structure": structure}
    provenance = _provenance("random_model", options | {"acceptance": acceptance}) | {
        "seed": seed,
        "input_hashes": {
            role: file_digest(path) for role, path in files.items() if isinstance(path, str | os.PathLike)
        },
    }
    time_scale = measure_time_scale(Equilibrium(network, resolve_threads(threads)))
    return Model(network, time_scale, np.arange(1, n_sites + 1), focus=focus, provenance=provenance)


def plain_model(matrix_name: PathLike, length: int) -> Model:
    """Independent sites that all follow one empirical matrix."""
    length, matrix = checked_count("length", length, 1, MAX_LENGTH), as_rate_matrix(matrix_name)
    # The process is the same under either acceptance function, and Metropolis rejects fewer proposals.
    fields, proposal = np.tile(np.log(matrix.frequencies), (length, 1)), proposal_from(matrix, "metropolis")
    network = PairwiseNetwork(fields, proposal=proposal, acceptance="metropolis")
    provenance = _provenance("simulate", {"proposal": str(matrix_name)})
    return Model(network, 1.0, np.arange(1, length + 1), provenance=provenance)


def measure_time_scale(equilibrium: Equilibrium) -> float:
    """The network's time in which a site makes one substitution, on average."""
    # The seed is fixed, so that the same parameters always give the same scale.
    rate = float(equilibrium.substitution_rates(seed=0).mean())
    if not 1e-12 < rate < 1e12:
        raise InputError(
            f"The model makes {rate:.2g} substitutions per site and unit of time, so branch lengths cannot be counted "
            "in them. Give proposal and site rates near 1, or weaken the selection."
        )
    return 1.0 / rate


def _contact_map(
    length: int | None, contacts: PathLike | ArrayLike | None, structure: Any, chain: str | None, seed: int
) -> tuple[str | None, int, Ints]:
    """The focus, the number of sites, and the contacts as sites."""
    if structure is not None:
        from ctmn_phylo.workflows.inputs.structures import structure_contacts

        if length is not None or contacts is not None:
            raise InputError("The structure gives the length and the contacts; leave those two out.")
        focus, sites = structure_contacts(structure, chain=chain)
        return focus, len(focus), sites
    if length is None or chain is not None:
        raise InputError("A random model needs a length, or a structure (to which any chain belongs); give one.")
    length = checked_count("length", length, 1, MAX_LENGTH)
    if contacts is None:
        return None, length, random_contacts(length, _CONTACTS_PER_SITE, seed=seed)
    from ctmn_phylo.workflows.inputs.contacts import as_contacts

    return None, length, as_contacts(contacts, np.arange(1, length + 1))


def _provenance(function: str, options: dict[str, Any]) -> dict[str, Any]:
    return {"version": __version__, "function": function, "options": options}


def _shape_of(fields: ArrayLike) -> tuple[int, int]:
    try:
        n_sites, n_states = np.shape(fields)
    except ValueError:
        raise InputError("fields must be a rectangular array of shape (sites, states).") from None
    return n_sites, n_states


def _whole_numbers(name: str, values: ArrayLike) -> Ints:
    try:
        numbers = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        numbers = np.array(np.nan)
    if not ((numbers == np.round(numbers)) & (np.abs(numbers) < 2**53)).all():
        raise InputError(f"{name} must be a rectangular array of whole numbers.")
    return numbers.astype(np.int64)


def _checked_positions(positions: ArrayLike | None, n_sites: int) -> Ints:
    numbers = np.arange(1, n_sites + 1) if positions is None else _whole_numbers("positions", positions)
    if numbers.shape != (n_sites,) or (np.diff(numbers) <= 0).any():
        raise InputError(f"positions must be {n_sites} rising numbers, one for each row of fields.")
    return numbers


def _checked_alphabet(alphabet: str | None, n_states: int) -> str:
    if alphabet is None:
        alphabet = AMINO_ACIDS if n_states == N_AMINO_ACIDS else _SYMBOLS[:n_states]
    if not (isinstance(alphabet, str) and len(alphabet) == len(set(alphabet) & set(_SYMBOLS)) == n_states):
        raise InputError(f"The alphabet must be {n_states} different letters or digits, one for each column of fields.")
    return alphabet


def _named_proposal(proposal: PathLike, acceptance: str, alphabet: str) -> np.ndarray | None:
    if sorted(alphabet) == sorted(AMINO_ACIDS):
        order = encode(alphabet)
        return proposal_from(as_rate_matrix(proposal), acceptance)[np.ix_(order, order)]
    if str(proposal).lower() != "poisson":
        raise InputError(f"The proposal {str(proposal)!r} is for the 20 amino acids; for {alphabet} give an array.")
    return None


def _contact_sites(contacts: ArrayLike | None, positions: Ints) -> Ints:
    """Sites in the order given, which is that of the couplings."""
    pairs = _whole_numbers("contacts", [] if contacts is None else contacts)
    for position in pairs[~np.isin(pairs, positions)]:
        raise InputError(
            f"A contact names position {position}, which the model lacks. Its positions run from {positions[0]} to "
            f"{positions[-1]}; contacts are not counted from 0."
        )
    for pair in pairs[pairs[:, 0] == pairs[:, 1]] if pairs.shape[1:] == (2,) else ():
        raise InputError(f"A contact joins position {pair[0]} to itself; give two different positions.")
    return np.searchsorted(positions, pairs)
