"""The names of the files that accompany an output."""

import os
from collections.abc import Iterable
from pathlib import Path

from ctmn_phylo.formats.output import check_output, is_stream
from ctmn_phylo.formats.text import PathLike
from ctmn_phylo.runtime.errors import InputError


def beside(output: PathLike | None, ending: str) -> PathLike | None:
    """The output's name with another ending; None if the output is no file."""
    return None if output is None or is_stream(output) else _split_name(output)[0] + ending


def numbered(path: PathLike, number: int) -> PathLike:
    """``sim_7.fasta.gz`` for ``sim.fasta.gz``. A stream stays itself."""
    if is_stream(path):
        return path
    stem, suffixes = _split_name(path)
    return f"{stem}_{number}{suffixes}"


def check_outputs(paths: Iterable[PathLike | None], *, inputs: Iterable[object] = ()) -> None:
    """Refuse now what could not be written later, and a file that is named for two results. A stream may repeat."""
    inputs, taken = tuple(inputs), set()
    for path in paths:
        if path is None:
            continue
        check_output(path, inputs=inputs)
        if not is_stream(path) and os.path.realpath(path) in taken:
            raise InputError(f"{path} is named for two results. Give each a name of its own.")
        taken.add(os.path.realpath(path))


def _split_name(path: PathLike) -> tuple[str, str]:
    name = str(Path(path))
    compression = name[-3:] if name.lower().endswith(".gz") else ""
    suffixes = Path(name.removesuffix(compression)).suffix + compression
    return name.removesuffix(suffixes), suffixes
