"""A packet, and its metadata."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, NamedTuple

import numpy as np


@dataclass(frozen=True)
class Packet:
    """One user's payload in one frame.

    Two packets are equal if they have the same user and payload. So `set(frame.packets) - set(found.packets)` holds the
    packets that were lost. The other attributes are those of a detector block's PDUs, and are None where unknown.

    Attributes:
        user: The user's number, or with a pool the number of the packet's pilot.
        payload: The bytes.
        frame: The frame's number, in a flowgraph or a recording.
        probability: The probability that the user is active.
        snr_db: The user's channel energy over the noise power, summed over all antennas.
        offset_hz, delay_s: The user's carrier offset and delay.
        fits: False for an uncoded packet from a frame that does not fit the format. Only `keep_misfits` gives those.
        timed_out: True for an uncoded packet from a frame that a time limit cut short.
        channel: (antennas,) complex64, the user's estimated channel. Only `with_channel` gives it.
    """

    user: int
    payload: bytes
    _: KW_ONLY
    frame: int | None = field(default=None, compare=False)
    probability: float | None = field(default=None, compare=False)
    snr_db: float | None = field(default=None, compare=False)
    offset_hz: float | None = field(default=None, compare=False)
    delay_s: float | None = field(default=None, compare=False)
    fits: bool = field(default=True, compare=False)
    timed_out: bool = field(default=False, compare=False)
    channel: np.ndarray | None = field(default=None, compare=False, repr=False)


class PacketTable(NamedTuple):
    """The packets of one frame. This form is quicker to build, to send and to serialise than each `Packet` on its own.

    Attributes:
        columns: for `user` and for each estimate that is known, an array with one row for each packet.
    """

    payloads: list[bytes]
    columns: dict[str, np.ndarray]
    fits: bool
    timed_out: bool


METADATA = {
    "frame": None,
    "user": None,
    "probability": None,
    "snr_db": None,
    "offset_hz": None,
    "delay_s": None,
    "fits": True,
    "timed_out": False,
    "channel": None,
}
"""The keys of a packet's metadata, each with the value at which it is left out."""


def metadata(packet: Packet) -> dict[str, Any]:
    """All that is known of a packet besides its payload."""
    values = vars(packet)
    return {name: values[name] for name, usual in METADATA.items() if values[name] is not usual}


def as_packets(payloads: dict[int, bytes]) -> tuple[Packet, ...]:
    return tuple(Packet(user, payload) for user, payload in payloads.items())


def strongest_payloads(packets: Sequence[Packet]) -> dict[int, bytes]:
    """Each user's payload, in the order of the users, from `packets` of which the strongest come first."""
    return dict(sorted({each.user: each.payload for each in reversed(packets)}.items()))
