"""The alignment in the DATA or CHARACTERS block of a NEXUS file."""

import re

from ctmn_phylo.formats.alignments.records import Records, fill_dots, fill_matches, join_blocks
from ctmn_phylo.formats.limits import check_alignment_size
from ctmn_phylo.formats.newick import QUOTED, unquote
from ctmn_phylo.formats.nexus import arguments, iter_commands
from ctmn_phylo.runtime.errors import InputError
from ctmn_phylo.runtime.messages import notify
from ctmn_phylo.runtime.wording import quoted

_SETTING = re.compile(rf"(\w+)(?:\s*=\s*({QUOTED}|\S+))?")
_WORD = re.compile(rf"{QUOTED}|\S+")
_STATE_SET = re.compile(r"[({]([A-Za-z,/ ]*)[)}]")
_SET_LETTERS = {frozenset("DN"): "B", frozenset("EQ"): "Z", frozenset("IL"): "J"}


def parse_nexus_matrix(text: str, source: str) -> Records:
    """The first protein matrix of a NEXUS text."""
    matrices = []
    settings: dict[str, str] = {}
    for command in iter_commands(text, source):
        if command.keyword == "begin":
            settings = {key: value for key, value in settings.items() if key == "ntax"}
        elif command.keyword in ("dimensions", "format"):
            settings |= {key.lower(): unquote(value) for key, value in _SETTING.findall(arguments(text, command))}
        elif command.keyword == "matrix" and command.block in ("data", "characters"):
            matrices.append((command, dict(settings)))
    if not matrices:
        raise InputError(f"{source} is a NEXUS file without a complete MATRIX of sequences. Give an alignment file.")
    chosen = next((k for k, (_, given) in enumerate(matrices) if given.get("datatype", "").lower() == "protein"), 0)
    if len(matrices) > 1:
        notify(f"{source} holds {len(matrices)} matrices; number {chosen + 1} is used.")
    command, settings = matrices[chosen]
    names, rows = _parse_matrix(arguments(text, command), settings, source)
    return Records(source, names, names, rows)


def _parse_matrix(matrix: str, settings: dict[str, str], source: str) -> tuple[list[str], list[str]]:
    n_rows, n_columns = _check_settings(settings, source)
    lines = [_WORD.findall(line) for line in matrix.split("\n")]
    if settings.get("interleave", "no").lower() == "no":
        names, rows = _sequential([word for line in lines for word in line], n_columns)
    else:
        names, rows = join_blocks((unquote(line[0]), "".join(line[1:])) if line else None for line in lines)
    rows = [_STATE_SET.sub(_set_letter, row) for row in rows]
    for name, row in zip(names, rows, strict=True):
        if len(row) != n_columns:
            raise InputError(
                f"{source}: row {quoted(name)} has {len(row):,} columns, but NCHAR is {n_columns:,}. "
                "Check NCHAR and INTERLEAVE, and put quotes around names with spaces."
            )
    if not rows or n_rows not in (0, len(rows)):
        raise InputError(
            f"{source}: the MATRIX has {len(rows):,} rows, but NTAX is {n_rows:,}. Check that it is whole."
        )
    if "matchchar" in settings:
        rows = fill_matches(rows, settings["matchchar"])
    symbols = {ord(settings[key]): letter for key, letter in (("gap", "-"), ("missing", "?")) if key in settings}
    return names, fill_dots([row.translate(symbols) for row in rows], source)


def _check_settings(settings: dict[str, str], source: str) -> tuple[int, int]:
    """NTAX, which is 0 if it is not given, and NCHAR."""
    datatype = settings.get("datatype", "protein").lower()
    if datatype != "protein":
        raise InputError(
            f"{source} holds {quoted(datatype)} data, not protein. Translate DNA to protein, then align it."
        )
    for option in ("transpose", "nolabels", "tokens"):
        if settings.get(option, "no").lower() != "no":
            raise InputError(f"{source}: the NEXUS option {option.upper()} is not supported. Save it as FASTA.")
    for symbol in ("gap", "missing", "matchchar"):
        if len(settings.get(symbol, "?")) != 1:
            raise InputError(f"{source}: {symbol.upper()} must be one character, not {quoted(settings[symbol])}.")
    sizes = settings.get("ntax", "0"), settings.get("nchar", "")
    if not all(re.fullmatch("[0-9]{1,12}", size) for size in sizes):
        raise InputError(f"{source}: expected 'DIMENSIONS NTAX=number NCHAR=number;' before the MATRIX.")
    n_rows, n_columns = map(int, sizes)
    check_alignment_size(n_rows, n_columns, source)
    return n_rows, n_columns


def _sequential(words: list[str], n_columns: int) -> tuple[list[str], list[str]]:
    names = []
    rows: list[list[str]] = []
    length, in_set = n_columns, False
    for word in words:
        if length >= n_columns and not in_set:
            names.append(unquote(word))
            rows.append([])
            length = 0
            continue
        rows[-1].append(word)
        if word.isalpha() and not in_set:
            length += len(word)
            continue
        for letter in word:  # A set of states, such as {D N}, is one column and may span words.
            length += not in_set
            in_set = letter in "({" or (in_set and letter not in ")}")
    return names, ["".join(row) for row in rows]


def _set_letter(match: re.Match[str]) -> str:
    states = frozenset(filter(str.isalpha, match[1].upper()))
    return min(states) if len(states) == 1 else _SET_LETTERS.get(states, "X")
