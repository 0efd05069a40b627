"""An alignment from whatever a caller has: a file, a Biopython object, a mapping or our own."""

import os
from collections.abc import Iterable, Mapping
from typing import Any

from ctmn_phylo.formats.alignments.columns import ParsedAlignment, align_records
from ctmn_phylo.formats.alignments.reading import parse_alignment_file
from ctmn_phylo.formats.alignments.records import LowerCase, Records
from ctmn_phylo.formats.alignments.stockholm import StockholmFamily
from ctmn_phylo.protein.alignment import Alignment
from ctmn_phylo.runtime.errors import InputError

_IN_MEMORY = "the alignment"


def as_alignment(alignment: Any, *, focus: str | None = None) -> Alignment:
    """An `Alignment` with its focus settled.

    Parameters
    ----------
    alignment : path, Biopython alignment or records, mapping of name to sequence, or Alignment
    focus : str, optional
        The name of the row along which sites are numbered. By default the first row of A2M or A3M, and otherwise none.
    """
    return parse_alignment(alignment).settled(focus)


def parse_alignment(alignment: Any) -> ParsedAlignment:
    """`as_alignment` up to the choice of a focus."""
    if isinstance(alignment, str | os.PathLike):
        return parse_alignment_file(alignment)
    if isinstance(alignment, Alignment):
        return ParsedAlignment(_IN_MEMORY, alignment, list(alignment.names))
    if isinstance(alignment, StockholmFamily):
        return align_records(alignment.records())
    entries = _entries(alignment)
    names, titles = [name for name, _, _ in entries], [title for _, title, _ in entries]
    rows = ["".join(row.split()) for _, _, row in entries]
    return align_records(Records(_IN_MEMORY, names, titles, rows, LowerCase.MAYBE_A2M))


def _entries(alignment: Any) -> list[tuple[str, str, str]]:
    """Each row's name, title and sequence. Biopython's types are known by their attributes, to spare its import."""
    if isinstance(alignment, Mapping):
        return [(str(name), str(name), _letters(row, name)) for name, row in alignment.items()]
    if hasattr(alignment, "coordinates"):  # Bio.Align.Alignment keeps its sequences without their gaps.
        return [(*_name_and_title(record), alignment[row]) for row, record in enumerate(alignment.sequences)]
    records = list(alignment) if isinstance(alignment, Iterable) else [alignment]
    if not all(hasattr(record, "seq") for record in records):
        raise InputError(
            "An alignment must be a path, a Biopython alignment or a mapping from names to sequences, "
            f"not of type {type(alignment).__name__}."
        )
    return [(*_name_and_title(record), _letters(record, record.id)) for record in records]


def _name_and_title(record: Any) -> tuple[str, str]:
    name, description = str(getattr(record, "id", None) or ""), str(getattr(record, "description", ""))
    return name, description if description.split()[:1] == [name] else name


def _letters(row: Any, name: object) -> str:
    sequence = getattr(row, "seq", row)
    if isinstance(sequence, str) or getattr(sequence, "defined", False):
        return str(sequence)
    raise InputError(
        f"The sequence of {name!r} must be text or a Biopython Seq, not of type {type(sequence).__name__}."
    )
