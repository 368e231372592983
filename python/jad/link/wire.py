"""The fronthaul's messages as bytes. docs/specification.md defines them. Every length follows from the format."""

import math
from enum import IntEnum
from struct import Struct
from typing import Any, NamedTuple

import numpy as np

from ..air import timing
from ..air.access_point import ApFrame, State
from ..air.layout import Layout
from .feedback import Receipt, is_possible

MAGIC, VERSION = b"JADF", 1
NO_SAMPLES, OTHER = "its radio gives no samples", "it is not locked"
TROUBLES = (
    *(None, timing.NO_BEACON, timing.LOST, timing.FOREIGN, timing.MIRRORED, timing.NO_TIME, timing.ALL_ZERO),
    *(NO_SAMPLES, OTHER),
)
"""An access point's `trouble`, by its number on the wire. No text is ever taken from the network."""
_NO_STATE = 255
_HEADER, _STATE, _NUMBER = Struct(">4sBBHHHd"), Struct(">HBI7f"), Struct(">I")
_RECEIPT, MAX_RECEIPTS = Struct(">IIBff"), 256
_LEVELS = State._fields[4:]


class Kind(IntEnum):
    CLOCK = 0
    STATE = 1
    FRAME = 2
    RECEIPTS = 3


class ForeignError(ValueError):
    """A well-formed message of another version or format."""


class Message(NamedTuple):
    """One message. Without an `ap`, it has no state and no frame.

    Attributes:
        clock: the seconds on the central receiver's clock when it was sent, as far as the sender knows. NaN is unknown.
        receipts: for the beacon's node. That node asks for them by sending an empty tuple.
    """

    clock: float
    ap: int | None = None
    state: State | None = None
    frame: ApFrame | None = None
    receipts: tuple[Receipt, ...] | None = None


def frame_bytes(layout: Layout) -> int:
    """The length of a message with a frame."""
    return _HEADER.size + _STATE.size + _NUMBER.size + 8 * layout.format.antennas_per_ap * layout.format.frame_len


def pack(layout: Layout, message: Message) -> bytes:
    (clock, ap, state, frame, receipts), fmt = message, layout.format
    kind = Kind.CLOCK if ap is None else Kind.STATE if frame is None else Kind.FRAME
    if receipts is not None:
        kind = Kind.RECEIPTS
    parts = [_HEADER.pack(MAGIC, VERSION, kind, layout.network, fmt.aps, fmt.antennas_per_ap, clock)]
    if ap is not None and state is not None:
        trouble = None if state.locked else state.trouble if state.trouble in TROUBLES[1:] else OTHER
        levels = (math.nan if each is None or abs(each) > 1e30 else each for each in state[4:])
        parts.append(_STATE.pack(ap, TROUBLES.index(trouble), int(state.frames or 0) % 2**32, *levels))
    elif ap is not None:
        parts.append(_STATE.pack(ap, _NO_STATE, 0, *[0] * len(_LEVELS)))
    if frame is not None:
        parts += [_NUMBER.pack(frame.number), frame.symbols.astype("<c8").tobytes()]
    return b"".join([*parts, *(_RECEIPT.pack(*each) for each in receipts or ())])


def unpack(layout: Layout, data: bytes) -> Message:
    """Any bytes give a message that this format allows, or a ValueError."""
    fmt = layout.format
    if len(data) < _HEADER.size or not data.startswith(MAGIC):
        raise ValueError("it is not a message of gr-jad's fronthaul")
    _, version, kind, *network, clock = _HEADER.unpack_from(data)
    if [version, *network] != [VERSION, layout.network, fmt.aps, fmt.antennas_per_ap]:
        raise ForeignError(
            "it is of another version, format or network; give every node the same gr-jad and format file"
        )
    count, rest = divmod(len(data) - _HEADER.size, _RECEIPT.size)
    if kind == Kind.RECEIPTS and count <= MAX_RECEIPTS and not rest:
        receipts = tuple(map(Receipt._make, _RECEIPT.iter_unpack(data[_HEADER.size :])))
        if not all(is_possible(fmt, each) for each in receipts):
            raise ValueError("its user or its status does not exist")
        return Message(clock, receipts=receipts)
    lengths = {Kind.CLOCK: _HEADER.size, Kind.STATE: _HEADER.size + _STATE.size, Kind.FRAME: frame_bytes(layout)}
    if len(data) != lengths.get(kind):
        raise ValueError(f"{len(data)} bytes are not the length of a message of kind {kind}")
    if kind == Kind.CLOCK:
        return Message(clock)
    ap, trouble, frames, *levels = _STATE.unpack_from(data, _HEADER.size)
    if ap >= fmt.aps or len(TROUBLES) <= trouble < _NO_STATE:
        raise ValueError("its access point or its state does not exist")
    frame = None if kind == Kind.STATE else _frame(layout, data[lengths[Kind.STATE] :])
    known: list[Any] = [each if math.isfinite(each) else None for each in levels]
    if trouble == _NO_STATE:
        return Message(clock, ap, None, frame)
    state = State(not trouble, TROUBLES[trouble], frames, frame and frame.number, *known)
    return Message(clock, ap, state, frame)


def _frame(layout: Layout, data: bytes) -> ApFrame:
    symbols = np.frombuffer(data[_NUMBER.size :], "<c8").reshape(layout.format.antennas_per_ap, -1)
    if not np.isfinite(symbols).all():
        raise ValueError("it holds NaN or infinity")
    return ApFrame(*_NUMBER.unpack_from(data), symbols)  # type: ignore[call-arg]
