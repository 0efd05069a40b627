"""Stockholm: one family in any number of blocks, or a stream of families as Pfam publishes them."""

import hashlib
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from ctmn_phylo.formats.alignments.records import LowerCase, Records, join_blocks, split_named_line
from ctmn_phylo.formats.text import PathLike, iter_lines
from ctmn_phylo.runtime.errors import InputError
from ctmn_phylo.runtime.messages import notify
from ctmn_phylo.runtime.wording import quoted

SIGNATURE = re.compile(r"\s*#\s?STOCKHOLM", re.IGNORECASE)

_FAMILY_NAME = re.compile(r"#=GF\s+(ID|AC)\s+(\S+)")
_DESCRIPTION = re.compile(r"#=GS\s+(\S+)\s+DE\s+(.*)")


@dataclass(frozen=True, repr=False)
class StockholmFamily:
    """One family of a Stockholm file, not yet parsed, so that a fault in it stops no other.

    Attributes
    ----------
    name : str
        Its ``ID``, else its ``AC``, else ``family1``, ``family2``, ... Two families may have the same.
    path : str
        Of its file.
    text : str
    first_line : int
        Where `text` begins in the file.
    """

    name: str
    path: str
    text: str
    first_line: int = 1

    def __repr__(self) -> str:
        return f"StockholmFamily({self.name!r})"

    @property
    def digest(self) -> str:
        """The SHA-256 of its text, which stands where a file's would."""
        return hashlib.sha256(self.text.encode()).hexdigest()

    def records(self) -> Records:
        return _parse_family(self.text, f"{self.path} (family {quoted(self.name)})", self.first_line)


def iter_stockholm_families(path: PathLike) -> Iterator[StockholmFamily]:
    """The families of a Stockholm file, compressed or not, holding only one in memory at a time."""
    return _families(iter_lines(path), str(path))


def parse_stockholm(text: str, source: str) -> Records:
    """The first family of a Stockholm text."""
    families = _families(text.split("\n"), source)
    first = next(families)
    if others := sum(1 for _ in families):
        notify(
            f"{source} holds {others + 1:,} families; the first, {quoted(first.name)}, is used. batch fits them all."
        )
    return _parse_family(first.text, source, first.first_line)


def _families(lines: Iterable[str], source: str) -> Iterator[StockholmFamily]:
    held: list[str] = []
    count = first_line = 0
    for number, line in enumerate(lines, 1):
        if held and "#" in line[:2] and SIGNATURE.match(line):  # The family before lacks its "//".
            yield _family(held, source, count, first_line)
            held = []
        if not held:
            if not line.strip():
                continue
            if not count and not SIGNATURE.match(line):
                break
            count, first_line = count + 1, number
        held.append(line)
        if line.strip() == "//":
            yield _family(held, source, count, first_line)
            held = []
    if held:
        yield _family(held, source, count, first_line)
    if not count:
        raise InputError(f"{source} is not a Stockholm file: it does not begin with '# STOCKHOLM 1.0'.")


def _family(lines: list[str], source: str, count: int, first_line: int) -> StockholmFamily:
    text = "\n".join(lines)
    tags = dict(_FAMILY_NAME.findall(text))
    name = tags.get("ID") or tags.get("AC") or f"family{count}"
    return StockholmFamily(name, source, text, first_line)


def _parse_family(text: str, source: str, first_line: int) -> Records:
    *lines, last = (line.strip() for line in text.split("\n"))
    if last != "//":
        raise InputError(f"{source} does not end with '//', so it may be cut short. If it is whole, add that line.")
    names, rows = join_blocks(
        split_named_line(line, number, source) if line else None
        for number, line in enumerate(lines, first_line)
        if not line.startswith("#")
    )
    descriptions = dict(_DESCRIPTION.findall(text))
    titles = [f"{name} {descriptions.get(name, '')}".rstrip() for name in names]
    return Records(source, names, titles, rows, LowerCase.MAYBE_COLUMNS)
