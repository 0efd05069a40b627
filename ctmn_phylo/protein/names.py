"""Finding rows by the names that other programs give them."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from difflib import get_close_matches

from ctmn_phylo.protein.alignment import Alignment
from ctmn_phylo.protein.focus import RANGE
from ctmn_phylo.runtime.errors import InputError
from ctmn_phylo.runtime.wording import first_few, quoted

_PUNCTUATION = re.compile(r"[^A-Za-z0-9]+")
_NEWICK_PUNCTUATION = re.compile(r"[\s(),:]")
_SUGGESTION_ROWS = 5_000

_Spelling = Callable[[str], str]


def _as_is(name: str) -> str:
    return name


def _first_word(name: str) -> str:
    return "".join(name.split()[:1])


def _underscored(name: str) -> str:
    """What IQ-TREE, RAxML and the Newick rule for spaces all leave of a name."""
    return _PUNCTUATION.sub("_", name).strip("_")


def _underscored_word(name: str) -> str:
    return _underscored(_first_word(name))


def _cut(name: str) -> str:
    """What FastTree leaves of a name."""
    return _NEWICK_PUNCTUATION.split(name, 1)[0]


# How a row's title and a tip's name are compared, from the strictest way to the loosest.
_SPELLINGS: list[tuple[_Spelling, _Spelling]] = [
    (_as_is, _as_is),
    (_first_word, _as_is),
    (_underscored, _underscored),
    (_underscored_word, _underscored),
    (_first_word, _first_word),
    (_cut, _as_is),
]


def match_names(tips: Sequence[str], alignment: Alignment, titles: Sequence[str]) -> list[int | None]:
    """The row of each tip, or None where no row fits or several different ones do.

    Parameters
    ----------
    tips : sequence of str
    alignment : Alignment
    titles : sequence of str
        Each row's name as its file has it, with any description.
    """
    matched: list[int | None] = [None] * len(tips)
    free_rows = list(range(alignment.n_rows))
    stages = [(alignment.names, _as_is, _as_is), *((titles, *spellings) for spellings in _SPELLINGS)]
    for labels, row_spelling, tip_spelling in stages:
        rows_by_key = _grouped(free_rows, labels, row_spelling)
        free_tips = (tip for tip, row in enumerate(matched) if row is None)
        for key, group in _grouped(free_tips, tips, tip_spelling).items():
            rows = rows_by_key.get(key, [])
            # Among identical rows, any pairing gives the same fit.
            if len(rows) == len(group) and (
                len(rows) == 1 or (alignment.codes[rows] == alignment.codes[rows[0]]).all()
            ):
                for tip, row in zip(group, rows, strict=True):
                    matched[tip] = row
        taken = set(matched)
        free_rows = [row for row in free_rows if row not in taken]
    return matched


def find_row(name: str, names: Sequence[str], titles: Sequence[str], source: str) -> int:
    """The one row that a user means by a name: whole, without ``/start-end``, or a field between bars."""
    if not isinstance(name, str):
        raise InputError(f"The focus must be the name of a row, such as {quoted(names[0])}, not {name!r}.")
    name = name.strip().removeprefix(">")
    plain = _underscored(name)
    tests: list[Callable[[int], bool]] = [
        lambda row: name == names[row],
        lambda row: name in (titles[row], _first_word(titles[row]), RANGE.sub("", _first_word(titles[row]))),
        lambda row: bool(plain) and plain in (_underscored(names[row]), _underscored(titles[row])),
        lambda row: name in RANGE.sub("", names[row]).split("|"),
    ]
    for test in tests:
        rows = list(filter(test, range(len(names))))
        if len(rows) == 1:
            return rows[0]
        if rows:
            fitting = first_few([names[row] for row in rows])
            raise InputError(f"The focus {quoted(name)} fits several rows of {source}: {fitting}. Give a whole name.")
    similar = get_close_matches(name, names[:_SUGGESTION_ROWS])
    hint = f"Did you mean {first_few(similar)}?" if similar else f"Its rows are {first_few(names)}."
    raise InputError(f"The focus {quoted(name)} is not a row of {source}. {hint}")


def _grouped(indices: Iterable[int], labels: Sequence[str], spelling: _Spelling) -> dict[str, list[int]]:
    groups = defaultdict(list)
    for index in indices:
        if key := spelling(labels[index]):
            groups[key].append(index)
    return groups
