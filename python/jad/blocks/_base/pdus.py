"""A detection as the PDUs that detector blocks publish. docs/blocks.md specifies them.

A packet's PDU is written in the layout of `pmt.serialize_str`, and read by one call of `pmt.deserialize_str`. That
takes a third of the time of a call for each key and value, and the interpreter lock is held throughout.
"""

import math
from collections.abc import Callable
from struct import Struct
from typing import Any

import numpy as np
import pmt

from ...air.layout import NUMBERS
from ...frames.format import FrameFormat
from ...frames.packets import METADATA, Packet
from ...frames.packets import metadata as metadata_of
from ...link.feedback import Receipt, Status, is_possible, packet_name

RX_TIME = pmt.intern("rx_time")
NO_FEEDBACK = "the port acks gets messages, but they are ignored, because the format has no feedback"
_WHOLE = {"user": 32, "frame": 64, "period": 64}
"""The keys of a packet's metadata that must be whole numbers, each with its bits."""
_PAIR, _DICT, _END = b"\x07", b"\x09", b"\x06"
_KEYS = {name: _DICT + _PAIR + pmt.serialize_str(pmt.intern(name)) for name in (*METADATA, "period")}
_DOUBLE, _LONG, _VECTOR = Struct(">Bd").pack, Struct(">Bq").pack, Struct(">BBIBx").pack
_VALUES: dict[type, Callable[[Any], bytes]] = {
    bool: lambda value: b"\x00" if value else b"\x01",
    int: lambda value: _LONG(13, value),
    float: lambda value: _DOUBLE(4, value),
    np.ndarray: lambda values: _VECTOR(10, 10, len(values), 1) + values.astype(">c8").tobytes(),
}


def packet_pdu(packet: Packet, frame: int, time: Any, period: int) -> Any:
    """The PDU of one packet of this `frame`. `time` is the frame's `rx_time`, or None.

    The beacon's number of the `period` is given only where it differs, as after a restart of the beacon.
    """
    meta = metadata_of(packet)
    meta["frame"] = frame
    if period != frame:
        meta["period"] = period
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
    if not all(isinstance(name, str) for name in metadata):
        raise ValueError("the keys of its metadata are not all names")
    for name, bits in _WHOLE.items():
        value = metadata.get(name, 0)
        if not (isinstance(value, int) and 0 <= value < 2**bits):
            raise ValueError(f"its {name} is {value!r}")
    for name in ("snr_db", "offset_hz", "delay_s"):
        value = metadata.get(name, 0)
        if not isinstance(value, int | float) or abs(value) > 1e30:
            raise ValueError(f"its {name} is {value!r}")
    return metadata, bytes(pmt.u8vector_elements(pmt.cdr(message)))


def to_receipt(fmt: FrameFormat, meta: dict[str, Any], payload: bytes) -> Receipt:
    """From a detector's packet, or from a PDU that `from_receipt` has made. Anything else raises ValueError."""
    name = meta.get("user")
    if fmt.pool:
        name = meta.get("name", packet_name(payload) if len(payload) == fmt.payload_len else None)
    period, status = meta.get("period", meta.get("frame")), meta.get("status", Status.RECEIVED)
    if isinstance(name, int) and isinstance(status, int) and period is not None:
        receipt = Receipt(name, period % NUMBERS, status, meta.get("snr_db", math.nan), meta.get("delay_s", math.nan))
        if is_possible(fmt, receipt):
            return receipt
    raise ValueError("it does not name a packet of this format")


def from_receipt(fmt: FrameFormat, receipt: Receipt) -> Any:
    meta = receipt._asdict() | {"status": int(receipt.status)}
    if not fmt.pool:
        meta["user"] = meta.pop("name")
    return bytes_pdu(meta, b"")


def with_metadata(pdu: Any, changes: dict[str, Any]) -> Any:
    meta = pmt.car(pdu)
    for name, value in changes.items():
        meta = pmt.dict_add(meta, pmt.intern(name), pmt.to_pmt(value))
    return pmt.cons(meta, pmt.cdr(pdu))


def bytes_pdu(metadata: dict[str, Any], data: bytes) -> Any:
    return pmt.cons(pmt.to_pmt(metadata), pmt.deserialize_str(_VECTOR(10, 0, len(data), 1) + data))
