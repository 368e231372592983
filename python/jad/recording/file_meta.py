"""The files of GNU Radio's File Meta Sink: segments of samples, each with a serialised PMT dictionary as header."""

import re
import struct
import warnings
from collections.abc import Iterator
from fractions import Fraction
from io import BytesIO
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from .._support.shared_file import SharedFile
from ..air.stream_clock import Stamp, lost_samples
from .streams import Interleaved, Stream

HEADER_BYTES = 149
_PARTS = {0: "i1", 1: "<i2", 2: "<i4", 5: "<f4", 6: "<f8"}
_SCALARS = {3: ">i", 4: ">d", 11: ">Q", 13: ">q"}
_SYMBOL, _NULL, _PAIR, _DICT, _TUPLE = 2, 6, 7, 9, 12
_KEYS = {"rx_rate", "rx_time", "size", "type", "cplx", "strt", "bytes"}


def header_file(file: Path) -> Path | None:
    """The file that holds the headers, `file` itself or a detached one; None if it is no File Meta Sink's."""
    for candidate in (file, file.with_name(file.name + ".hdr")):
        if candidate.is_file():
            with candidate.open("rb") as stream:
                head = stream.read(HEADER_BYTES)
            if head[:3] in (bytes([kind, _PAIR, _SYMBOL]) for kind in (_PAIR, _DICT)) and b"strt" in head:
                return candidate
    return None


def open_file_meta(file: Path, headers: Path, channels: int, part: np.dtype | None) -> Stream:
    """`part` overrides the headers' type, which is only what was typed into the sink."""
    segments = list(_segments(file, headers))
    first = segments[0][0]
    if part is None:
        if not first["cplx"] or first["type"] not in _PARTS:
            raise ValueError("its header states real-valued data; if they are I and Q in turn, give --datatype")
        part = np.dtype(_PARTS[first["type"]])
    stream = Interleaved(SharedFile(file), [span for _, span in segments], part, channels)
    stream.centre_hz = _centre_hz(headers, first["strt"])
    sample_bytes, position = 2 * part.itemsize * channels, 0
    if first["size"] == sample_bytes:
        stream.sample_rate, stream.rate_is_typed = first["rx_rate"], True
    for (header, span), (following, _) in pairwise(segments):
        position += len(span)
        times = [sum(map(Fraction, each["rx_time"]), Fraction()) for each in (header, following)]
        items = len(span) // header["size"]
        if not (lost := lost_samples(Stamp(0, times[0]), Stamp(items, times[1]), header["rx_rate"])):
            continue
        # The times can be trusted to a sample only if an item is one, and if someone has set the rate.
        if header["size"] == sample_bytes and header["rx_rate"] > 1 and lost > 0:
            stream.gaps += ((position // sample_bytes, lost),)
        else:
            warnings.warn(f"recording {file}: rx_time jumps in its headers; samples may have been lost", stacklevel=1)
    return stream


def _centre_hz(headers: Path, end: int) -> float | None:
    """A radio's tag rx_freq, among the extra entries that follow the first header up to the byte `end`."""
    with headers.open("rb") as stream:
        extras = stream.read(min(end, 2**16))[HEADER_BYTES:]
    found = re.search(rb"\x02\0\x07rx_freq\x04(.{8})", extras, re.DOTALL)  # A symbol of 7 letters, and a double.
    return struct.unpack(">d", found[1])[0] if found else None


def _segments(file: Path, headers: Path) -> Iterator[tuple[dict[str, Any], range]]:
    """Each header, and the bytes of `file` that it describes."""
    size, start = file.stat().st_size, 0
    with headers.open("rb") as stream:
        while len(raw := stream.read(HEADER_BYTES)) == HEADER_BYTES or not start:
            at, header = stream.tell() - len(raw), _parse(raw)
            start = at + header["strt"] if headers == file else start
            # A sink that was killed has left the last length at 0.
            end = min(start + header["bytes"], size) if header["bytes"] else size
            yield header, range(start, end)
            if end >= size:
                return
            start = end
            stream.seek(end if headers == file else at + header["strt"])
    if headers != file:
        raise ValueError(f"its headers in {headers.name} end before its samples do")


def _parse(raw: bytes) -> dict[str, Any]:
    header = {}
    try:
        rest = _value(BytesIO(raw))
        while rest is not None:
            (key, value), rest = rest
            header[key] = value
        if header.keys() >= _KEYS and header["strt"] >= HEADER_BYTES and header["size"] > 0:
            return header
    except (struct.error, TypeError, ValueError, IndexError):
        pass
    raise ValueError("one of its File Meta Sink headers is damaged")


def _value(stream: BytesIO) -> Any:
    def number(layout: str) -> Any:
        return struct.unpack(layout, stream.read(struct.calcsize(layout)))[0]

    kind = number("B")
    if kind in _SCALARS:
        return number(_SCALARS[kind])
    if kind == _SYMBOL:
        return stream.read(number(">H")).decode()
    if kind in (_PAIR, _DICT, _TUPLE):
        return tuple(_value(stream) for _ in range(number(">I") if kind == _TUPLE else 2))
    return None if kind == _NULL else (True, False)[kind]
