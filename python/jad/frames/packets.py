"""A detection as packets: one for each payload found."""

from typing import NamedTuple

import numpy as np

from .frame import Detection


class Packet(NamedTuple):
    """One user's data in one frame.

    Attributes:
        snr_db: the user's channel energy over the noise power, summed over all antennas.
        offset_hz, delay_s: None unless the detector estimates them.
    """

    frame: int
    user: int
    probability: float
    snr_db: float
    offset_hz: float | None
    delay_s: float | None
    payload: bytes

    def metadata(self) -> dict[str, float]:
        """All that is known of it besides the payload."""
        return {name: value for name, value in self._asdict().items() if name != "payload" and value is not None}


def packets(found: Detection, frame: int) -> list[Packet]:
    payloads = found.payloads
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
            payload,
        )
        for (user, payload), snr_db in zip(payloads.items(), 10 * np.log10(np.maximum(snr, 1e-10)), strict=True)
    ]
