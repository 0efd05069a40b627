"""The syntax that NEXUS trees and alignments share: blocks of commands."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from ctmn_phylo.formats.newick import COMMENT, QUOTED
from ctmn_phylo.formats.text import line_at
from ctmn_phylo.runtime.errors import InputError

# A quotation mark inside a word, as in 5'-nucleotidase, opens nothing.
_QUOTED_WORD = rf"(?<![\w'\"])(?:{QUOTED})"
_BOUNDARY = re.compile(rf"{COMMENT}|{_QUOTED_WORD}|([;\[])")
_COMMENT_OR_QUOTED = re.compile(rf"{COMMENT}|({_QUOTED_WORD})")
_KEYWORD = re.compile(rf"\s*(?:{COMMENT}\s*)*(\w*)")
_SIGNATURE = re.compile(r"\s*#NEXUS", re.IGNORECASE)


class Command(NamedTuple):
    """A command's block and keyword, in lower case, and the offsets between which its arguments lie."""

    block: str
    keyword: str
    start: int
    end: int


def is_nexus(text: str) -> bool:
    return _SIGNATURE.match(text) is not None


def iter_commands(text: str, source: str) -> Iterator[Command]:
    """The commands of a text for which `is_nexus` holds."""
    block, start = "", text.index("#") + len("#NEXUS")
    for boundary in _BOUNDARY.finditer(text, start):
        if boundary[1] == "[":
            raise InputError(f"{source}, line {line_at(text, boundary.start())}: a comment is never closed. Add ']'.")
        if boundary[1] and (keyword := _KEYWORD.match(text, start, boundary.start())):
            command = Command(block, keyword[1].lower(), keyword.end(), boundary.start())
            if command.keyword == "begin":
                block = arguments(text, command).strip().lower()
            yield command
            start = boundary.end()


def arguments(text: str, command: Command) -> str:
    """What follows a command's keyword, without comments."""
    written = text[command.start : command.end]
    return _COMMENT_OR_QUOTED.sub(lambda match: match[1] or "", written) if "[" in written else written
