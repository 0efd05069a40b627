"""Giving a finished model a focus: one that the user names, or a stand-in."""

import os
import re
from dataclasses import dataclass

import numpy as np

from ctmn_phylo.analysis.fit import Fit
from ctmn_phylo.formats.text import PathLike
from ctmn_phylo.network.pairwise import PairwiseNetwork
from ctmn_phylo.protein.alignment import Alignment
from ctmn_phylo.protein.alphabet import GAP, N_AMINO_ACIDS, encode
from ctmn_phylo.protein.focus import with_focus
from ctmn_phylo.protein.model import Model
from ctmn_phylo.protein.names import find_row
from ctmn_phylo.runtime.arrays import Ints, States
from ctmn_phylo.runtime.errors import InputError
from ctmn_phylo.runtime.wording import quoted

_MAX_CLIMBING_SWEEPS = 100
_LONGEST_PLAIN_NAME = 30  # More letters than this, and nothing else, are meant as a sequence.


@dataclass(frozen=True, eq=False)
class Focus:
    """A sequence over a model's sites, and its numbering.

    Attributes
    ----------
    codes : (sites,) array of uint8
        It may have gaps and unknown residues.
    positions : (residues,) array of int
        The position of each site that is not a gap.
    """

    codes: States
    positions: Ints


def given_focus(focus: PathLike, model: Model, fit: Fit | None) -> Focus:
    """The focus in the user's option: the name of a fitted row, a file whose first sequence it is, or its letters.

    A model that is numbered by column takes the numbering of this focus; any other keeps its own.
    """
    n_sites = model.network.n_sites
    row = _focus_row(focus, n_sites, fit)
    if row.n_sites != n_sites:
        raise InputError(
            f"The focus {quoted(str(focus))} has {row.n_sites} letters, and the model {n_sites} sites. Give a FASTA "
            "file or a sequence with a letter or a gap for each site or, with a fit folder, the name of a row."
        )
    codes = row.codes[0]
    if model.focus is None and np.array_equal(model.positions, np.arange(1, n_sites + 1)):
        return Focus(codes, with_focus(row, 0).positions)
    return Focus(codes, model.positions[codes != GAP])


def _focus_row(focus: PathLike, n_sites: int, fit: Fit | None) -> Alignment:
    text, names = str(focus), fit.alignment.names if fit else ()
    if text not in names and os.path.isfile(text):  # noqa: PTH113  (Path.is_file raises on a long sequence.)
        from ctmn_phylo.formats.alignments.reading import read_alignment

        alignment = read_alignment(text)
        return alignment.take_rows([alignment.focus or 0])
    is_letters = re.fullmatch(r"[-.A-Za-z]+", text) is not None
    could_be_sequence = is_letters and (len(text) == n_sites or len(text) > _LONGEST_PLAIN_NAME)
    if fit is not None and (text in names or not could_be_sequence):
        return fit.alignment.take_rows([find_row(text, names, names, "the fit")])
    if not is_letters:
        raise InputError(f"The focus {quoted(text)} is neither a file nor a protein sequence. Give one of those.")
    return Alignment(("focus",), encode(text)[None], np.arange(1, len(text) + 1))


def stand_in_focus(model: Model, fit: Fit | None) -> tuple[str, States]:
    """For a model that has no focus: what takes its place, in words, and its states."""
    if fit is not None:
        return "the consensus of the fitted rows", fittest_completion(model.network, _consensus(fit.alignment))
    unknown = np.full(model.network.n_sites, GAP, np.uint8)
    return "a sequence at a peak of the model's fitness", fittest_completion(model.network, unknown)


def _consensus(alignment: Alignment) -> States:
    """The commonest amino acid of each column; a gap where there is none."""
    counts = np.array([(alignment.codes == state).sum(axis=0) for state in range(N_AMINO_ACIDS)])
    return np.where(counts.any(axis=0), counts.argmax(axis=0), GAP).astype(np.uint8)


def fittest_completion(network: PairwiseNetwork, codes: States) -> States:
    """The sequence with each gap or unknown residue filled in, so that no one change among those would be fitter."""
    is_free = codes >= network.n_states
    if not is_free.any():
        return codes
    # Starting from each state's mean over all backgrounds makes the result independent of the gauge.
    means = network.fields.copy()
    np.add.at(means, network.contacts[:, 0], network.couplings.mean(axis=2))
    np.add.at(means, network.contacts[:, 1], network.couplings.mean(axis=1))
    states = np.where(is_free, means.argmax(axis=1), codes).astype(np.uint8)
    for _ in range(_MAX_CLIMBING_SWEEPS):
        before = states.copy()
        for site in np.flatnonzero(is_free).tolist():
            states[site] = _local_field(network, states, site).argmax()
        if np.array_equal(before, states):
            break
    return states


def _local_field(network: PairwiseNetwork, states: States, site: int) -> np.ndarray:
    links = network.neighbours
    own = slice(links.starts[site], links.starts[site + 1])
    contacts, partners = links.contacts[own], states[links.sites[own]]
    as_first, as_second = network.couplings[contacts, :, partners], network.couplings[contacts, partners]
    return network.fields[site] + np.where(links.is_first[own, None], as_first, as_second).sum(axis=0)
