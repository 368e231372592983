"""A detection as packets: one for each payload found."""

from typing import Any, NamedTuple

import numpy as np

from .frame import Detection, compact_channel


class Packet(NamedTuple):
    """One user's data in one frame.

    Attributes:
        snr_db: the user's channel energy over the noise power, summed over all antennas.
        offset_hz, delay_s: None unless the detector estimates them.
        fits: false for an uncoded packet from a frame that does not fit the format.
        timed_out: true for an uncoded packet from a frame that a time limit cut short.
        channel: (antennas,) complex64, the user's channel estimate, if it was asked for.
    """

    frame: int
    user: int
    probability: float
    snr_db: float
    offset_hz: float | None
    delay_s: float | None
    fits: bool
    timed_out: bool
    payload: bytes
    channel: np.ndarray | None = None

    def metadata(self) -> dict[str, Any]:
        """All that is known of it besides the payload. The two flags appear only as warnings."""
        usual = {"fits": True, "timed_out": False, "payload": self.payload}
        return {name: value for name, value in zip(self._fields, self, strict=True) if value is not usual.get(name)}


def packets(found: Detection, frame: int, keep_misfits: bool = False, with_channel: bool = False) -> list[Packet]:
    """A CRC speaks for its packet. Without one, a frame that does not fit has none, unless they are asked for."""
    trusted = bool(found.code) or found.fits
    payloads = found.payloads if trusted or keep_misfits else {}
    channel, users = compact_channel(found), np.array(list(payloads), int)
    noise = np.ones(len(channel.values)) if found.noise_power is None else found.noise_power
    snr = channel.scaled(np.where(noise > 0, noise, np.inf) ** -0.5).energy()[users]
    nothing = [None] * len(users)
    columns = (
        payloads,
        found.probability[users].tolist(),
        (10 * np.log10(np.maximum(snr, 1e-10))).tolist(),
        *(nothing if each is None else each[users].tolist() for each in (found.offset_hz, found.delay_s)),
        payloads.values(),
        channel.columns(users).T.copy() if with_channel else nothing,
    )
    cut = found.timed_out and not found.code
    return [Packet(frame, *row[:5], trusted, cut, *row[5:]) for row in zip(*columns, strict=True)]  # type: ignore[call-arg]
