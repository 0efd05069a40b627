"""The container of our stored files: an ``.npz`` of plain arrays, with a JSON header that names kind and version.

`numpy.load` opens these files. We do not use it ourselves, since it trusts the sizes that a file claims, and
`numpy.savez` makes no promise about its bytes.
"""

import io
import json
import math
import os
import tokenize
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.lib import format as npy

from ctmn_phylo.formats.text import PathLike, read_text
from ctmn_phylo.runtime.errors import InputError
from ctmn_phylo.runtime.memory import require_memory

ZIP_MAGIC = b"PK\x03\x04"
_HEADER = "header.json"
_MAX_HEADER_BYTES = 2**28
_DAMAGE = (
    *(ArithmeticError, AttributeError, EOFError, LookupError, OSError, RuntimeError, SyntaxError, TypeError),
    *(ValueError, tokenize.TokenError, zipfile.BadZipFile, zlib.error),
)


def to_json(content: Any) -> str:
    """Strict JSON. Arrays become lists, paths text, and numbers that are not finite "nan", "inf" or "-inf"."""
    return json.dumps(_plain(content), indent=1, allow_nan=False) + "\n"


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, os.PathLike) or (isinstance(value, float) and not math.isfinite(value)):
        return str(value)
    return value


def pack_archive(kind: str, version: int, header: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> bytes:
    """The bytes of a stored file; they depend on the content alone, not on the time or the machine."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr(_entry(_HEADER), to_json(stamp(kind, version) | dict(header)))
        for name, array in arrays.items():
            portable = np.ascontiguousarray(array, array.dtype.newbyteorder("<"))
            with archive.open(_entry(f"{name}.npy"), "w", force_zip64=True) as member:
                npy.write_array(member, portable, version=(1, 0), allow_pickle=False)
    return buffer.getvalue()


def _entry(name: str) -> zipfile.ZipInfo:
    entry = zipfile.ZipInfo(name)  # Dated 1980, and not compressed.
    entry.create_system, entry.external_attr = 3, 0o644 << 16
    return entry


def unpack_archive(
    content: bytes, source: PathLike, kind: str, version: int
) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """The header and the read-only arrays of a stored file of this kind, up to this version."""
    with refusing_damage(source, kind), zipfile.ZipFile(io.BytesIO(content)) as archive:
        if _HEADER not in archive.namelist():
            raise InputError(f"it has no {_HEADER}, so another program wrote it")
        if archive.getinfo(_HEADER).file_size > _MAX_HEADER_BYTES:
            raise InputError(f"its {_HEADER} is far too long")
        header = json.loads(archive.read(_HEADER))
        members = [entry for entry in archive.infolist() if entry.filename.endswith(".npy")]
    _check_stamp(header, source, kind, version)
    # Each array is held as read, and again as checked.
    size = 2 * sum(entry.file_size for entry in members)
    require_memory(size, f"Reading {source}", "Use a larger machine, or check that the file is what you meant.")
    with refusing_damage(source, kind), zipfile.ZipFile(io.BytesIO(content)) as archive:
        return header, {entry.filename.removesuffix(".npy"): _read_array(archive, entry) for entry in members}


def _read_array(archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> np.ndarray:
    with archive.open(entry) as member:
        read_header = npy.read_array_header_1_0 if npy.read_magic(member) == (1, 0) else npy.read_array_header_2_0
        shape, fortran_order, dtype = read_header(member)
        if dtype.kind not in "biuf":
            raise InputError(f"{entry.filename} holds something other than numbers")
        size = math.prod(shape) * dtype.itemsize
        if size != entry.file_size - member.tell():
            raise InputError(f"{entry.filename} claims the shape {shape}, which does not match its size")
        return np.frombuffer(member.read(size), dtype).reshape(shape, order="F" if fortran_order else "C")


def stamp(kind: str, version: int) -> dict[str, Any]:
    """The entries with which the JSON of every stored file starts."""
    return {"format": f"ctmn-phylo {kind}", "format_version": version}


def read_stamped_json(path: PathLike, kind: str, version: int) -> dict[str, Any]:
    """The content of a JSON file that starts with the `stamp` of this kind, up to this version."""
    text = read_text(path)
    with refusing_damage(path, kind):
        content = json.loads(text)
    _check_stamp(content, path, kind, version)
    return content


def _check_stamp(header: object, source: PathLike, kind: str, version: int) -> None:
    """Refuse JSON that is not of this kind, or is of a later version."""
    entries = header if isinstance(header, dict) else {}
    found_format, found_version = entries.get("format"), entries.get("format_version")
    if found_format != stamp(kind, version)["format"] or not isinstance(found_version, int) or found_version < 1:
        raise InputError(f"{source} is not a ctmn-phylo {kind} file: its format is given as {found_format!r:.60}.")
    if found_version > version:
        raise InputError(
            f"{source} has format version {found_version}, and this ctmn-phylo reads up to {version}; "
            "upgrade ctmn-phylo to read it."
        )


@contextmanager
def refusing_damage(source: PathLike, kind: str) -> Iterator[None]:
    """Turn whatever goes wrong while taking a stored file apart into one `InputError` that names the file."""
    try:
        yield
    except _DAMAGE as error:
        if isinstance(error, KeyError):
            reason = f"it lacks {error}"
        elif isinstance(error, zipfile.BadZipFile | EOFError | zlib.error):
            reason = "it is truncated or damaged"
        else:
            reason = str(error).rstrip(".")[:200]
        raise InputError(f"{source} is not a usable {kind} file: {reason}. Copy or make it again.") from None


def checked_array(arrays: Mapping[str, np.ndarray], name: str, dtype: type, *shape: int | None) -> np.ndarray:
    """A writable copy of a stored array, if it has this shape (None is any length) and fits this type."""
    array = arrays[name]
    fits = array.ndim == len(shape) and all(want in (None, got) for want, got in zip(shape, array.shape, strict=True))
    if not fits or not np.can_cast(array.dtype, dtype):
        raise InputError(f"{name} has the wrong shape or type, {array.shape} of {array.dtype}")
    return array.astype(dtype)
