"""Writing alignments block by block, as FASTA, PHYLIP, NEXUS or Stockholm."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import BinaryIO, NamedTuple

import numpy as np

from ctmn_phylo.formats.newick import quote
from ctmn_phylo.formats.output import atomic_file, plain_suffix
from ctmn_phylo.formats.text import PathLike
from ctmn_phylo.protein.alphabet import LETTERS
from ctmn_phylo.runtime.errors import InputError
from ctmn_phylo.runtime.messages import notify
from ctmn_phylo.runtime.wording import quoted


class _Layout(NamedTuple):
    suffixes: tuple[str, ...]
    head: str
    label: str
    tail: str
    forbidden: str
    """A pattern for what a name cannot hold."""


# Names fill ten columns and two spaces follow, which suits strict PHYLIP where they fit, relaxed PHYLIP and PAML.
_LAYOUTS = {
    "fasta": _Layout((), "", ">%s\n", "", r"[\r\n]"),
    "phylip": _Layout((".phy", ".phylip"), "{n_rows} {n_sites}\n", "%-10s  ", "", r"\s"),
    "nexus": _Layout(
        (".nex", ".nexus", ".nxs"),
        "#NEXUS\nbegin data;\ndimensions ntax={n_rows} nchar={n_sites};\nformat {datatype} missing=? gap=-;\nmatrix\n",
        "%-10s  ",
        ";\nend;\n",
        r"[\r\n]",
    ),
    "stockholm": _Layout((".sto", ".stk", ".sth", ".stockholm"), "# STOCKHOLM 1.0\n", "%-10s  ", "//\n", r"\s|^#|^//"),
}
_NEXUS_PUNCTUATION = re.compile(r"""[\s()\[\]{}/\\,;:=*'"`+<>-]""")
_BLOCK_BYTES = 1 << 20


class AlignmentWriter:
    """Takes the rows of one alignment. Get one from `alignment_writer`."""

    def __init__(self, stream: BinaryIO, format: str, n_sites: int, alphabet: str) -> None:
        self._stream, self._format, self._n_sites = stream, format, n_sites
        self._letters = alphabet.encode("ascii").ljust(256, b"?")
        self._forbidden = re.compile(_LAYOUTS[format].forbidden)
        self._said_renamed = False
        self.n_written = 0

    def write(self, names: Sequence[str], codes: np.ndarray) -> None:
        """Append rows: a name for each, and codes of shape (rows, sites) that index the alphabet."""
        if codes.shape != (len(names), self._n_sites):
            raise ValueError(f"Expected codes of shape {(len(names), self._n_sites)}, not {codes.shape}.")
        width, template = self._n_sites, _LAYOUTS[self._format].label + "%s\n"
        step = max(1, _BLOCK_BYTES // width)
        for start in range(0, len(names), step):
            letters = np.asarray(codes[start : start + step], np.uint8).tobytes().translate(self._letters).decode()
            labels = self._labels(names[start : start + step])
            lines = [template % (label, letters[k * width : (k + 1) * width]) for k, label in enumerate(labels)]
            self._stream.write("".join(lines).encode(errors="replace"))
        self.n_written += len(names)

    def _labels(self, names: Sequence[str]) -> Sequence[str]:
        if changed := next(filter(self._forbidden.search, names), None):
            if not self._said_renamed:
                self._said_renamed = True
                new = self._forbidden.sub("_", changed)
                notify(
                    f"Some names were changed to suit the {self._format} format: {quoted(changed)} to {quoted(new)}."
                )
            names = [self._forbidden.sub("_", name) for name in names]
        return [quote(name, _NEXUS_PUNCTUATION) for name in names] if self._format == "nexus" else names


def output_format(path: PathLike, format: str | None = None) -> str:
    """The format that was asked for, checked; else the one that the extension names; else FASTA."""
    if format is None:
        return next((name for name, layout in _LAYOUTS.items() if plain_suffix(path) in layout.suffixes), "fasta")
    if str(format).lower() not in _LAYOUTS:
        raise InputError(f"{format!r} is not an alignment format. Choose from {', '.join(_LAYOUTS)}.")
    return format.lower()


@contextmanager
def alignment_writer(
    path: PathLike,
    *,
    format: str | None = None,
    n_rows: int,
    n_sites: int,
    alphabet: str = LETTERS,
    inputs: Iterable[object] = (),
) -> Iterator[AlignmentWriter]:
    """Write an alignment atomically, one line per sequence, without holding it in memory.

    Parameters
    ----------
    path : path
        ``-`` is standard output; a name that ends in ``.gz`` is gzipped.
    format : {"fasta", "phylip", "nexus", "stockholm"}, optional
        By default from the extension, else FASTA.
    n_rows, n_sites : int
        The size of the whole alignment, which some formats state first.
    alphabet : str
        The letter of each code.
    inputs : iterable
        Files that must not be overwritten.
    """
    format = output_format(path, format)
    layout = _LAYOUTS[format]
    is_protein = set(alphabet) <= set(LETTERS)
    datatype = "datatype=protein" if is_protein else f'datatype=standard symbols="{alphabet.replace("-", "")}"'
    with atomic_file(path, inputs=inputs) as stream:
        stream.write(layout.head.format(n_rows=n_rows, n_sites=n_sites, datatype=datatype).encode())
        writer = AlignmentWriter(stream, format, n_sites, alphabet)
        yield writer
        if writer.n_written != n_rows:
            raise ValueError(f"{n_rows} rows were announced, but {writer.n_written} were written.")
        stream.write(layout.tail.encode())
