"""Reading contacts: pair lists, matrices, CASP RR, and the tables of plmc and EVcouplings."""

import re
from dataclasses import dataclass, replace

import numpy as np

from ctmn_phylo.formats.table import Table, parse_number, parse_table
from ctmn_phylo.formats.text import PathLike, read_text
from ctmn_phylo.protein.structure import CONTACT_DISTANCE
from ctmn_phylo.runtime.arrays import Floats, Ints
from ctmn_phylo.runtime.errors import InputError
from ctmn_phylo.runtime.messages import notify
from ctmn_phylo.runtime.wording import counted, quoted

_STEMS = ("pos", "position", "res", "residue", "resi", "site")
_PAIR_NAMES = (
    ("i", "j"),
    *((stem + one, stem + other) for stem in _STEMS for one, other in (("1", "2"), ("_1", "_2"), ("_i", "_j"))),
)
_SCORE_NAMES = ("score", "cn", "probability", "prob", "p", "contact")
_DISTANCE_NAMES = ("distance", "dist")
_RR_KEYWORD = re.compile(r"(PFRMAT|TARGET|AUTHOR|REMARK|METHOD|RMODE|MODEL|ENDMDL|END)\b")
_RR_SEQUENCE = re.compile(r"[A-Z]+")
_WIDEST_LIST = 6
_LONGEST_TITLE = 5
_CLOSEST_RESIDUES = 2.0
_LAYOUTS = "Give pairs under the header 'i j', a square matrix, CASP RR, or a table from plmc or EVcouplings."


@dataclass(frozen=True, eq=False, repr=False)
class ListedPairs:
    """The pairs that a file lists, before any choice among them.

    Attributes
    ----------
    pairs : (pairs, 2) array of int
        As numbered in the file; for a matrix, its rows and columns from 1.
    lines : (pairs,) array of int
        The line of each pair.
    scores : (pairs,) array or None
        Higher is likelier. None if every pair is a contact.
    letters : (pairs, 2) array of str or None
        The residues that the file names.
    sequence : str or None
        The sequence along which a CASP RR file counts.
    is_matrix : bool
    """

    pairs: Ints
    lines: Ints
    scores: Floats | None = None
    letters: np.ndarray | None = None
    sequence: str | None = None
    is_matrix: bool = False


def read_pairs(path: PathLike, n_sites: int) -> ListedPairs:
    """The pairs in a contact file of any layout, told by content. A matrix must have `n_sites` rows."""
    text, sequence = _without_rr_header(read_text(path), path)
    table = parse_table(text, str(path), expect=[name for names in _PAIR_NAMES for name in names])
    if table.header:
        return _named_columns(table)
    table = _without_title(table)
    if not table.rows:
        raise InputError(f"{path} lists no pairs. {_LAYOUTS}")
    cells = [_filled(row) for row in table.rows]
    if all(len(row) == 6 and not row[1][:1].isdigit() and not row[3][:1].isdigit() for row in cells):
        return _listed(table, (0, 2), scores=table.numbers(5), letters=(1, 3))
    width = len(cells[-1])
    is_square = width == len(cells) == n_sites and sequence is None
    if (width > _WIDEST_LIST and sequence is None) or (is_square and _is_symmetric(cells)):
        return _matrix(table, width, n_sites)
    return _unnamed_columns(table, cells, sequence)


def _without_rr_header(text: str, path: PathLike) -> tuple[str, str | None]:
    """The text with CASP's records blanked, and its sequence: empty if it has none, None if this is no RR file."""
    lines = [line.strip(" ") for line in text.split("\n")]
    start = [line for line in lines if line.strip() and line[0] != "#"][:2]
    is_bare_sequence = len(start) == 2 and re.fullmatch(r"[A-Z]{10,}", start[0]) is not None
    if not is_bare_sequence and not any(line.startswith("PFRMAT") for line in start):
        return text, None
    sequence, models = "", 0
    for index, line in enumerate(map(str.strip, lines)):
        models += line.split()[:1] == ["MODEL"]
        is_record = _RR_KEYWORD.match(line) is not None
        is_sequence = not is_record and _RR_SEQUENCE.fullmatch(line) is not None
        sequence += line if is_sequence and models < 2 else ""
        if is_record or is_sequence or models > 1:
            lines[index] = ""
    if models > 1:
        notify(f"{path} has {models} models; the first is used.")
    return "\n".join(lines), sequence


def _filled(row: list[str]) -> list[str]:
    """The row without the empty cells at its end."""
    return row[: max((index + 1 for index, cell in enumerate(row) if cell), default=0)]


def _without_title(table: Table) -> Table:
    """Drop the lines above the numbers, such as a title, a matrix's labels or names that we do not know."""
    # A pair whose first cell is wrong must not pass as a title.
    starts = (row[:1] if len(row) > _WIDEST_LIST else row[:2] for row in table.rows[:_LONGEST_TITLE])
    first = next((k for k, cells in enumerate(starts) if any(parse_number(cell) is not None for cell in cells)), 0)
    if first:
        notify(f"{table.place(first)}: the pairs are taken to start here, below a title or an unknown header.")
    return replace(table, rows=table.rows[first:], lines=table.lines[first:])


def _listed(
    table: Table,
    columns: tuple[int, int] | tuple[str, str],
    *,
    scores: Floats | None = None,
    letters: tuple[int, int] | tuple[str, str] | None = None,
    sequence: str | None = None,
    kept: np.ndarray | slice = slice(None),
) -> ListedPairs:
    pairs = np.column_stack([table.integers(column) for column in columns])
    named = (
        None if letters is None else np.array([[c[:3].upper() for c in table.column(k)] for k in letters], "U3").T[kept]
    )
    return ListedPairs(pairs[kept], np.array(table.lines, np.int64)[kept], scores, named, sequence or None)


def _named_columns(table: Table) -> ListedPairs:
    columns = next((names for names in _PAIR_NAMES if set(names) <= set(table.header)), None)
    if columns is None:
        raise InputError(f"{table.source} names only one of the two columns of positions. {_LAYOUTS}")
    letters = ("a_i", "a_j") if {"a_i", "a_j"} <= set(table.header) else None
    # A fit's own contacts.tsv holds pairs that were chosen already.
    if "strength" not in table.header and (score := table.find(*_SCORE_NAMES)) is not None:
        return _listed(table, columns, scores=table.numbers(score), letters=letters)
    if (distance := table.find(*_DISTANCE_NAMES)) is not None:
        is_close = table.numbers(distance) <= CONTACT_DISTANCE
        if not is_close.all():
            notify(f"{table.source}: took the {is_close.sum()} of {len(is_close)} pairs within {CONTACT_DISTANCE:g} Å.")
        return _listed(table, columns, letters=letters, kept=is_close)
    return _listed(table, columns, letters=letters)


def _unnamed_columns(table: Table, cells: list[list[str]], sequence: str | None) -> ListedPairs:
    width = len(cells[0])
    for row, own in enumerate(cells):
        if len(own) != width or (sequence is None and width not in (2, 3, 5)):
            raise InputError(
                f"{table.place(row)}: found {counted(len(own), 'cell')} in {quoted(' '.join(own))}. {_LAYOUTS}"
            )
    if width < 3:
        return _listed(table, (0, 1), sequence=sequence)
    # CASP's second layout has the probability third, and then distance bins.
    scores = table.numbers(4 if width == 5 else 2)
    if width == 3 and scores.min() > _CLOSEST_RESIDUES:
        raise InputError(
            f"{table.source}: the third column could hold scores or distances. "
            "Add the header 'i j score' or 'i j distance'."
        )
    return _listed(table, (0, 1), scores=scores, sequence=sequence)


def _is_symmetric(cells: list[list[str]]) -> bool:
    """Tells a tiny matrix from a list that happens to be square."""
    is_binary = all(parse_number(cell) in (0, 1) for row in cells for cell in row)
    return is_binary or cells == [list(column) for column in zip(*cells, strict=False)]


def _matrix(table: Table, width: int, n_sites: int) -> ListedPairs:
    # The line of column labels starts with an empty cell, and so went as a title.
    labels = int(width == len(table.rows) + 1)
    if not len(table.rows) == width - labels == n_sites:
        raise InputError(
            f"{table.source} is a matrix of {len(table.rows)} × {width}, and there are {n_sites} sites (columns where "
            "the focus has a gap do not count). Give a square matrix over the sites, or a list of pairs."
        )
    for row, cells in enumerate(table.rows):
        if len(_filled(cells)) != width:
            raise InputError(f"{table.place(row)} has {len(_filled(cells))} numbers, not {width}. Complete the matrix.")
    matrix = np.column_stack([table.numbers(column) for column in range(labels, width)])
    first, second = np.triu_indices(n_sites, 1)
    upper, lower = matrix[first, second], matrix[second, first]
    values = np.maximum(upper, lower) if upper.any() and lower.any() else upper + lower
    pairs, lines = np.column_stack([first, second]) + 1, np.array(table.lines)[first]
    if np.isin(values, (0, 1)).all():
        kept = values == 1
    elif values.min() > _CLOSEST_RESIDUES and not matrix.diagonal().any():
        notify(f"{table.source} is taken to hold distances; the pairs within {CONTACT_DISTANCE:g} Å are contacts.")
        kept = values <= CONTACT_DISTANCE
    else:
        return ListedPairs(pairs, lines, values, is_matrix=True)
    return ListedPairs(pairs[kept], lines[kept], is_matrix=True)
