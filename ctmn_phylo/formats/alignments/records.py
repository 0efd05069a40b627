"""Rows of an alignment as a file spells them, before any letter is checked."""

from collections import Counter
from collections.abc import Iterable, Iterator
from enum import Enum, auto
from typing import NamedTuple

from ctmn_phylo.runtime.errors import InputError
from ctmn_phylo.runtime.messages import notify


class LowerCase(Enum):
    """What lower-case letters mean in a format."""

    NOTHING = auto()
    MAYBE_COLUMNS = auto()
    """Columns of insertions, if whole columns are in lower case (Stockholm)."""
    MAYBE_A2M = auto()
    """Insertions, if the rows have the shape of A2M or A3M (any FASTA)."""
    A2M = auto()
    """The same, and the file says that it is A2M or A3M."""


class Records(NamedTuple):
    """Names, whole title lines and sequences without white space, one of each per row."""

    source: str
    names: list[str]
    titles: list[str]
    rows: list[str]
    lower_case: LowerCase = LowerCase.NOTHING


def join_blocks(lines: Iterable[tuple[str, str] | None]) -> tuple[list[str], list[str]]:
    """Names and rows from the (name, piece) lines of an interleaved format; None stands for a blank line.

    A name that occurs twice in a block belongs to two rows.
    """
    pieces: dict[tuple[str, int], list[str]] = {}
    for block in _blocks(lines):
        seen: Counter[str] = Counter()
        for name, piece in block:
            pieces.setdefault((name, seen[name]), []).append(piece)
            seen[name] += 1
    return [name for name, _ in pieces], ["".join(row) for row in pieces.values()]


def fill_matches(rows: list[str], mark: str) -> list[str]:
    """The rows, with the first row's letter wherever `mark` stands for it. All are equally long."""
    first = rows[0]
    return [
        "".join(above if letter == mark else letter for above, letter in zip(first, row, strict=True))
        if mark in row
        else row
        for row in rows
    ]


def fill_dots(rows: list[str], source: str) -> list[str]:
    """`fill_matches` for dots that nothing declares. If the first row has dots too, they can only be gaps."""
    if "." in rows[0] or not any("." in row for row in rows):
        return rows
    notify(f"{source}: '.' is read as the first row's letter in that column. If gaps are meant, write '-'.")
    return fill_matches(rows, ".")


def split_named_line(line: str, number: int, source: str) -> tuple[str, str]:
    """The name and the letters on a line."""
    name, *pieces = line.split()
    if not pieces:
        raise InputError(f"{source}, line {number}: expected a name, then spaces, then a sequence.")
    return name, "".join(pieces)


def _blocks(lines: Iterable[tuple[str, str] | None]) -> Iterator[list[tuple[str, str]]]:
    run: list[tuple[str, str]] = []
    for line in [*lines, None]:
        if line is not None:
            run.append(line)
        elif run:
            size = _period([name for name, _ in run])
            yield from (run[start : start + size] for start in range(0, len(run), size))
            run = []


def _period(names: list[str]) -> int:
    """The length of a block in a run of lines whose blank lines may have been lost."""
    size = names.index(names[0], 1) if names.count(names[0]) > 1 else len(names)
    return size if size > 1 and names == names[:size] * (len(names) // size) else len(names)
