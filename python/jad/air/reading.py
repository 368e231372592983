"""Reading a beacon whose time and carrier are nearly known."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from .._kernels import phasors
from .beacon import Beacon, read_message
from .ofdm import demodulate

MAX_SNR = 1e6


class Reading(NamedTuple):
    """What one beacon says.

    Attributes:
        start: in samples: the middle of its paths' arrivals.
        offset_hz, deviation_hz: how high its carrier is, and the standard deviation of that.
        snr_db: its power over that of the noise in the whole sampled band, at one antenna.
    """

    number: int
    network: int
    start: float
    offset_hz: float
    deviation_hz: float
    snr_db: float


def read(beacon: Beacon, samples: np.ndarray, start: float, offset_hz: float, clock: float) -> Reading | None:
    """None unless the CRC holds. `samples` is (antennas, count), and has 1 + `clock` for each one sent."""
    layout = beacon.layout
    symbols = np.arange(layout.beacon_symbols)
    starts = start + symbols * layout.symbol_len * (1 + clock)
    dc = samples[:, round(start) : round(start) + layout.beacon_len].mean(axis=1, keepdims=True)
    cells = demodulate(layout, samples - dc, starts, layout.band, offset_hz) * beacon.sequence.conj()
    power = (abs(cells[:, ::2]).astype(float) ** 2).mean(axis=1, keepdims=True)
    if not 0 < power.sum() < np.inf:
        return None
    # At unit power, a dead antenna or a subcarrier under a spur adds as little as noise does.
    cells /= np.sqrt(np.where(power > 0, power, 1)).astype(np.float32)

    time = symbols - symbols.mean()
    turn = _turn(cells[:, ::2], time[::2])
    cells *= phasors(-turn * time)[:, None]
    channel = cells[:, ::2].mean(axis=1, keepdims=True)
    if (message := read_message((cells[:, 1::2] * channel.conj()).sum(axis=0))) is None:
        return None

    neighbours = (channel[..., 1:] * channel[..., :-1].conj())[..., np.diff(layout.band) == 1]
    late = -np.angle(neighbours.sum()) * layout.fft_len / (2 * np.pi)
    known = len(time[::2])
    noise = max(float((power * (1 - abs(channel) ** 2)).sum()) * known / (known - 1), power.sum() / MAX_SNR)
    snr, hertz = max(power.sum() / noise - 1, 1 / MAX_SNR), layout.sample_rate / layout.symbol_len / (2 * np.pi)
    deviation = (2 * snr * channel.size * (time[::2] ** 2).sum()) ** -0.5
    snr_db = 10 * np.log10(snr * len(layout.band) / layout.fft_len)
    return Reading(*message, *map(float, (start + late, offset_hz + turn * hertz, deviation * hertz, snr_db)))


def _turn(known: np.ndarray, time: np.ndarray) -> float:
    """Radians a symbol: the periodogram's peak, then a Newton step. `known` is (antennas, len(time), band)."""
    size = 2 ** int(np.log2(4 * len(time)) + 0.5)
    turn = np.pi * fft.fftfreq(size)[(abs(fft.fft(known, size, axis=1)) ** 2).sum(axis=(0, 2)).argmax()]
    turned = known * phasors(-turn * time)[:, None]
    mean, moment = turned.mean(axis=1), (turned * time[:, None].astype(np.float32)).mean(axis=1)
    return float(turn + (mean.conj() * moment).imag.sum() / ((abs(mean) ** 2).sum() * (time**2).mean() + 1e-30))
