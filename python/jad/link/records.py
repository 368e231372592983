"""A packet as a JSON record and as a pcap record. docs/files.md specifies both."""

import json
import math
from contextlib import suppress
from struct import Struct
from typing import Any

import numpy as np

MAX_RECORD, LINKTYPE_USER0 = 2**18, 147
PCAP_HEADER = Struct("<IHHiIII").pack(0xA1B2C3D4, 2, 4, 0, 0, MAX_RECORD, LINKTYPE_USER0)
PCAP_RECORD = Struct("<IIII")
"""Seconds, microseconds, and the stored and the original length."""
_METADATA = Struct(">BBIQfff")
_OF_A_POOL = Struct(">QH")
"""What version 2 adds for a pool's message: its number and its last packet's pilot."""
_DECIMALS = {"probability": 6, "snr_db": 1, "offset_hz": 1, "delay_s": 9}


def json_record(metadata: dict[str, Any], payload: bytes) -> dict[str, Any]:
    """The metadata, rounded to what they are worth, and the payload in hexadecimal."""
    record = {name: _plain(value, _DECIMALS.get(name)) for name, value in metadata.items()}
    return record | {"payload": payload.hex()}


def json_line(metadata: dict[str, Any], payload: bytes, seconds: float) -> bytes:
    """One record with the time `seconds`, and with the payload as text too if it is printable."""
    record = {"time": round(seconds, 6), **json_record(dict(sorted(metadata.items())), payload)}
    with suppress(UnicodeDecodeError):
        text = payload.rstrip(b"\0").decode()
        if text and "".join(text.split()).isprintable():
            record["text"] = text
    return json.dumps(record).encode() + b"\n"


def _plain(value: Any, decimals: int | None = None) -> Any:
    if isinstance(value, np.ndarray | list | tuple):
        return [_plain(each) for each in value]
    if isinstance(value, complex | np.complexfloating):
        return [_plain(value.real), _plain(value.imag)]
    if isinstance(value, float | np.floating):
        number = float(str(value)) if decimals is None else round(float(value), decimals)
        return number if math.isfinite(number) else None
    if isinstance(value, np.generic):
        return value.item()
    return value if isinstance(value, int | str | None) else str(value)


def pcap_record(metadata: dict[str, Any], payload: bytes, seconds: float) -> bytes:
    """One record, with the time `seconds`. A value that the metadata lack is 0 if it is whole, and otherwise NaN."""
    flags = (metadata.get("fits") is False) | bool(metadata.get("timed_out")) << 1
    flags |= bool(metadata.get("maybe_repeated")) << 2
    levels = (metadata.get(name, math.nan) for name in ("snr_db", "offset_hz", "delay_s"))
    version, more = 1, b""
    number, pilot = metadata.get("number"), metadata.get("pilot")
    if isinstance(number, int) and isinstance(pilot, int):
        version, more = 2, _OF_A_POOL.pack(number % 2**64, pilot % 2**16)
    data = _METADATA.pack(version, flags, metadata.get("user", 0), metadata.get("frame", 0), *levels) + more + payload
    whole, micro = divmod(round(seconds * 1e6), 10**6)
    return PCAP_RECORD.pack(whole % 2**32, micro, min(len(data), MAX_RECORD), len(data)) + data[:MAX_RECORD]
