"""Tables as spreadsheets and scripts save them."""

import csv
import io
import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice

import numpy as np

from ctmn_phylo.formats.output import atomic_file, plain_suffix
from ctmn_phylo.formats.text import PathLike, read_text
from ctmn_phylo.runtime.arrays import Floats, Ints
from ctmn_phylo.runtime.errors import InputError
from ctmn_phylo.runtime.messages import notify

_DELIMITERS = "\t;,| "
_SAMPLE_LINES = 100
_NUMBER = re.compile(r"[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_THOUSANDS = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")
_FORMULA = re.compile(r"'*\s*(?:[=@#]|[-+].)", re.DOTALL)


@dataclass(frozen=True, eq=False, repr=False)
class Table:
    """The cells of a table, trimmed, without its comments and empty rows.

    Attributes
    ----------
    source : str
    titles : tuple of str
        The header's cells as written. Empty if no line holds an expected name; every line is then a row.
    rows : list of list of str
        Each at least as long as the header.
    lines : list of int
        Each row's line in the file.
    """

    source: str
    titles: tuple[str, ...]
    rows: list[list[str]]
    lines: list[int]

    def __repr__(self) -> str:
        return f"Table({self.source!r}, {len(self.rows)} rows)"

    @property
    def header(self) -> tuple[str, ...]:
        """The titles in lower case, with ``_`` for spaces."""
        return tuple(map(_header_name, self.titles))

    def place(self, row: int) -> str:
        """The file and line of a row, to begin a message."""
        return f"{self.source}, line {self.lines[row]}"

    def find(self, *names: str) -> int | None:
        """The index of the column that has the first of these names, or None."""
        name = next((name for name in map(_header_name, names) if name in self.header), None)
        if name is not None and self.header.count(name) > 1:
            raise InputError(f"{self.source} has several columns named {name!r}. Remove or rename all but one.")
        return None if name is None else self.header.index(name)

    def column(self, column: int | str) -> list[str]:
        """The cells of a column, given by index or name."""
        index = self.find(column) if isinstance(column, str) else column
        if index is None:
            raise InputError(f"{self.source} has no column named {column!r}. Add it to the header line.")
        return [row[index] if index < len(row) else "" for row in self.rows]

    def numbers(self, column: int | str) -> Floats:
        """A column of finite numbers, written with decimal points or commas."""
        cells = self.column(column)
        values = np.array([parse_number(cell) for cell in cells], dtype=float)
        for row in np.flatnonzero(~np.isfinite(values)).tolist():
            raise InputError(f"{self.place(row)}: expected a number but found {cells[row][:40]!r}. Correct the cell.")
        return values

    def integers(self, column: int | str) -> Ints:
        """A column of whole numbers; ``12.0`` counts as one."""
        values = self.numbers(column)
        for row, (cell, value) in enumerate(zip(self.column(column), values.tolist(), strict=True)):
            if not value.is_integer() or abs(value) > 2**53 or _THOUSANDS.fullmatch(cell):
                raise InputError(
                    f"{self.place(row)}: expected a whole number but found {cell[:40]!r}. "
                    "Write it without decimals or a thousands separator."
                )
        return values.astype(np.int64)


def parse_number(cell: str) -> float | None:
    """The number in a cell, with a decimal point or comma; None if it holds anything else."""
    plain = cell.replace(",", ".").replace("\N{MINUS SIGN}", "-")
    return float(plain) if _NUMBER.fullmatch(plain) else None


def read_table(path: PathLike, *, expect: Collection[str] = ()) -> Table:
    """Read a table whose cells are separated by tabs, semicolons, commas, bars or spaces.

    Parameters
    ----------
    path : path
    expect : collection of str
        Names that the header may hold, in any case. The line with most of them is the header; what lies above it is a
        title, and is skipped.
    """
    return parse_table(read_text(path), str(path), expect=expect)


def parse_table(text: str, source: str, *, expect: Collection[str] = ()) -> Table:
    """`read_table` for text in memory."""
    lines = text.split("\n")
    if re.fullmatch(r'"?sep=."?\s*', lines[0], re.IGNORECASE):  # Excel's hint.
        lines[0] = ""
    sample = list(islice(((k, line) for k, line in enumerate(lines) if line.strip(_DELIMITERS + '"')), _SAMPLE_LINES))
    header: list[str] = []
    if found := _find_header(sample, {_header_name(name) for name in expect}):
        start, delimiter, header = found
        lines[: start + 1] = [""] * (start + 1)
    else:
        delimiter = _guess_delimiter([line for _, line in sample if not line.lstrip().startswith("#")])
    rows, numbers = [], []
    for number, cells in _records(lines, delimiter, source):
        if any(cells):
            rows.append(cells + [""] * (len(header) - len(cells)))
            numbers.append(number)
    table = Table(source, tuple(header), rows, numbers)
    return _within_header(table) if header else table


def write_table(
    path: PathLike,
    header: Sequence[str],
    rows: Iterable[Iterable[object]],
    *,
    inputs: Iterable[object] = (),
    delimiter: str | None = None,
) -> None:
    """Write a table atomically, as UTF-8. None and NaN become empty cells, and text goes through `safe_cell`.

    A ``.csv`` file has commas and a ``.tsv`` file tabs; any other has `delimiter`, by default tabs.
    """
    delimiter = {".csv": ",", ".tsv": "\t"}.get(plain_suffix(path), delimiter or "\t")
    waiting = chain([header], rows)
    with atomic_file(path, inputs=inputs) as stream:
        while block := list(islice(waiting, 10_000)):
            text = io.StringIO()
            csv.writer(text, delimiter=delimiter, lineterminator="\n").writerows(map(_written, row) for row in block)
            stream.write(text.getvalue().encode(errors="replace"))


def safe_cell(text: str) -> str:
    """The text, behind an apostrophe if a spreadsheet would run it or a reader skip it. `read_table` undoes this."""
    return "'" + text if _FORMULA.match(text) and not _NUMBER.fullmatch(text) else text


def _within_header(table: Table) -> Table:
    """Refuse cells beyond the header, which could shift the columns unseen, unless they are R's row numbers."""
    width = len(table.titles)
    wide = [index for index, row in enumerate(table.rows) if any(row[width:])]
    if not wide:
        return table
    if all(len(row) == width + 1 and row[0] == str(number) for number, row in enumerate(table.rows, 1)):
        notify(f"{table.source}: the first column has no title and counts the rows, so it is skipped.")
        return replace(table, rows=[row[1:] for row in table.rows])
    raise InputError(
        f"{table.place(wide[0])} has {len(table.rows[wide[0]])} cells, but the header has {width}. Give every column "
        "a title, and put quotes around a cell that holds the separator."
    )


def _written(value: object) -> object:
    if isinstance(value, int | float | np.number):
        return value if value == value else ""
    return "" if value is None else safe_cell(str(value).replace("\r", " "))


def _header_name(cell: str) -> str:
    return "_".join(cell.lower().lstrip("#").split())


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " " and '"' not in line:
        return line.split()
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return [line]


def _find_header(sample: list[tuple[int, str]], expected: set[str]) -> tuple[int, str, list[str]] | None:
    best, best_merit = None, (0, False, False, 0)
    for index, line in sample if expected else ():
        for delimiter in _DELIMITERS:
            titles = [_restored(cell.strip()) for cell in _split(line.lstrip("# "), delimiter)]
            names = [_header_name(title) for title in titles]
            # A title or comment can hold an expected word too, but seldom as a cell of its own.
            merit = (len(expected.intersection(names)), delimiter != " ", line[0] != "#", sum(map(bool, names)))
            if merit[0] and merit > best_merit:
                best, best_merit = (index, delimiter, titles), merit
    if best is not None and best[1] == " ":
        below = [line for index, line in sample if index > best[0] and not line.lstrip().startswith("#")]
        if below and len(_split(below[0], " ")) not in (len(best[2]), len(best[2]) + 1):
            return None
    return best


def _guess_delimiter(lines: list[str]) -> str:
    spaced = [line.split() for line in lines[-10:]]
    if all(len(cells) > 1 and None not in map(parse_number, cells) and cells[0][-1] != "," for cells in spaced):
        return " "  # Any commas are decimal.
    return next((mark for mark in _DELIMITERS if 2 * sum(mark in line for line in lines) >= len(lines)), " ")


def _records(lines: list[str], delimiter: str, source: str) -> Iterator[tuple[int, list[str]]]:
    kept = ("" if line.lstrip().startswith("#") else line for line in lines)
    if delimiter == " ":
        kept = (" ".join(line.split()) for line in kept)
    # The extra line ends up inside a cell if a quotation mark is never closed.
    reader = csv.reader((line + "\n" for line in chain(kept, ["\0"])), delimiter=delimiter, skipinitialspace=True)
    number = 1
    try:
        for cells in reader:
            if reader.line_num > len(lines):
                if cells != ["\0"]:
                    raise csv.Error
                return
            yield number, [_restored(cell.strip()) for cell in cells]
            number = reader.line_num + 1
    except csv.Error:
        raise InputError(f"{source}, line {number}: a cell has no end. Check its quotation marks.") from None


def _restored(cell: str) -> str:
    return cell[1:] if cell[:1] == "'" and _FORMULA.match(cell) else cell
