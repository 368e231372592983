"""Packets, and which of them a detection delivers."""

from dataclasses import KW_ONLY, dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from .compact_channel import CompactChannel

if TYPE_CHECKING:
    from .frame import Detection


@dataclass(frozen=True)
class Packet:
    """One user's payload in one frame.

    Two packets are equal if they have the same user and payload. So `set(frame.packets) - set(found.packets)` holds the
    packets that were lost. The other attributes are those of a detector block's PDUs, and are None where unknown.

    Attributes:
        user: The user's number.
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


def delivered(found: "Detection", keep_misfits: bool = False) -> dict[int, bytes]:
    """The payloads that come out. A CRC vouches for its packet. Without one, the frame must fit the format."""
    return found.payloads if found.code or found.fits or keep_misfits else {}


def packets(
    found: "Detection", frame: int | None = None, keep_misfits: bool = False, with_channel: bool = False
) -> list[Packet]:
    """The `delivered` payloads, each with its user's estimates."""
    payloads = delivered(found, keep_misfits)
    estimates = _estimates(found, np.array(list(payloads), int), with_channel)
    fits = bool(found.code) or found.fits
    timed_out = bool(found.timed_out) and not found.code
    listed = []
    for row, (user, payload) in enumerate(payloads.items()):
        own = {name: values[row] for name, values in estimates.items()}
        listed.append(Packet(user, payload, frame=frame, fits=fits, timed_out=timed_out, **own))
    return listed


def _estimates(found: "Detection", users: np.ndarray, with_channel: bool) -> dict[str, Any]:
    """For each attribute of a packet that the detection knows, its values for these `users`."""
    arrays = {name: getattr(found, name) for name in ("probability", "offset_hz", "delay_s")}
    estimates = {name: np.asarray(array)[users].tolist() for name, array in arrays.items() if array is not None}
    stored = vars(found)["channel"]  # Reading the attribute would build the whole matrix.
    if stored is None:
        return estimates
    channel = CompactChannel.of(stored)
    noise = np.ones(len(channel.values)) if found.noise_power is None else found.noise_power
    snr = channel.scaled(np.where(noise > 0, noise, np.inf) ** -0.5).energy()[users]
    estimates["snr_db"] = (10 * np.log10(np.maximum(snr, 1e-10))).tolist()
    if with_channel:
        estimates["channel"] = channel.columns(users).T.copy()
    return estimates
