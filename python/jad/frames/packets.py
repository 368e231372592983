"""A detection as packets: one for each user found."""

from typing import NamedTuple

import numpy as np

from . import qpsk
from .frame import Detection


class Packet(NamedTuple):
    """One user's data in one frame.

    Attributes:
        snr_db: the user's channel energy over the noise power, summed over all antennas.
    """

    frame: int
    user: int
    probability: float
    snr_db: float
    payload: bytes


def packets(found: Detection, frame: int) -> list[Packet]:
    users = np.flatnonzero(found.active)
    noise = np.ones(len(found.channel)) if found.noise_power is None else found.noise_power
    live = noise > 0
    snr = (abs(found.channel[np.ix_(live, users)]).astype(float) ** 2 / noise[live, None]).sum(axis=0)
    rows = zip(users, 10 * np.log10(np.maximum(snr, 1e-10)), qpsk.to_bytes(found.soft[users]), strict=True)
    return [
        Packet(frame, int(user), float(found.probability[user]), float(db), data.tobytes()) for user, db, data in rows
    ]
