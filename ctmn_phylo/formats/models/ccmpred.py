"""The models of CCMpred and CCMgen: ``.braw`` (MessagePack) and ``.raw`` (text).

Fields have 20 states and couplings 21, the last being the gap.
"""

import re
from collections.abc import Iterable, Iterator
from typing import IO, Any

import numpy as np

from ctmn_phylo.formats.archive import refusing_damage
from ctmn_phylo.formats.models.potts import (
    Potts,
    amino_acid_parameters,
    dense_rows,
    in_alphabet,
    require_memory_for_pairs,
)
from ctmn_phylo.formats.paml import PAML_ORDER
from ctmn_phylo.formats.text import PathLike
from ctmn_phylo.network.pairwise import PairwiseNetwork
from ctmn_phylo.protein.alphabet import N_AMINO_ACIDS
from ctmn_phylo.runtime.arrays import Floats
from ctmn_phylo.runtime.errors import InputError
from ctmn_phylo.runtime.messages import notify

_ALPHABET = PAML_ORDER + "-"
_N_STATES = len(_ALPHABET)
_FORMAT = "ccm-1"
_PAIR_LINE = re.compile(r"#\s*([0-9]{1,9})\s+([0-9]{1,9})")
_MAP_THEN_KEY = re.compile(rb"[\x81-\x8f][\xa0-\xbf](format|ncol|x_single|x_pair|meta)")

Blocks = dict[tuple[int, int], Floats]


def looks_like_braw(head: bytes) -> bool:
    """Whether a file starts as a MessagePack map with one of CCMpred's keys."""
    return _MAP_THEN_KEY.match(head) is not None


def looks_like_raw(first_line: str) -> bool:
    """Whether a file's first line is the 20 fields of a site."""
    words = first_line.split()
    return len(words) == N_AMINO_ACIDS and all(re.fullmatch(r"[-+.0-9eE]+|-?nan|-?inf", word) for word in words)


def parse_braw(content: bytes, source: PathLike) -> Potts:
    """The model in the bytes of a ``.braw`` file. Pairs that it leaves out are not coupled."""
    import msgpack

    # A number takes at least five bytes, but for a few small integers.
    require_memory_for_pairs(len(content) // (5 * _N_STATES**2), source)
    with refusing_damage(source, "CCMpred"):
        try:
            stored = msgpack.unpackb(content, object_hook=_block_as_array, unicode_errors="replace")
        except ValueError:
            raise InputError("it is truncated or damaged") from None
        if stored["format"] != _FORMAT:
            raise InputError(f"its format is {stored['format']!r:.20}, not {_FORMAT!r}")
        fields = np.array(stored["x_single"], float).reshape(stored["ncol"], N_AMINO_ACIDS)
        pairs = list(stored["x_pair"].values())
        blocks = {(int(pair["i"]), int(pair["j"])): pair["x"].reshape(_N_STATES, _N_STATES) for pair in pairs}
    return _potts(fields, blocks, source)


def _block_as_array(entries: dict[str, Any]) -> dict[str, Any]:
    """As Python floats, the couplings of a whole model would take four times the memory."""
    if entries.keys() >= {"i", "j", "x"}:
        entries["x"] = np.array(entries["x"], float)
    return entries


def parse_raw(lines: Iterable[str], source: PathLike) -> Potts:
    """The model in the lines of a ``.raw`` file."""
    sections = _sections(lines, source)
    _, start, rows = next(sections)
    fields = _numbers(rows, (len(rows), N_AMINO_ACIDS), f"{source}, from line {start}")
    n_pairs = len(fields) * (len(fields) - 1) // 2
    blocks: Blocks = {}
    for pair, start, rows in sections:
        if not blocks:
            require_memory_for_pairs(n_pairs, source)
        if pair in blocks:
            raise InputError(f"{source}, line {start}: the pair {pair} appears a second time; keep one.")
        blocks[pair] = _numbers(rows, (_N_STATES, _N_STATES), f"{source}, after line {start}")
    if len(blocks) < n_pairs:
        notify(
            f"{source} has {len(blocks):,} of the {n_pairs:,} pairs that CCMpred writes, so it may be truncated. "
            "The other pairs are taken as uncoupled."
        )
    return _potts(fields, blocks, source)


def _sections(lines: Iterable[str], source: PathLike) -> Iterator[tuple[tuple[int, int], int, list[str]]]:
    """The pair, first line number and rows of each block of numbers. The first block, the fields, has no pair."""
    pair, start = (-1, -1), 1
    rows: list[str] = []
    for number, line in enumerate(map(str.strip, lines), 1):
        if not line.startswith("#"):
            rows += [line] if line else []
        elif marker := _PAIR_LINE.fullmatch(line):
            yield pair, start, rows
            pair, start, rows = (int(marker[1]), int(marker[2])), number, []
        elif not line.startswith("#>META>"):
            raise InputError(f"{source}, line {number}: expected '# i j', as CCMpred writes, not {line[:30]!r}.")
    yield pair, start, rows


def _numbers(rows: list[str], shape: tuple[int, int], place: str) -> Floats:
    try:
        if rows and (numbers := np.loadtxt(rows, ndmin=2, comments=None)).shape == shape:
            return numbers
    except ValueError:
        pass
    raise InputError(f"{place}: expected {shape[0]} lines of {shape[1]} numbers. The file is truncated or damaged.")


def _potts(fields: Floats, blocks: Blocks, source: PathLike) -> Potts:
    if len(fields) == 0:
        raise InputError(f"{source} is a model of no sites.")
    for first, second in blocks:
        if not 0 <= first < second < len(fields):
            raise InputError(f"{source} has the pair ({first}, {second}); pairs must have 0 <= i < j < {len(fields)}.")
    pairs = sorted(blocks)
    contacts = np.array(pairs, np.int64).reshape(-1, 2)
    couplings = np.array([blocks.pop(pair) for pair in pairs]).reshape(-1, _N_STATES, _N_STATES)
    parameters = amino_acid_parameters(_ALPHABET, fields, contacts, couplings, source)
    return Potts("ccmpred", *parameters, had_gap=bool(couplings[:, -1].any() or couplings[:, :, -1].any()))


def write_braw(network: PairwiseNetwork, stream: IO[bytes]) -> None:
    """Write the fields, and the blocks of the contacts alone; gap couplings are 0."""
    import msgpack

    packer = msgpack.Packer()
    fields = in_alphabet(network.fields, PAML_ORDER, 1).ravel().tolist()
    stream.write(packer.pack_map_header(4))
    for item in ("format", _FORMAT, "ncol", network.n_sites, "x_single", fields, "x_pair"):
        stream.write(packer.pack(item))
    stream.write(packer.pack_map_header(len(network.contacts)))
    for (first, second), block in zip(network.contacts.tolist(), network.couplings, strict=True):
        entries = {"i": first, "j": second, "x": in_alphabet(block, _ALPHABET, 2).ravel().tolist()}
        stream.write(packer.pack(f"{first}/{second}") + packer.pack(entries))


def write_raw(network: PairwiseNetwork, stream: IO[bytes]) -> None:
    """Write the fields and every pair, in order, as CCMpred's own reader needs; gap couplings are 0."""
    stream.write(_lines(in_alphabet(network.fields, PAML_ORDER, 1)))
    uncoupled = _lines(np.zeros((_N_STATES, _N_STATES)))
    for first, blocks in enumerate(dense_rows(network)):
        for second, block in enumerate(in_alphabet(blocks, _ALPHABET, 2), first + 1):
            stream.write(f"# {first} {second}\n".encode() + (_lines(block) if block.any() else uncoupled))


def _lines(rows: Floats) -> bytes:
    return "".join("\t".join(map(repr, row)) + "\n" for row in rows.tolist()).encode()
