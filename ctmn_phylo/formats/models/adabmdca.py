"""adabmDCA's text: lines ``J i j a b value`` and ``h i a value``, with states as letters or, formerly, numbers."""

import re
from collections.abc import Iterable
from itertools import islice
from typing import IO

import numpy as np

from ctmn_phylo.formats.models.potts import Potts, amino_acid_parameters, in_alphabet, require_memory_for_pairs
from ctmn_phylo.formats.text import PathLike
from ctmn_phylo.network.pairwise import PairwiseNetwork
from ctmn_phylo.protein.alphabet import AMINO_ACIDS
from ctmn_phylo.runtime.arrays import Floats, Ints
from ctmn_phylo.runtime.errors import InputError
from ctmn_phylo.runtime.messages import notify

GAP_PENALTY = 30.0
"""How far a written gap's log-fitness lies below that of its site's best residue, at least, in any sequence."""

_ALPHABET = "-" + AMINO_ACIDS
_N_STATES = len(_ALPHABET)
_STATE_OF = {name: state for state, letter in enumerate(_ALPHABET) for name in (letter, str(state))}
_LINES_PER_BATCH = 50_000
_SITE_BITS = 24
_LAYOUTS = {
    kind: np.dtype([("kind", "U2"), ("sites", "i8", (n_sites,)), ("states", "U3", (n_sites,)), ("value", "f8")])
    for kind, n_sites in (("J", 2), ("h", 1))
}

Entries = tuple[Ints, Ints, Floats]


def looks_like_adabmdca(first_line: str) -> bool:
    """Whether a file's first line is a coupling or a field."""
    return re.match(r"\s*(J\s+\d+\s+\d+\s+\S+|h\s+\d+)\s+\S+\s+\S+\s*$", first_line) is not None


def parse_adabmdca(lines: Iterable[str], source: PathLike) -> Potts:
    """The model in the lines of an adabmDCA file. Couplings that it leaves out are 0; repeated ones add up."""
    blocks: dict[int, Floats] = {}
    site_fields: dict[int, Floats] = {}
    remaining, first_number = iter(lines), 1
    while batch := [line.strip() for line in islice(remaining, _LINES_PER_BATCH)]:
        try:
            couplings, fields = _entries(batch)
        except ValueError:
            raise _bad_line(batch, first_number, source) from None
        _add_couplings(blocks, couplings, source)
        for (site,), (state,), value in zip(*(column.tolist() for column in fields), strict=True):
            site_fields.setdefault(site, np.full(_N_STATES, np.nan))[state] = value
        first_number += len(batch)
    keys = sorted(blocks)
    pairs = np.column_stack(np.divmod(np.array(keys, np.int64), 1 << _SITE_BITS))
    first_site = 1 if min(site_fields, default=0) == 1 and pairs.all() else 0
    table = _field_table(site_fields, range(first_site, max([pairs.max(initial=0), *site_fields]) + 1), source)
    if first_site:
        notify(f"{source} has no site 0, so its sites are taken to count from 1.")
    stacked = np.array([blocks.pop(key) for key in keys]).reshape(-1, _N_STATES, _N_STATES)
    parameters = amino_acid_parameters(_ALPHABET, table, pairs - first_site, stacked, source)
    return Potts("adabmdca", *parameters, had_gap=not np.isnan(table[:, 0]).all())


def _entries(lines: list[str]) -> tuple[Entries, Entries]:
    """The sites, states and values of the couplings and of the fields; `ValueError` if any line is wrong."""
    couplings = _parse([line for line in lines if line[:1] == "J"], "J")
    fields = _parse([line for line in lines if line[:1] not in "J#"], "h")
    if (couplings[0][:, 0] == couplings[0][:, 1]).any():
        raise ValueError
    return couplings, fields


def _parse(lines: list[str], kind: str) -> Entries:
    table = np.loadtxt(lines, _LAYOUTS[kind], comments=None, ndmin=1) if lines else np.empty(0, _LAYOUTS[kind])
    states = np.array([_STATE_OF.get(name, -1) for name in table["states"].ravel().tolist()], np.int64)
    is_right = (table["kind"] == kind) & np.isfinite(table["value"])
    if not is_right.all() or (states < 0).any() or (table["sites"] >> _SITE_BITS).any():
        raise ValueError
    return table["sites"], states.reshape(table["sites"].shape), table["value"]


def _bad_line(batch: list[str], first_number: int, source: PathLike) -> InputError:
    start, stop = 0, len(batch)
    while stop - start > 1:
        middle = (start + stop) // 2
        try:
            _entries(batch[start:middle])
            start = middle
        except ValueError:
            stop = middle
    return InputError(
        f"{source}, line {first_number + start}: {batch[start][:50]!r} is neither 'J i j a b value' nor "
        f"'h i a value', with sites counted from 0, states from {_ALPHABET} and a finite value."
    )


def _add_couplings(blocks: dict[int, Floats], entries: Entries, source: PathLike) -> None:
    sites, states, values = entries
    states = np.where(sites[:, :1] < sites[:, 1:], states, states[:, ::-1])
    keys, block_of = np.unique(sites.min(axis=1) << _SITE_BITS | sites.max(axis=1), return_inverse=True)
    require_memory_for_pairs(len(blocks) + len(keys), source)
    cells = (block_of * _N_STATES + states[:, 0]) * _N_STATES + states[:, 1]
    sums = np.bincount(cells, values, len(keys) * _N_STATES**2).reshape(-1, _N_STATES, _N_STATES)
    for key, block in zip(keys.tolist(), sums, strict=True):
        blocks[key] = blocks.get(key, 0.0) + block


def _field_table(site_fields: dict[int, Floats], sites: range, source: PathLike) -> Floats:
    for site in sites:
        if site not in site_fields or np.isnan(site_fields[site][1:]).any():
            raise InputError(
                f"{source} lacks the field of an amino acid at site {site}: it is truncated, or not a protein model."
            )
    return np.array([site_fields[site] for site in sites])


def write_adabmdca(network: PairwiseNetwork, stream: IO[bytes]) -> None:
    """Write the couplings of the contacts, then the fields. The gap that adabmDCA needs is all but impossible."""
    if len(network.contacts) == 0 and network.n_sites > 1:
        stream.write(b"J 0 1 A A 0.0\n")  # adabmDCA cannot read a file without couplings.
    letter_pairs = [f"{first} {second}" for first in AMINO_ACIDS for second in AMINO_ACIDS]
    for contact in np.lexsort(network.contacts.T[::-1]):
        first, second = network.contacts[contact]
        start, values = f"J {first} {second}", network.couplings[contact].ravel().tolist()
        lines = (f"{start} {letters} {value!r}\n" for letters, value in zip(letter_pairs, values, strict=True) if value)
        stream.write("".join(lines).encode())
    fields = in_alphabet(network.fields, _ALPHABET, 1)
    fields[:, 0] = _worst_local_fields(network).max(axis=1) - GAP_PENALTY
    for site, row in enumerate(fields.tolist()):
        lines = (f"h {site} {letter} {value!r}\n" for letter, value in zip(_ALPHABET, row, strict=True))
        stream.write("".join(lines).encode())


def _worst_local_fields(network: PairwiseNetwork) -> Floats:
    """The log-fitness of each residue at each site among its least favourable neighbours, gaps included."""
    worst = network.fields.copy()
    np.add.at(worst, network.contacts[:, 0], network.couplings.min(axis=2, initial=0.0))
    np.add.at(worst, network.contacts[:, 1], network.couplings.min(axis=1, initial=0.0))
    return worst
