"""Reading input files: the one place that undoes compression, encodings and line ends."""

import bz2
import codecs
import gzip
import hashlib
import lzma
import os
import re
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from io import BufferedReader
from itertools import chain
from pathlib import Path
from typing import Any

from ctmn_phylo.runtime.errors import InputError
from ctmn_phylo.runtime.memory import require_memory
from ctmn_phylo.runtime.messages import notify

PathLike = str | os.PathLike[str]

BOMB_BYTES = 200 * 10**6
BOMB_RATIO = 200
"""A compressed file is refused once it has given both `BOMB_BYTES` and this many times the bytes consumed."""

_CHUNK = 1 << 20
_COPIES = 4  # Of a file's content, alive at once while it is parsed.
_UNPACKERS: dict[bytes, Callable[[BufferedReader], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # Before UTF-16, whose mark it starts with.
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_NOT_TEXT = {
    b"PK\x03\x04": "a zip archive or an Office document; unpack it, or save it as plain text or CSV",
    b"\xd0\xcf\x11\xe0": "an Office document; save it as plain text or CSV",
    b"\x28\xb5\x2f\xfd": "compressed with zstd; unpack it first",
    b"{\\rtf": "rich text (RTF); save it as plain text",
}
_CONTROL = re.compile("[\x01-\x08\x0e-\x19\x1c-\x1f]")
_ESCAPED = re.compile("[\udc80-\udcff]")
# Windows-1252 is Latin-1 with printable characters in place of its control codes.
_LEGACY = {0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)}


def read_bytes(path: PathLike) -> bytes:
    """The content of a file, with gzip, bzip2 or xz undone."""
    return b"".join(_within_memory(_chunks(path), path))


def read_text(path: PathLike) -> str:
    """The text of a file in any usual encoding, compressed or not, with ``\\n`` line ends and no NUL or BOM."""
    return "".join(_decoded(_within_memory(_chunks(path), path), path))


def decode_text(data: bytes, source: PathLike) -> str:
    """What `read_text` gives, for content that `read_bytes` has read."""
    return "".join(_decoded(iter([data]), source))


def iter_lines(path: PathLike) -> Iterator[str]:
    """The lines of `read_text`, without their ends, holding little of the file in memory."""
    unfinished: list[str] = []
    for text in _decoded(_chunks(path), path):
        *lines, rest = text.split("\n")
        if lines:
            lines[0] = "".join([*unfinished, lines[0]])
            unfinished.clear()
            yield from lines
        unfinished.append(rest)
        _require_room(len(unfinished) * _CHUNK, path)
    if last := "".join(unfinished):
        yield last


def file_digest(path: PathLike) -> str:
    """The SHA-256 of a file as it is stored, in hexadecimal; empty for a pipe, which can be read only once."""
    if Path(path).is_fifo():
        return ""
    with _opened(path) as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def existing_path(item: object) -> Path | None:
    """The item as a path if it names something on disk; None for any other text or object."""
    # Path.exists would raise on a text that is too long to be a name.
    return Path(item) if isinstance(item, str | os.PathLike) and os.path.exists(item) else None  # noqa: PTH110


def line_at(text: str, offset: int) -> int:
    """The number, from 1, of the line that holds a character."""
    return text.count("\n", 0, offset) + 1


@contextmanager
def _opened(path: PathLike) -> Iterator[BufferedReader]:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Expected the path of a file, but got an object of type {type(path).__name__}.")
    try:
        stream = Path(path).open("rb")  # noqa: SIM115
    except FileNotFoundError:
        raise InputError(f"{path}: no such file. Check the path.") from None
    except IsADirectoryError:
        raise InputError(f"{path} is a folder; give the path of a file.") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{str(path)[:200]} cannot be opened: {getattr(error, 'strerror', error)}.") from None
    with stream:
        yield stream


def _chunks(path: PathLike) -> Iterator[bytes]:
    with _opened(path) as stream:
        start = stream.peek(8)
        unpack = next((opener for magic, opener in _UNPACKERS.items() if re.match(magic, start)), None)
        if unpack is None:
            yield from iter(lambda: stream.read(_CHUNK), b"")
            return
        try:
            with unpack(stream) as content:
                size = 0
                while chunk := content.read(_CHUNK):
                    size += len(chunk)
                    if size > BOMB_BYTES and stream.seekable() and size > BOMB_RATIO * stream.tell():
                        raise InputError(
                            f"{path} unpacks to more than {size / 1e6:.0f} MB, over {BOMB_RATIO} times its packed "
                            "size, as a decompression bomb does. If the file is sound, unpack it first."
                        )
                    yield chunk
        except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
            raise InputError(f"{path} is damaged or cut short ({error}). Copy or download it again.") from None


def _require_room(size: int, path: PathLike) -> None:
    require_memory(_COPIES * size, f"Reading {path}", "Use a smaller file, or a machine with more memory.")


def _within_memory(chunks: Iterable[bytes], path: PathLike) -> Iterator[bytes]:
    size = 0
    for chunk in chunks:
        size += len(chunk)
        _require_room(max(size, Path(path).stat().st_size), path)
        yield chunk


def _encoding(start: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    even, odd = start[0:512:2], start[1:512:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if len(high) > 1 and high.count(0) > 0.8 * len(high) and 0 not in low:
            return encoding
    return "utf-8"


def _refuse_binary(start: bytes, encoding: str, source: PathLike) -> None:
    for magic, kind in _NOT_TEXT.items():
        if start.startswith(magic):
            raise InputError(f"{source} is {kind}.")
    sample = start[:4096].decode(encoding, "replace")
    # NCBI joins FASTA titles with control-A, so a few control characters prove nothing.
    if len(_CONTROL.findall(sample)) > 2 + len(sample) // 30:
        raise InputError(f"{source} holds binary data where text is expected. Check that it is the right file.")


def _decoded(chunks: Iterator[bytes], source: PathLike) -> Iterator[str]:
    start = next(chunks, b"")
    encoding = _encoding(start)
    _refuse_binary(start, encoding, source)
    decoder = codecs.getincrementaldecoder(encoding)("surrogateescape" if encoding == "utf-8" else "strict")
    after_return = said = False
    for chunk in chain([start], chunks, [b""]):
        try:
            text = decoder.decode(chunk, final=not chunk)
        except UnicodeError:
            raise InputError(f"{source} starts as {encoding.upper()} but is damaged. Save it as UTF-8.") from None
        if not text.isascii() and _ESCAPED.search(text):
            text = text.translate(_LEGACY)
            if not said:
                notify(f"{source} is not UTF-8, and was read as Latin-1. If names look wrong, save it as UTF-8.")
                said = True
        text = text.replace("\0", "").replace("\ufeff", "").replace("\x1a", "")
        split_end = after_return and text.startswith("\n")
        after_return = text.endswith("\r")
        yield text[split_end:].replace("\r\n", "\n").replace("\r", "\n")
