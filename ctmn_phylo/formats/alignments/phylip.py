"""PHYLIP: strict or relaxed names, sequential or interleaved rows, and PAML's variations."""

import re
from collections.abc import Callable
from typing import NamedTuple

from ctmn_phylo.formats.alignments.records import Records, fill_dots
from ctmn_phylo.formats.limits import check_alignment_size
from ctmn_phylo.runtime.errors import InputError
from ctmn_phylo.runtime.messages import notify
from ctmn_phylo.runtime.wording import counted, quoted

SIGNATURE = re.compile(r"\s*([0-9]{1,12})[^\S\n]+([0-9]{1,12})\b([A-Za-z \t]*)\n")

_STRICT_WIDTH = 10
_NameRule = Callable[[str], tuple[str, str]]


class _Reading(NamedTuple):
    """What one layout makes of the lines: as many rows as it could start, and the lines it took."""

    names: list[str]
    pieces: list[list[str]]
    n_lines: int

    @property
    def rows(self) -> list[str]:
        return ["".join(row) for row in self.pieces]

    @property
    def merit(self) -> tuple[bool, int]:
        """Lengths can add up under the wrong layout too, but its rows then break at different columns."""
        return len({tuple(map(len, row)) for row in self.pieces}) == 1, self.n_lines


def parse_phylip(text: str, source: str) -> Records:
    """The rows of a text that matches `SIGNATURE`, in the layout that gives the sizes on its first line."""
    header = SIGNATURE.match(text)
    assert header is not None
    n_rows, n_columns, options = int(header[1]), int(header[2]), header[3].upper()
    if not n_rows or not n_columns:
        raise InputError(f"{source} holds no sequences: its first line gives {n_rows} rows of {n_columns} columns.")
    check_alignment_size(n_rows, n_columns, source)
    lines = [line for line in text[header.end() :].split("\n") if line.strip()]
    reading = _choose_reading(lines, n_rows, n_columns, options, source)
    if rest := lines[reading.n_lines :]:
        notify(
            f"{source}: ignored {counted(len(rest), 'line')} after the {counted(n_rows, 'row')} that the first line "
            f"announces, from {quoted(rest[0].strip())}."
        )
    return Records(source, reading.names, reading.names, fill_dots(reading.rows, source))


def _choose_reading(lines: list[str], n_rows: int, n_columns: int, options: str, source: str) -> _Reading:
    def sound_rows(reading: _Reading) -> int:
        return sum(len(row) == n_columns for row in reading.rows)

    layouts = [_interleaved] if "I" in options else [_sequential] if "S" in options else [_sequential, _interleaved]
    tried = []
    # Relaxed names come first, because the strict rule cuts a long name in two.
    for rule in (_relaxed_name, _paml_name, _strict_name):
        readings = [layout(lines, n_rows, n_columns, rule) for layout in layouts]
        fitting = [reading for reading in readings if sound_rows(reading) == n_rows]
        if len(fitting) == 2 and fitting[0] != fitting[1] and fitting[0].merit == fitting[1].merit:
            raise InputError(f"{source} can be read as interleaved or as sequential. Add I or S to its first line.")
        if fitting:
            return max(fitting, key=lambda reading: reading.merit)
        tried += readings
    best = max(tried, key=sound_rows)
    odd = next(((name, row) for name, row in zip(best.names, best.rows, strict=True) if len(row) != n_columns), None)
    found = f"row {quoted(odd[0])} has {len(odd[1]):,}" if odd else f"it ends after {counted(len(best.rows), 'row')}"
    raise InputError(
        f"{source} is PHYLIP with {n_rows:,} rows of {n_columns:,} columns by its first line, but {found}. "
        "Correct that line, or check that the file is whole."
    )


def _relaxed_name(line: str) -> tuple[str, str]:
    name, *rest = line.split(None, 1)
    return name, "".join(rest)


def _paml_name(line: str) -> tuple[str, str]:
    name, _, rest = line.strip().replace("\t", "  ").partition("  ")
    return name, rest


def _strict_name(line: str) -> tuple[str, str]:
    return line[:_STRICT_WIDTH].strip(), line[_STRICT_WIDTH:]


def _letters(text: str) -> str:
    return "".join(word for word in text.split() if not word.isdigit())  # PAML may number the columns.


def _sequential(lines: list[str], n_rows: int, n_columns: int, rule: _NameRule) -> _Reading:
    names: list[str] = []
    rows = []
    taken = 0
    while len(names) < n_rows and taken < len(lines):
        name, rest = rule(lines[taken])
        pieces = [_letters(rest)]
        length, taken = len(pieces[0]), taken + 1
        while length < n_columns and taken < len(lines):
            pieces.append(_letters(lines[taken]))
            length, taken = length + len(pieces[-1]), taken + 1
        names.append(name)
        rows.append(pieces)
    return _Reading(names, rows, taken)


def _interleaved(lines: list[str], n_rows: int, n_columns: int, rule: _NameRule) -> _Reading:
    starts = [rule(line) for line in lines[:n_rows]]
    names, pieces = [name for name, _ in starts], [[_letters(rest)] for _, rest in starts]
    taken = len(names)
    length = len(pieces[0][0]) if pieces else n_columns
    while length < n_columns and (block := lines[taken : taken + n_rows]):
        again = [rule(line) for line in block]
        if [name for name, rest in again if rest] == names:  # Some programs repeat the names in every block.
            block = [rest for _, rest in again]
        for row, line in zip(pieces, block, strict=False):
            row.append(_letters(line))
        length, taken = length + len(pieces[0][-1]), taken + len(block)
    return _Reading(names, pieces, taken)
