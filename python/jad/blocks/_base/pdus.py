"""A detection as the PDUs that detector blocks publish. docs/blocks.md specifies them.

A packet's PDU is written in the layout of `pmt.serialize_str`, and read by one call of `pmt.deserialize_str`. That
takes a third of the time of a call for each key and value, and the interpreter lock is held throughout.
"""

from collections.abc import Callable
from struct import Struct
from typing import Any

import numpy as np
import pmt

from ...frames.packets import Packet

RX_TIME = pmt.intern("rx_time")
_PAIR, _DICT, _END = b"\x07", b"\x09", b"\x06"
_KEYS = {name: _DICT + _PAIR + pmt.serialize_str(pmt.intern(name)) for name in Packet._fields}
_DOUBLE, _LONG, _VECTOR = Struct(">Bd").pack, Struct(">Bq").pack, Struct(">BBIBx").pack
_VALUES: dict[type, Callable[[Any], bytes]] = {
    bool: lambda value: b"\x00" if value else b"\x01",
    int: lambda value: _LONG(13, value),
    float: lambda value: _DOUBLE(4, value),
    np.ndarray: lambda values: _VECTOR(10, 10, len(values), 1) + values.astype(">c8").tobytes(),
}


def packet_pdu(packet: Packet, frame: int, time: Any) -> Any:
    """The PDU of one packet of this `frame`. `time` is the frame's `rx_time`, or None."""
    meta = packet.metadata()
    meta["frame"] = frame
    entries = [_KEYS[name] + _VALUES[type(value)](value) for name, value in reversed(meta.items())]
    pdu = pmt.deserialize_str(b"".join((_PAIR, *entries, _END, _VECTOR(10, 0, len(packet.payload), 1), packet.payload)))
    return pdu if time is None else pmt.cons(pmt.dict_add(pmt.car(pdu), RX_TIME, time), pmt.cdr(pdu))


def equalised_pdu(points: np.ndarray, frame: int) -> Any:
    return pmt.cons(pmt.to_pmt({"frame": frame}), pmt.deserialize_str(_VALUES[np.ndarray](points.ravel())))


def from_packet_pdu(message: Any) -> tuple[dict[str, Any], bytes]:
    """The metadata and the payload of a PDU of bytes. Anything else raises ValueError."""
    if not (pmt.is_pair(message) and pmt.is_u8vector(pmt.cdr(message)) and pmt.is_dict(pmt.car(message))):
        raise ValueError("it is not a PDU of bytes")
    metadata = pmt.to_python(pmt.car(message)) or {}
    for name in ("user", "frame", "snr_db", "offset_hz", "delay_s"):
        value, is_whole = metadata.get(name, 0), name in ("user", "frame")
        usable = isinstance(value, int) and 0 <= value < 2**32
        if not (usable or (not is_whole and isinstance(value, int | float) and not abs(value) > 1e30)):
            raise ValueError(f"its {name} is {value!r}")
    return metadata, bytes(pmt.u8vector_elements(pmt.cdr(message)))
