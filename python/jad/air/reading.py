"""Fine synchronisation: decoding a beacon whose time and carrier offset are roughly known."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from .._kernels import phasors
from .beacon import Beacon, read_message
from .interference import notched
from .ofdm import demodulate

MAX_SNR = 1e6


class Reading(NamedTuple):
    """What is decoded and measured from one beacon.

    Attributes:
        start: its arrival time in samples, in the middle of its paths.
        offset_hz, deviation_hz: its carrier offset, and the standard deviation of that estimate.
        snr_db: its power over that of the noise in the whole sampled band, at one antenna.
    """

    number: int
    network: int
    start: float
    offset_hz: float
    deviation_hz: float
    snr_db: float


def read(beacon: Beacon, samples: np.ndarray, start: float, offset_hz: float, clock: float) -> Reading | None:
    """Decode the beacon in `samples` (antennas, count). The result is None unless its CRC holds.

    `clock` is the error of the sample clock: the radio takes 1 + `clock` samples for each one that is sent.
    """
    layout = beacon.layout
    symbols = np.arange(layout.beacon_symbols)
    starts = start + symbols * layout.symbol_len * (1 + clock)
    dc = samples[:, round(start) : round(start) + layout.beacon_len].mean(axis=1, keepdims=True)
    elements = (
        demodulate(layout, notched(layout, samples - dc), starts, layout.band, offset_hz) * beacon.sequence.conj()
    )
    power = (abs(elements[:, ::2]).astype(float) ** 2).mean(axis=1, keepdims=True)
    if not 0 < power.sum() < np.inf:
        return None
    # Scaled to unit power, a dead antenna or a subcarrier under a spur adds no more than noise does.
    elements /= np.sqrt(np.where(power > 0, power, 1)).astype(np.float32)

    time = symbols - symbols.mean()
    advance = _phase_advance(elements[:, ::2], time[::2])
    elements *= phasors(-advance * time)[:, None]
    channel = elements[:, ::2].mean(axis=1, keepdims=True)
    if (message := read_message((elements[:, 1::2] * channel.conj()).sum(axis=0))) is None:
        return None

    neighbours = (channel[..., 1:] * channel[..., :-1].conj())[..., np.diff(layout.band) == 1]
    late = -np.angle(neighbours.sum()) * layout.fft_len / (2 * np.pi)
    known = len(time[::2])
    noise = max(float((power * (1 - abs(channel) ** 2)).sum()) * known / (known - 1), power.sum() / MAX_SNR)
    snr, hertz = max(power.sum() / noise - 1, 1 / MAX_SNR), layout.sample_rate / layout.symbol_len / (2 * np.pi)
    deviation = (2 * snr * channel.size * (time[::2] ** 2).sum()) ** -0.5
    snr_db = 10 * np.log10(snr * len(layout.band) / layout.fft_len)
    return Reading(*message, *map(float, (start + late, offset_hz + advance * hertz, deviation * hertz, snr_db)))


def _phase_advance(known: np.ndarray, time: np.ndarray) -> float:
    """The phase advance in radians for each OFDM symbol, from the periodogram's peak and one Newton step.

    `known` (antennas, len(time), band) holds the known symbols' resource elements.
    """
    size = 2 ** int(np.log2(4 * len(time)) + 0.5)
    advance = np.pi * fft.fftfreq(size)[(abs(fft.fft(known, size, axis=1)) ** 2).sum(axis=(0, 2)).argmax()]
    rotated = known * phasors(-advance * time)[:, None]
    mean, moment = rotated.mean(axis=1), (rotated * time[:, None].astype(np.float32)).mean(axis=1)
    return float(advance + (mean.conj() * moment).imag.sum() / ((abs(mean) ** 2).sum() * (time**2).mean() + 1e-30))
