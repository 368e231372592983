"""I/Q samples in WAV and RF64 files, as SDR programs write them: each pair of channels is one antenna.

The header is read here, because audio libraries trust its lengths. A recorder that was killed leaves them at zero,
and some let them wrap at 4 GiB.
"""

import struct
import warnings
from pathlib import Path
from typing import IO

import numpy as np

from .._support.shared_file import SharedFile
from .streams import Interleaved

SUFFIXES = (".wav", ".wave", ".rf64", ".bw64")
_MAGIC = (b"RIFF", b"RF64", b"BW64")
_INTEGER, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_PARTS = {
    (_INTEGER, 1): "u1",
    (_INTEGER, 2): "<i2",
    (_INTEGER, 3): "V3",
    (_INTEGER, 4): "<i4",
    (_FLOAT, 4): "<f4",
    (_FLOAT, 8): "<f8",
}
_UNKNOWN = 2**32 - 1


def is_wav(file: Path) -> bool:
    with file.open("rb") as stream:
        head = stream.read(12)
    found = head[:4] in _MAGIC and head[8:] == b"WAVE"
    if not found and file.suffix.lower() in SUFFIXES:
        raise ValueError("it has no WAV or RF64 header; if it holds raw samples, give it a suffix such as .sc16")
    return found


def open_wav(file: Path) -> Interleaved:
    with file.open("rb") as stream:
        chunks, stated = _chunks(stream)
        start = stream.tell()
    if len(header := chunks.get(b"fmt ", b"")) < 16:
        raise ValueError("its WAV header does not describe the samples")
    kind, channels, rate, _, block, _ = struct.unpack_from("<HHIIHH", header)
    if kind == _EXTENSIBLE:
        (kind,) = struct.unpack_from("<H", header, 24)
    if not channels or channels % 2:
        raise ValueError(f"it has {channels} audio channel(s); an I/Q capture has two for each antenna")
    if (part := _PARTS.get((kind, block / channels))) is None:  # type: ignore[arg-type]
        raise ValueError("its samples are neither integers of 8 to 32 bits nor floats; save it as uncompressed PCM")
    if stated == _UNKNOWN and b"ds64" in chunks:
        (stated,) = struct.unpack_from("<Q", chunks[b"ds64"], 8)
    span = range(start, start + _data_bytes(file, start, stated))
    samples = Interleaved(SharedFile(file), [span], np.dtype(part), channels // 2)
    samples.sample_rate = rate or None
    samples.centre_hz = _centre_hz(chunks.get(b"auxi", b""))
    return samples


def _centre_hz(auxi: bytes) -> int | None:
    """The auxi chunk has two dates of 16 bytes, and then the frequency. Some programs write XML there instead."""
    if auxi.startswith((b"<", b"\xff\xfe")):
        return None
    return int.from_bytes(auxi[32:36], "little") or None


def _chunks(stream: IO[bytes]) -> tuple[dict[bytes, bytes], int]:
    """The first bytes of each chunk before the samples, and the stated size of those. It stops where they begin."""
    stream.seek(12)
    chunks: dict[bytes, bytes] = {}
    while len(head := stream.read(8)) == 8 and _is_name(head[:4]):
        name, size = struct.unpack("<4sI", head)
        if name == b"data":
            return chunks, size
        chunks[name] = stream.read(min(size, 64))
        stream.seek(size + size % 2 - len(chunks[name]), 1)
    raise ValueError("its WAV header is damaged or cut off: no data chunk follows it")


def _data_bytes(file: Path, start: int, stated: int) -> int:
    """The stated size holds if the file ends there, or goes on with another chunk. Otherwise all is samples."""
    left = file.stat().st_size - start
    with file.open("rb") as stream:
        for size in range(stated, left + 1, 2**32):
            stream.seek(start + size + size % 2)
            following = stream.read(8)
            if len(following) < 8 or (
                _is_name(following[:4]) and int.from_bytes(following[4:], "little") <= min(left - size, 2**24)
            ):
                return size
    if stated != _UNKNOWN:
        warnings.warn(
            f"recording {file}: its header states {stated} bytes of samples, but {left} follow, as when a recorder"
            " is killed; those are read",
            stacklevel=1,
        )
    return left


def _is_name(name: bytes) -> bool:
    return all(32 <= byte < 127 for byte in name)
