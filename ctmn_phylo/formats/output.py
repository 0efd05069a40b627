"""Writing results so that they appear whole or not at all, and never in place of an input."""

import gzip
import io
import os
import secrets
import shutil
import signal
import sys
import threading
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, cast

from ctmn_phylo.formats.text import PathLike, existing_path
from ctmn_phylo.runtime.errors import InputError

_PARTIAL = ".partial-"
_GZIP_LEVEL = 4  # Higher levels take several times as long on sequences, and save little.


def plain_suffix(path: PathLike) -> str:
    """The extension in lower case, ignoring that of compression: ``.csv`` for ``a.CSV.gz``."""
    name = Path(str(path).lower())
    return (name.with_suffix("") if name.suffix in (".gz", ".bz2", ".xz") else name).suffix


def is_stream(path: PathLike) -> bool:
    """Whether the path is standard output, a device or a pipe, so that no other name can be derived from it."""
    return str(path) == "-" or _is_device(path)


def check_output(path: PathLike, *, inputs: Iterable[object] = (), marker: str | None = None) -> None:
    """Raise `InputError` now if `atomic_file`, or with a `marker` `atomic_folder`, would refuse the path later.

    Parameters
    ----------
    path : path
    inputs : iterable
        Files that must survive; a folder stands for every file now in it. Items that are not paths are ignored.
    marker : str, optional
        See `atomic_folder`.
    """
    if str(path) == "-":
        if marker is not None:
            raise InputError("This result is a folder and cannot go to standard output. Name a folder.")
        return
    try:
        target = Path(os.path.realpath(path))
        sources = [source for source in map(existing_path, inputs) if source is not None]
        if marker is not None:
            _check_folder(path, target, sources, marker)
        elif _is_device(path):
            return
        else:
            _check_file(path, target, sources)
        home = target if target.is_dir() else next(filter(Path.exists, target.parents))
    except InputError:
        raise
    except (OSError, ValueError) as error:
        raise InputError(f"{path} cannot be written: {getattr(error, 'strerror', error)}.") from None
    if not home.is_dir():
        raise InputError(f"{path} cannot be written, because {home} is a file. Choose another output.")
    if not os.access(home, os.W_OK | os.X_OK):
        raise InputError(f"{path} cannot be written: no permission to write in {home}. Choose another output.")


@contextmanager
def atomic_file(path: PathLike, *, inputs: Iterable[object] = ()) -> Iterator[BinaryIO]:
    """A binary stream whose content takes the place of `path` if the block ends without an exception.

    ``-`` is standard output. A name that ends in ``.gz`` is gzipped, with the same bytes on every run. Missing folders
    are made.
    """
    check_output(path, inputs=inputs)
    with _standard_output() if str(path) == "-" else _replacement(path) as stream:
        if str(path).lower().endswith(".gz"):
            with gzip.GzipFile("", "wb", _GZIP_LEVEL, stream, mtime=0) as packed:
                yield cast(BinaryIO, packed)
        else:
            yield stream


@contextmanager
def atomic_folder(
    path: PathLike, *, inputs: Iterable[object] = (), marker: str, owned: Collection[str] = ()
) -> Iterator[Path]:
    """A temporary folder whose files move to `path` if the block ends without an exception.

    Parameters
    ----------
    path : path
        A new folder, an empty one, or an earlier result. Files that a user has added to a result stay.
    inputs : iterable
        Files that must survive; none may lie in `path`.
    marker : str
        The name of the file by which an earlier result is known.
    owned : collection of str
        Names of optional files of a result, removed from an earlier one so that they cannot pass as new.
    """
    check_output(path, inputs=inputs, marker=marker)
    target = Path(os.path.realpath(path))
    # An existing folder may be a mount point or someone's working directory, so it is filled and never replaced.
    partial = _partial_in(target if target.is_dir() else target.parent)
    try:
        partial.mkdir()
        yield partial
        with _uninterrupted():
            if target.is_dir():
                for name in (marker, *owned):
                    (target / name).unlink(missing_ok=True)
                _move_files(partial, target, last=marker)
            else:
                partial.rename(target)
    finally:
        shutil.rmtree(partial, ignore_errors=True)


def _is_device(path: PathLike) -> bool:
    return (found := existing_path(path)) is not None and (found.is_char_device() or found.is_fifo())


def _check_file(path: PathLike, target: Path, sources: list[Path]) -> None:
    if target.is_dir():
        raise InputError(f"{path} is a folder, but this result is a file. Name a file.")
    if target.suffix.lower() in (".bz2", ".xz", ".zst"):
        raise InputError(f"{path}: outputs can be compressed with gzip only. End the name in .gz.")
    if not target.exists():
        return
    for source in sources:
        if target.samefile(source):
            raise InputError(f"{path} is also an input, and would be overwritten. Choose another output.")
        if target.parent.samefile(source):
            raise InputError(f"{path} is part of the input {source}, and would be overwritten. Choose another output.")
    if not os.access(target, os.W_OK):
        raise InputError(f"{path} is write-protected. Choose another output.")


def _check_folder(path: PathLike, target: Path, sources: list[Path], marker: str) -> None:
    if not target.exists():
        return
    if not target.is_dir():
        raise InputError(f"{path} is a file, but this result is a folder. Choose another output.")
    for source in sources:
        if source.resolve().is_relative_to(target) or source.parent.resolve().is_relative_to(target):
            raise InputError(f"The output folder {path} holds the input {source}. Choose another output.")
    if not (target / marker).is_file() and any(not entry.name.startswith(".") for entry in target.iterdir()):
        raise InputError(f"{path} holds files and is not an earlier result (no {marker}). Name a new or empty folder.")


def _partial_in(folder: Path) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    return folder / (_PARTIAL + secrets.token_hex(6))


@contextmanager
def _standard_output() -> Iterator[BinaryIO]:
    sys.stdout.flush()
    if hasattr(sys.stdout, "buffer"):
        yield sys.stdout.buffer
    else:  # A notebook's output takes only text.
        held = io.BytesIO()
        yield held
        sys.stdout.write(held.getvalue().decode(errors="replace"))
    sys.stdout.flush()


@contextmanager
def _replacement(path: PathLike) -> Iterator[BinaryIO]:
    if _is_device(path):
        with Path(path).open("wb") as stream:
            yield stream
        return
    target = Path(os.path.realpath(path))
    partial = _partial_in(target.parent)
    try:
        with partial.open("xb") as stream:
            yield stream
        if target.exists():
            shutil.copymode(target, partial)
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)


def _move_files(source: Path, target: Path, last: str) -> None:
    for entry in sorted(source.iterdir(), key=lambda entry: entry.name == last):
        if entry.is_dir() and (target / entry.name).is_dir():
            _move_files(entry, target / entry.name, last)
        else:
            entry.replace(target / entry.name)


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Put off Ctrl-C to the end of the block."""
    if threading.current_thread() is not threading.main_thread() or signal.getsignal(signal.SIGINT) is None:
        yield
        return
    caught: list[int] = []
    handler = signal.signal(signal.SIGINT, lambda number, _: caught.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if caught:
            signal.raise_signal(signal.SIGINT)
