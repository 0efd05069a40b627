"""Writing ranked pairs: as our table, as that of EVcouplings, or as CASP RR."""

from collections.abc import Iterable, Iterator

import numpy as np

from ctmn_phylo.formats.output import atomic_file, plain_suffix
from ctmn_phylo.formats.table import write_table
from ctmn_phylo.formats.text import PathLike
from ctmn_phylo.protein.pairs import RankedPairs
from ctmn_phylo.protein.structure import CONTACT_DISTANCE
from ctmn_phylo.runtime.errors import InputError
from ctmn_phylo.runtime.messages import notify

PAIR_FORMATS = ("table", "evcouplings", "rr")

_RR_LINE_WIDTH = 50


def pair_format(path: PathLike, format: str | None = None) -> str:
    """The layout to write: the one named, else CASP RR for a ``.rr`` file, else our table."""
    if format is not None and format.lower() not in PAIR_FORMATS:
        raise InputError(f"The format is {format!r}; choose one of {', '.join(PAIR_FORMATS)}.")
    return format.lower() if format else "rr" if plain_suffix(path) == ".rr" else "table"


def write_pairs(
    ranked: RankedPairs, path: PathLike, *, format: str | None = None, inputs: Iterable[object] = ()
) -> None:
    """Write ranked pairs, best first.

    Parameters
    ----------
    ranked : RankedPairs
    path : path
    format : {"table", "evcouplings", "rr"}, optional
        Columns i, j and score; EVcouplings' comma-separated i, A_i, j, A_j, fn and cn; or CASP RR. See `pair_format`.
    inputs : iterable
        Files that must survive.
    """
    format = pair_format(path, format)
    if format == "rr":
        with atomic_file(path, inputs=inputs) as stream:
            stream.writelines(f"{line}\n".encode() for line in _rr_lines(ranked))
        return
    first, second = ranked.positions[ranked.pairs].T.tolist()
    scores = [float(f"{score:.6g}") for score in ranked.scores.tolist()]
    if format == "table":
        write_table(path, ("i", "j", "score"), zip(first, second, scores, strict=True), inputs=inputs)
        return
    letters = np.array(list(ranked.focus or "-" * len(ranked.positions)))[ranked.pairs].T.tolist()
    # EVcouplings, too, fills `fn` with the 0 that plmc writes.
    rows = zip(first, letters[0], second, letters[1], [0] * len(scores), scores, strict=True)
    write_table(path, ("i", "A_i", "j", "A_j", "fn", "cn"), rows, inputs=inputs, delimiter=",")


def _rr_lines(ranked: RankedPairs) -> Iterator[str]:
    yield from (
        "PFRMAT RR",
        "METHOD ctmn-phylo",
        "REMARK Scores scaled to a largest of 1, not probabilities",
        "MODEL 1",
    )
    sequence, numbers = ranked.focus or "", ranked.positions
    if sequence:
        numbers = np.arange(1, len(sequence) + 1)
        if not np.array_equal(numbers, ranked.positions):
            notify(f"CASP RR counts along its own sequence, so position {ranked.positions[0]} is written as 1.")
    yield from (sequence[start : start + _RR_LINE_WIDTH] for start in range(0, len(sequence), _RR_LINE_WIDTH))
    shares = np.maximum(ranked.scores, 0.0) / (ranked.scores.max(initial=0.0) or 1.0)
    for (first, second), share in zip(numbers[ranked.pairs].tolist(), shares.tolist(), strict=True):
        yield f"{first} {second} 0 {CONTACT_DISTANCE:g} {share:.6f}"
    yield "END"
