"""From records to an alignment: stops, insertions, letters, names and numbering."""

import re
import string
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from ctmn_phylo.formats.alignments.records import LowerCase, Records
from ctmn_phylo.formats.limits import check_alignment_size
from ctmn_phylo.protein.alignment import Alignment
from ctmn_phylo.protein.alphabet import GAP, UNKNOWN, encode
from ctmn_phylo.protein.focus import with_focus
from ctmn_phylo.protein.names import find_row
from ctmn_phylo.runtime.arrays import Bools, Ints, States
from ctmn_phylo.runtime.errors import InputError
from ctmn_phylo.runtime.messages import notify
from ctmn_phylo.runtime.names import unique_names
from ctmn_phylo.runtime.wording import counted, first_few, quoted

_FOREIGN = re.compile(r"[^A-Za-z\-.~?*]")
_INSERTED = (string.ascii_lowercase + ".").encode()
_SAMPLE_CELLS = 200_000


@dataclass(frozen=True, eq=False, repr=False)
class ParsedAlignment:
    """An alignment whose focus is still open, with what is needed to choose one and number along it.

    Attributes
    ----------
    source : str
    alignment : Alignment
    titles : list of str
        Each row's name as the file has it, with any description.
    default_focus : int or None
        The first row of A2M or A3M.
    full_rows : list of str
        The rows with their insertions, if any were left out.
    """

    source: str
    alignment: Alignment
    titles: list[str]
    default_focus: int | None = None
    full_rows: list[str] = field(default_factory=list)

    def settled(self, focus: str | None) -> Alignment:
        """The alignment along the row of this name, or along the default focus if there is one."""
        row = self.default_focus if focus is None else find_row(focus, self.alignment.names, self.titles, self.source)
        return self.alignment if row is None else with_focus(self.alignment, row, offsets=self.offsets(row))

    def offsets(self, row: int) -> Ints | None:
        """The argument of `with_focus` that makes a row's insertions count in its numbering."""
        if not self.full_rows:
            return None
        return np.flatnonzero([not letter.islower() for letter in self.full_rows[row] if letter not in "-.~"])


def align_records(records: Records) -> ParsedAlignment:
    """Check the records and turn them into codes."""
    _check_letters(records)
    records = records._replace(rows=_without_stops(records.rows))
    letters, positions = _match_columns(records)
    has_insertions = letters.size < sum(map(len, records.rows))
    check_alignment_size(len(letters), len(positions), records.source)
    _refuse_nucleotides(letters, records.source)
    if stops := sum(row.count("*") for row in records.rows):
        notify(f"{records.source}: read {counted(stops, 'stop')} ('*') within the alignment as unknown residues.")
    a2m = records.lower_case is LowerCase.A2M or (records.lower_case is LowerCase.MAYBE_A2M and has_insertions)
    if has_insertions:
        kept = counted(len(positions), "match column")
        notify(f"{records.source}: lower case marks insertions, as in A2M; they are left out, keeping {kept}.")
    alignment = Alignment(_row_names(records), _encoded(letters), positions)
    full_rows = records.rows if has_insertions else []
    return ParsedAlignment(records.source, alignment, records.titles, 0 if a2m else None, full_rows)


def _check_letters(records: Records) -> None:
    if not records.rows:
        raise InputError(f"{records.source} holds no sequences.")
    allowed = (string.ascii_letters + "-.~?*").encode()
    for index, row in enumerate(records.rows):
        if not row.strip("*"):
            raise InputError(f"{_place(records, index)} has no sequence. Remove it, or check that the file is whole.")
        if row.encode(errors="backslashreplace").translate(None, allowed) and (foreign := _FOREIGN.search(row)):
            raise InputError(
                f"{_place(records, index)} has {foreign[0]!r} in column {foreign.start() + 1}, which is not an amino "
                "acid or a gap. Correct it, or write X for an unknown residue."
            )


def _place(records: Records, index: int) -> str:
    return f"{records.source}: row {index + 1} ({quoted(records.names[index])})"


def _without_stops(rows: list[str]) -> list[str]:
    """The rows without a final ``*``, unless it shares its column with other rows' residues."""
    ends = {row[-1] for row in rows}
    if "*" not in ends:
        return rows
    if len(set(map(len, rows))) > 1:
        return [row.removesuffix("*") for row in rows]
    return [row[:-1] for row in rows] if ends <= set("*-.") and len(rows[0]) > 1 else rows


def _as_matrix(rows: list[str], dropped: bytes = b"") -> States:
    letters = "".join(rows).encode().translate(None, dropped)
    return np.frombuffer(letters, np.uint8).reshape(len(rows), -1)


def _match_columns(records: Records) -> tuple[States, Ints]:
    """The ASCII letters of the columns that are not insertions, and the numbers of those columns."""
    rows, meaning = records.rows, records.lower_case
    lengths = [len(row) for row in rows]
    rectangular = len(set(lengths)) == 1
    if rectangular:
        letters = _as_matrix(rows)
        inserted = None if meaning is LowerCase.NOTHING else _insert_columns(letters, meaning)
        if inserted is not None:
            return letters.compress(~inserted, axis=1), np.flatnonzero(~inserted) + 1
    if meaning is LowerCase.A2M or (meaning is LowerCase.MAYBE_A2M and not rectangular):
        matches = [len(row.encode().translate(None, _INSERTED)) for row in rows]
        if len(set(matches)) == 1 and matches[0] and not (rectangular and "".join(rows).isupper()):
            return _as_matrix(rows, _INSERTED), np.arange(1, matches[0] + 1)
        if not rectangular and _commonest(matches)[0] and _commonest(matches)[1] > _commonest(lengths)[1]:
            raise _unequal(records, matches, "match column")
    if not rectangular:
        raise _unequal(records, lengths, "column")
    return letters, np.arange(1, lengths[0] + 1)


def _insert_columns(letters: States, meaning: LowerCase) -> Bools | None:
    """The columns in lower case, if case runs by whole columns as in A2M and there are some of each kind."""
    lower = ((letters >= ord("a")) & (letters <= ord("z"))).any(axis=0)
    if not lower.any() or lower.all():
        return None
    padding = b".-" if meaning is LowerCase.A2M else b"."
    in_lower_columns = letters.compress(lower, axis=1).tobytes()
    if in_lower_columns.translate(None, string.ascii_lowercase.encode() + padding):
        return None
    # Taking rows out of an alignment can leave columns of nothing but padding.
    inserted = lower | (letters == ord(".")).all(axis=0)
    return None if inserted.all() else inserted


def _commonest(lengths: list[int]) -> tuple[int, int]:
    return Counter(lengths).most_common(1)[0]


def _unequal(records: Records, lengths: list[int], unit: str) -> InputError:
    usual, count = _commonest(lengths)
    odd = next(index for index, length in enumerate(lengths) if length != usual)
    found = f"{_place(records, odd)} has {counted(lengths[odd], unit)}"
    if count > 1 and count >= 0.9 * len(lengths) - 1 and any("-" in row for row in records.rows):
        return InputError(f"{found}, but most have {usual:,}, so it is cut short or not aligned. Correct or remove it.")
    other = lengths.index(usual)
    return InputError(
        f"{found} and row {other + 1} has {usual:,}, so the sequences are not aligned. "
        "Align them first, for example with MAFFT or hmmalign."
    )


def _refuse_nucleotides(letters: States, source: str) -> None:
    sample = letters[:: max(1, letters.size // _SAMPLE_CELLS)].tobytes().upper()
    residues = len(sample.translate(None, b"-.~?*XN"))
    bases = [sample.count(b"A"), sample.count(b"C"), sample.count(b"G"), sample.count(b"T") + sample.count(b"U")]
    if residues >= 12 and all(bases) and sum(bases) >= 0.95 * residues:
        raise InputError(f"{source} holds DNA or RNA, not protein. Translate the sequences, then align them.")


def _encoded(letters: States) -> States:
    table = encode(bytes(range(128)).decode())
    table[ord("~")], table[ord("*")] = GAP, UNKNOWN
    return np.frombuffer(bytearray(letters.data).translate(table.tobytes().ljust(256)), np.uint8).reshape(letters.shape)


def _row_names(records: Records) -> tuple[str, ...]:
    wished = [name or f"seq{index}" for index, name in enumerate(records.names, 1)]
    granted = unique_names(wished)
    if renamed := [new for old, new in zip(records.names, granted, strict=True) if old != new]:
        notify(
            f"{records.source}: renamed {counted(len(renamed), 'row')} with a repeated or empty name: "
            f"{first_few(renamed)}."
        )
    return tuple(granted)
