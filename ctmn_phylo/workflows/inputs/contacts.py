"""From the user's contacts, a file or an array of positions, to pairs of sites."""

import os

import numpy as np
from numpy.typing import ArrayLike

from ctmn_phylo.formats.contact_file import ListedPairs, read_pairs
from ctmn_phylo.formats.text import PathLike
from ctmn_phylo.protein.alphabet import AMINO_ACIDS
from ctmn_phylo.protein.matching import match_sequences
from ctmn_phylo.runtime.arrays import Floats, Ints
from ctmn_phylo.runtime.errors import InputError
from ctmn_phylo.runtime.messages import notify
from ctmn_phylo.runtime.wording import counted

SCORED_PAIRS_PER_SITE = 2
"""Of a scored table, this many pairs per site are taken."""

_NO_SITE = -1


def as_contacts(contacts: PathLike | ArrayLike, positions: Ints, *, focus: str | None = None) -> Ints:
    """The contacts as distinct pairs of sites, sorted, the lower site first.

    Of a scored table, the best `SCORED_PAIRS_PER_SITE` × sites pairs with a positive score are taken, and any that tie
    with the last of them.

    Parameters
    ----------
    contacts : path or (contacts, 2) array of int
        A contact file, or pairs of positions.
    positions : (sites,) array of int
        The position of each site, rising.
    focus : str, optional
        A letter per site, against which the residues that a file names are checked.

    Returns
    -------
    (contacts, 2) array of int
    """
    positions = np.asarray(positions)
    if isinstance(contacts, str | os.PathLike):
        source, listed = str(contacts), read_pairs(contacts, len(positions))
    else:
        source, listed = "contacts", _from_array(contacts)
    sites = _sites(listed, positions, focus, source)
    is_placed, is_pair = (sites != _NO_SITE).all(axis=1), sites[:, 0] != sites[:, 1]
    if count := (~is_placed).sum():
        notify(f"{source}: left out {count} of {len(sites)} pairs, with a residue that is not among the sites.")
    if count := (is_placed & ~is_pair).sum():
        notify(f"{source}: left out {counted(int(count), 'pair')} of a position with itself.")
    kept = is_placed & is_pair
    keys = np.sort(sites[kept], axis=1) @ [len(positions), 1]
    keys = np.unique(keys) if listed.scores is None else _best(keys, listed.scores[kept], len(positions), source)
    if len(keys) == 0 and isinstance(contacts, str | os.PathLike):
        notify(f"{source} gives no contacts, so the sites are independent.")
    return np.column_stack(np.divmod(keys, len(positions)))


def _from_array(contacts: ArrayLike) -> ListedPairs:
    try:
        pairs = np.array(sorted(contacts) if isinstance(contacts, set | frozenset) else contacts, dtype=float)
    except (TypeError, ValueError):
        raise InputError("contacts must be the path of a file, or pairs of positions.") from None
    pairs = pairs.reshape(0, 2) if pairs.size == 0 else pairs
    if pairs.ndim != 2 or pairs.shape[1] != 2 or not ((pairs == np.round(pairs)) & (np.abs(pairs) < 2**53)).all():
        raise InputError(f"contacts has shape {pairs.shape}; give pairs of whole positions, of shape (contacts, 2).")
    return ListedPairs(pairs.astype(np.int64), np.zeros(len(pairs), np.int64))


def _sites(listed: ListedPairs, positions: Ints, focus: str | None, source: str) -> Ints:
    """The site of each listed number, or `_NO_SITE`."""
    if listed.is_matrix:
        return listed.pairs - 1
    if listed.sequence and (focus or len(listed.sequence) == len(positions)):
        _check_range(listed, 1, len(listed.sequence), source, "its sequence runs")
        return _sites_of_sequence(listed.sequence, positions, focus, source)[listed.pairs - 1]
    sites = np.searchsorted(positions, listed.pairs).clip(max=len(positions) - 1)
    sites[positions[sites] != listed.pairs] = _NO_SITE
    # Matching letters vouch for the numbering, so such a table may reach beyond the sites.
    if not (focus and _letters_agree(listed, sites, focus, source)):
        _check_range(listed, positions[0], positions[-1], source, "the positions run")
    return sites


def _place(listed: ListedPairs, row: int, source: str) -> str:
    return f"{source}, line {listed.lines[row]}" if listed.lines[row] else source


def _check_range(listed: ListedPairs, first: int, last: int, source: str, subject: str) -> None:
    for row in np.flatnonzero(((listed.pairs < first) | (listed.pairs > last)).any(axis=1)).tolist():
        pair = tuple(listed.pairs[row].tolist())
        raise InputError(
            f"{_place(listed, row, source)}: the pair {pair} is out of range, as {subject} from {first} to {last}. "
            "Number contacts along the focus if there is one, else by column, and never from 0."
        )


def _letters_agree(listed: ListedPairs, sites: Ints, focus: str, source: str) -> bool:
    """Whether the file names any residue of the focus; `InputError` if it names one wrongly."""
    if listed.letters is None:
        return False
    own, acids = np.array(list(focus))[sites], list(AMINO_ACIDS)
    is_checked = (sites != _NO_SITE) & np.isin(listed.letters, acids) & np.isin(own, acids)
    for row, side in np.argwhere(is_checked & (listed.letters != own)):
        raise InputError(
            f"{_place(listed, row, source)} has {listed.letters[row, side]} at position {listed.pairs[row, side]}, "
            f"where the focus has {own[row, side]}. The table is for another focus, or is numbered differently."
        )
    return bool(is_checked.any())


def _sites_of_sequence(sequence: str, positions: Ints, focus: str | None, source: str) -> Ints:
    if focus is None or sequence == focus:
        return np.arange(len(positions))
    match = match_sequences(sequence, focus, second_missing=np.diff(positions) - 1)
    if not match.is_same_family():
        raise InputError(f"The sequence in {source} does not match the focus. Give the contacts of this protein.")
    notify(
        f"{source}: its sequence was aligned to the focus ({match.identity:.0%} identical, {len(match.pairs)} sites)."
    )
    sites = np.full(len(sequence), _NO_SITE)
    sites[match.pairs[:, 0]] = match.pairs[:, 1]
    return sites


def _best(keys: Ints, scores: Floats, n_sites: int, source: str) -> Ints:
    order = np.argsort(-scores, kind="stable")
    keys, firsts = np.unique(keys[order], return_index=True)
    scores = scores[order][firsts]
    limit = SCORED_PAIRS_PER_SITE * n_sites
    taken = (scores > 0) & (scores >= (np.sort(scores)[-limit] if len(scores) > limit else 0))
    if not taken.all():
        notify(
            f"{source}: took the best {taken.sum()} of {len(keys)} scored pairs ({SCORED_PAIRS_PER_SITE} per site, "
            "with a positive score). To choose them yourself, give the pairs without scores."
        )
    return keys[taken]
