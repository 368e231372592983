"""Tables of counts as short texts, for a sweep's result file."""

import base64
import zlib

import numpy as np
from numpy.typing import ArrayLike

MAX_BYTES = 2**20


def pack(counts: ArrayLike) -> str:
    """The rows one after another, as little-endian integers of 64 bits, compressed by zlib and written in Base64."""
    return base64.b64encode(zlib.compress(np.asarray(counts, "<i8").tobytes())).decode()


def unpack(text: str, columns: int) -> np.ndarray:
    """(rows, columns) the inverse of `pack`."""
    stream = zlib.decompressobj()
    counts = np.frombuffer(stream.decompress(base64.b64decode(text), MAX_BYTES), "<i8")
    if not stream.eof or len(counts) % columns or (counts < 0).any():
        raise ValueError("a packed table of counts is damaged")
    return counts.reshape(-1, columns)
