"""FASTA, with its relatives A2M and A3M, and files of one bare sequence per line."""

import re

from ctmn_phylo.formats.alignments.records import LowerCase, Records
from ctmn_phylo.formats.limits import check_alignment_size
from ctmn_phylo.runtime.errors import InputError
from ctmn_phylo.runtime.messages import notify
from ctmn_phylo.runtime.wording import counted, first_few

_TITLE = re.compile(r"\n[ \t]*>(.*)")
_COMMENT_LINE = re.compile(r"^[ \t]*[#;].*", re.MULTILINE)
_A3M_LINE = re.compile(r"\s*#(?:A3M#|\d[\d,]*\t\d)")
_ANNOTATIONS = ("ss_pred", "ss_conf", "ss_dssp", "sa_dssp")
_ANNOTATION_PREFIXES = ("ss_", "sa_", "aa_")
_LONGEST_TITLE_AS_NAME = 100


def parse_fasta(text: str, source: str, *, a2m: bool = False) -> Records:
    """The records of a text that has only comments above its first ``>``. `a2m` says that it is A2M or A3M."""
    check_alignment_size(text.count("\n>"), 0, source)
    _, *parts = _TITLE.split("\n" + text)
    titles = [title.strip() for title in parts[::2]]
    rows = [
        "".join((_COMMENT_LINE.sub("", body) if "#" in body or ";" in body else body).split()) for body in parts[1::2]
    ]
    names = [title.split(None, 1)[0] if title else "" for title in titles]
    a2m = a2m or _A3M_LINE.match(text) is not None or any(name in _ANNOTATIONS for name in names[:10])
    # In plain FASTA, sa_1 or aa_seq is a name like any other.
    if skipped := _annotation_rows(names, rows) if a2m or len(set(map(len, rows))) > 1 else []:
        notify(f"{source}: skipped {counted(len(skipped), 'annotation')}: {first_few([names[k] for k in skipped])}.")
        kept = sorted(set(range(len(names))).difference(skipped))
        names, titles, rows = ([items[k] for k in kept] for items in (names, titles, rows))
    return Records(source, _telling_names(names, titles), titles, rows, LowerCase.A2M if a2m else LowerCase.MAYBE_A2M)


def parse_bare_lines(text: str, source: str) -> Records:
    """One sequence per line, as PSICOV and CCMpred take them. The rows are named ``seq1``, ``seq2``, ..."""
    check_alignment_size(text.count("\n"), 0, source)
    rows = []
    for number, line in enumerate(text.split("\n"), 1):
        words = _COMMENT_LINE.sub("", line).split()
        if len(words) > 1:
            raise InputError(f"{source}, line {number}: expected one sequence and nothing else, as on the first line.")
        rows += words
    names = [f"seq{k}" for k in range(1, len(rows) + 1)]
    return Records(source, names, names, rows)


def _annotation_rows(names: list[str], rows: list[str]) -> list[int]:
    """HH-suite's structure annotations and consensus, which come before the query."""
    leading = 0
    while leading < len(rows) and (names[leading].startswith(_ANNOTATION_PREFIXES) or "_consensus" in names[leading]):
        leading += 1
    if leading == len(rows):  # Then these are just the family's names.
        leading = 0
    return [k for k, name in enumerate(names) if k < leading or name in _ANNOTATIONS]


def _telling_names(names: list[str], titles: list[str]) -> list[str]:
    """Whole titles where only they tell the rows apart, as with ``Homo sapiens`` and ``Homo erectus``."""
    if len(set(names)) < len(names) == len(set(titles)):
        short = all(len(title) <= _LONGEST_TITLE_AS_NAME and title.isprintable() for title in titles)
        return titles if short else names
    return names
