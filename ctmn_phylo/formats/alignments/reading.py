"""Alignment files, recognised by their content."""

import re

from ctmn_phylo.formats.alignments import clustal, phylip, stockholm
from ctmn_phylo.formats.alignments.columns import ParsedAlignment, align_records
from ctmn_phylo.formats.alignments.fasta import parse_bare_lines, parse_fasta
from ctmn_phylo.formats.alignments.nexus_matrix import parse_nexus_matrix
from ctmn_phylo.formats.alignments.records import Records
from ctmn_phylo.formats.nexus import is_nexus
from ctmn_phylo.formats.output import plain_suffix
from ctmn_phylo.formats.text import PathLike, read_text
from ctmn_phylo.protein.alignment import Alignment
from ctmn_phylo.runtime.errors import InputError
from ctmn_phylo.runtime.wording import quoted

_FIRST_LINE = re.compile(r"^[ \t]*([^#;\s].*)", re.MULTILINE)
_BARE_SEQUENCE = re.compile(r"[A-Za-z\-.~?*]+\s*")
_OTHER_KINDS = {r"[(\[]": "a tree", r"(HEADER|ATOM|MODEL|CRYST1|REMARK) |data_": "a structure"}


def read_alignment(path: PathLike, *, focus: str | None = None) -> Alignment:
    """Read FASTA, A2M, A3M, Stockholm, Clustal, PHYLIP, NEXUS or one sequence per line.

    Parameters
    ----------
    path : path
    focus : str, optional
        The name of the row along which sites are numbered. By default the first row of A2M or A3M, and otherwise none.
    """
    return parse_alignment_file(path).settled(focus)


def parse_alignment_file(path: PathLike) -> ParsedAlignment:
    """`read_alignment` up to the choice of a focus."""
    return align_records(_records(read_text(path), str(path)))


def _records(text: str, source: str) -> Records:
    if is_nexus(text):
        return parse_nexus_matrix(text, source)
    if stockholm.SIGNATURE.match(text):
        return stockholm.parse_stockholm(text, source)
    if clustal.SIGNATURE.match(text):
        return clustal.parse_clustal(text, source)
    if phylip.SIGNATURE.match(text):
        return phylip.parse_phylip(text, source)
    first = _FIRST_LINE.search(text)
    if first is None:
        raise InputError(f"{source} holds no sequences. Check that it is the right file.")
    if first[1].startswith(">"):
        # A2M without insertions is plain FASTA, letter for letter; only its name says that the first row is special.
        return parse_fasta(text, source, a2m=plain_suffix(source) in (".a2m", ".a3m"))
    if "\n>" in text:
        raise InputError(f"{source} has text above its first '>' line: {quoted(first[1])}. Remove it, or add a '>'.")
    if _BARE_SEQUENCE.fullmatch(first[1]):
        return parse_bare_lines(text, source)
    for start, kind in _OTHER_KINDS.items():
        if re.match(start, first[1]):
            raise InputError(f"{source} looks like {kind}, not an alignment. Check the order of the arguments.")
    raise InputError(
        f"{source} begins with {quoted(first[1])}, which is not FASTA, A2M, A3M, Stockholm, Clustal, PHYLIP, NEXUS "
        "or one sequence per line. Save the alignment in one of these."
    )
