"""A detection as packets: one for each payload found."""

from typing import NamedTuple

import numpy as np

from .frame import Detection


class Packet(NamedTuple):
    """One user's data in one frame.

    Attributes:
        snr_db: the user's channel energy over the noise power, summed over all antennas.
        offset_hz, delay_s: None unless the detector estimates them.
        fits: false for an uncoded packet from a frame that does not fit the format.
    """

    frame: int
    user: int
    probability: float
    snr_db: float
    offset_hz: float | None
    delay_s: float | None
    fits: bool
    payload: bytes

    def metadata(self) -> dict[str, float]:
        """All that is known of it besides the payload."""
        known = {name: value for name, value in self._asdict().items() if name != "payload" and value is not None}
        return {name: value for name, value in known.items() if name != "fits" or not value}


def packets(found: Detection, frame: int, keep_misfits: bool = False) -> list[Packet]:
    """A CRC speaks for its packet. Without one, a frame that does not fit has none, unless they are asked for."""
    trusted = bool(found.code) or found.fits
    payloads = found.payloads if trusted or keep_misfits else {}
    noise = np.ones(len(found.channel)) if found.noise_power is None else found.noise_power
    live = noise > 0
    snr = (abs(found.channel[live][:, list(payloads)]).astype(float) ** 2 / noise[live, None]).sum(axis=0)
    return [
        Packet(
            frame,
            user,
            float(found.probability[user]),
            float(snr_db),
            None if found.offset_hz is None else float(found.offset_hz[user]),
            None if found.delay_s is None else float(found.delay_s[user]),
            trusted,
            payload,
        )
        for (user, payload), snr_db in zip(payloads.items(), 10 * np.log10(np.maximum(snr, 1e-10)), strict=True)
    ]
