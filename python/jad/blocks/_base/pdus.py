"""A detection as the PDUs that detector blocks publish. docs/blocks.md specifies them.

A frame's PDUs are written together in the layout of `pmt.serialize_str`, and each is read by `pmt.deserialize_str`.
That takes a sixth of the time of a call for each key and value, and the interpreter lock is held throughout.
"""

import math
from struct import Struct
from typing import Any

import numpy as np
import pmt

from ...air.layout import NUMBERS
from ...frames.format import FrameFormat
from ...frames.packets import METADATA, PacketTable
from ...link.feedback import Receipt, Status, is_possible, packet_name

RX_TIME = pmt.intern("rx_time")
NO_FEEDBACK = "the port acks gets messages, but they are ignored, because the format has no feedback"
_WHOLE = {"user": 32, "frame": 64, "period": 64}
"""The keys of a packet's metadata that must be whole numbers, each with its bits."""
_PAIR, _DICT, _END = b"\x07", b"\x09", b"\x06"
_KEYS = {name: _DICT + _PAIR + pmt.serialize_str(pmt.intern(name)) for name in (*METADATA, "period", "rx_time")}
_TRUE, _FALSE, _DOUBLE, _LONG = b"\x00", b"\x01", b"\x04", b"\x0d"
_VECTOR = Struct(">BBIBx").pack


def packet_pdus(table: PacketTable, frame: int, time: Any, period: int) -> list[Any]:
    """The PDUs of the packets of this `frame`. `time` is the frame's `rx_time`, or None.

    The beacon's number of the `period` is given only where it differs, as after a restart of the beacon.
    """
    count = len(table.payloads)
    if not count:
        return []
    values: dict[str, list[bytes | np.ndarray]] = {name: _serialised(each) for name, each in table.columns.items()}
    values["frame"] = [_LONG + frame.to_bytes(8, "big")]
    if period != frame:
        values["period"] = [_LONG + period.to_bytes(8, "big")]
    if not table.fits:
        values["fits"] = [_FALSE]
    if table.timed_out:
        values["timed_out"] = [_TRUE]

    parts: list[bytes | np.ndarray] = [_PAIR]
    if time is not None:
        parts += [_KEYS["rx_time"], pmt.serialize_str(time)]
    for name in reversed(_KEYS):
        if name in values:
            parts += [_KEYS[name], *values[name]]
    payloads = np.frombuffer(b"".join(table.payloads), np.uint8).reshape(count, -1)
    parts += [_END + _VECTOR(10, 0, payloads.shape[1], 1), payloads]
    return [pmt.deserialize_str(row) for row in _joined(parts, count)]


def _serialised(column: np.ndarray) -> list[bytes | np.ndarray]:
    """The header that all rows of a `column` share, and their bytes (rows, length)."""
    if column.ndim > 1:
        header, kind = _VECTOR(10, 10, column.shape[1], 1), ">c8"
    elif column.dtype.kind == "f":
        header, kind = _DOUBLE, ">f8"
    else:
        header, kind = _LONG, ">i8"
    return [header, column.astype(kind).view(np.uint8).reshape(len(column), -1)]


def _joined(parts: list[bytes | np.ndarray], count: int) -> list[bytes]:
    """`count` rows of the `parts`. Each is either the same bytes in all rows, or an array (count, length) of bytes."""
    template = b"".join(part if isinstance(part, bytes) else bytes(part.shape[1]) for part in parts)
    rows = np.frombuffer(bytearray(template) * count, np.uint8).reshape(count, -1)
    start = 0
    for part in parts:
        length = len(part) if isinstance(part, bytes) else part.shape[1]
        if not isinstance(part, bytes):
            rows[:, start : start + length] = part
        start += length
    return rows.view(f"V{len(template)}").ravel().tolist()


def equalised_pdu(points: np.ndarray, frame: int) -> Any:
    vector = _VECTOR(10, 10, points.size, 1) + points.astype(">c8").tobytes()
    return pmt.cons(pmt.to_pmt({"frame": frame}), pmt.deserialize_str(vector))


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
