"""A small PNG writer, so that the page needs no imaging library."""

import struct
import zlib
from collections.abc import Sequence

import numpy as np

from ctmn_phylo.runtime.arrays import States

_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_BIT_DEPTH, _INDEXED_COLOUR = 8, 3


def encode_png(levels: States, palette: Sequence[str]) -> bytes:
    """An image whose pixels, of shape (rows, columns), are indices into colours written as ``#rrggbb``."""
    height, width = levels.shape
    unfiltered_rows = np.column_stack((np.zeros(height, np.uint8), levels))
    chunks = {
        b"IHDR": struct.pack(">IIBBxxx", width, height, _BIT_DEPTH, _INDEXED_COLOUR),
        b"PLTE": b"".join(bytes.fromhex(colour[1:]) for colour in palette),
        b"IDAT": zlib.compress(unfiltered_rows.tobytes()),
        b"IEND": b"",
    }
    return _SIGNATURE + b"".join(
        struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))
        for kind, data in chunks.items()
    )
