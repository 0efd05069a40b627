"""Models built from arrays, or from one empirical matrix."""

import os
import string
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ctmn_phylo.formats.text import PathLike
from ctmn_phylo.network.pairwise import PairwiseNetwork
from ctmn_phylo.protein.alphabet import AMINO_ACIDS, N_AMINO_ACIDS, encode
from ctmn_phylo.protein.matrices import proposal_from
from ctmn_phylo.protein.model import Model
from ctmn_phylo.runtime.arrays import Ints
from ctmn_phylo.runtime.checks import checked_count
from ctmn_phylo.runtime.errors import InputError
from ctmn_phylo.runtime.threads import resolve_threads
from ctmn_phylo.simulation.equilibrium import Equilibrium
from ctmn_phylo.workflows.inputs.proposals import as_rate_matrix
from ctmn_phylo.workflows.models.time_scale import measure_time_scale
from ctmn_phylo.workflows.provenance import describe_origin

MAX_SITES = 1_000_000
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
    name = Path(proposal).name if isinstance(proposal, str | os.PathLike) else None
    provenance = describe_origin("make_model", {"proposal": name, "acceptance": acceptance})
    return Model(network, time_scale, positions, alphabet, focus, provenance=provenance)


def plain_model(matrix_name: PathLike, sites: int) -> Model:
    """Independent sites that all follow one empirical matrix."""
    n_sites, matrix = checked_count("sites", sites, 1, MAX_SITES), as_rate_matrix(matrix_name)
    # The process is the same under either acceptance function, and Metropolis rejects fewer proposals.
    fields, proposal = np.tile(np.log(matrix.frequencies), (n_sites, 1)), proposal_from(matrix, "metropolis")
    network = PairwiseNetwork(fields, proposal=proposal, acceptance="metropolis")
    provenance = describe_origin("simulate", {"proposal": matrix.name})
    return Model(network, 1.0, np.arange(1, n_sites + 1), provenance=provenance)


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
