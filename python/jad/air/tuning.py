"""A capture that was tuned beside the network: finding the network's carrier in it, and moving that to DC."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from .._kernels import phasors
from .beacon import Beacon
from .layout import Layout
from .reading import read
from .search import Search

DC_BLOCKS = 64
"""A period is cut into this many blocks for the DC estimate, so that many of them hold neither beacon nor users."""


def outside_the_band(layout: Layout, rate: float, offset_hz: float) -> str | None:
    """Why a capture cannot hold a network whose carrier is `offset_hz` above its centre, or None if it can.

    It needs the carrier and the users' subcarriers. The beacon repeats its message, so half of it is enough.
    """
    highest_hz = rate / 2 - (layout.tile[-1] + 0.5) * layout.spacing_hz
    if -rate / 2 <= offset_hz <= highest_hz:
        return None
    return (
        f"the network's carrier is {offset_hz:+.0f} Hz from the centre frequency, but a bandwidth of {rate:.0f} samples"
        f" a second holds it only from {-rate / 2:+.0f} to {highest_hz:+.0f} Hz; tune closer, or sample faster"
    )


def without_dc(samples: np.ndarray) -> np.ndarray:
    """`samples` (antennas, count) less their DC offset, which would become a tone when they are shifted.

    The estimate is Σ mₖ/vₖ / Σ 1/vₖ for blocks with the means mₖ and the variances vₖ. It is the most likely offset in
    noise of varying power, so a strong signal at the capture's centre does not leak into it.
    """
    block = max(samples.shape[1] // DC_BLOCKS, 1)
    blocks = samples[:, : samples.shape[1] // block * block].reshape(len(samples), -1, block)
    with np.errstate(all="ignore"):
        variances = blocks.var(axis=2).astype(float)
        usable = (variances > 0) & (variances < np.inf)
        weights = np.where(usable, 1 / variances, 0)
        means = np.where(usable, blocks.mean(axis=2), 0)
        dc = np.nan_to_num((weights * means).sum(axis=1) / weights.sum(axis=1))
        return samples - dc[:, None].astype(np.complex64)


def shifted(samples: np.ndarray, first: int, turns: float) -> np.ndarray:
    """x[n] exp(−2πj n `turns`) for the `samples` x (antennas, count), where n counts from `first`."""
    phase = first * turns % 1 + turns * np.arange(samples.shape[1])
    with np.errstate(all="ignore"):
        return samples * phasors(-2 * np.pi * (phase - np.round(phase)))


class _Candidate(NamedTuple):
    """A beacon whose CRC holds. The larger of two is the better: a weaker copy is an image from the radio's filters."""

    is_our_network: bool
    energy: float
    offset_hz: float


class CarrierSearch:
    """The beacon search over the whole band of a capture whose `rate` is above the format's.

    One FFT splits the band into channels of the format's rate that overlap by half, and each channel is searched.

    Attributes:
        window_len: so many samples always hold a whole beacon.
    """

    def __init__(self, layout: Layout, rate: float) -> None:
        self._layout, self._rate = layout, rate
        self._beacon = Beacon(layout)
        self._search = Search(self._beacon)
        needed = layout.period_len + layout.beacon_len + 2 * layout.symbol_len
        self.window_len = int(needed * rate / layout.sample_rate)
        self._channel_len = fft.next_fast_len(needed + 1)
        self._fft_len = round(self._channel_len * rate / layout.sample_rate)
        steps = int(rate / layout.sample_rate + 0.5)
        self._centres_hz = np.arange(-steps, steps + 1) * layout.sample_rate / 2

    def __call__(self, samples: np.ndarray, mirrored: bool = False) -> float | None:
        """How far the carrier of a beacon in `samples` (antennas, at most window_len) is above their centre, in Hz."""
        with np.errstate(all="ignore"):
            clean = np.nan_to_num(without_dc(samples.conj() if mirrored else samples), posinf=0, neginf=0)
            spectrum = fft.fft(clean, self._fft_len, norm="forward")
            found = [self._candidate(spectrum, centre_hz) for centre_hz in self._centres_hz]
        best = max(filter(None, found), default=None)
        if best is None:
            return None
        return -best.offset_hz if mirrored else best.offset_hz

    def _candidate(self, spectrum: np.ndarray, centre_hz: float) -> _Candidate | None:
        samples, centre_hz = self._channel(spectrum, centre_hz)
        place = self._search(samples)
        if place is None:
            return None
        start, offset_hz = place
        carrier_hz = centre_hz + offset_hz
        samples, centre_hz = self._channel(spectrum, carrier_hz)
        margin = self._layout.symbol_len
        padded = np.pad(samples, ((0, 0), (margin, margin)))
        beacon = padded[:, start : start + self._layout.beacon_len + 2 * margin]
        reading = read(self._beacon, beacon, margin, carrier_hz - centre_hz, 0.0)
        if reading is None:
            return None
        energy = float(np.sum(abs(beacon).astype(float) ** 2))
        return _Candidate(reading.network == self._layout.network, energy, centre_hz + reading.offset_hz)

    def _channel(self, spectrum: np.ndarray, near_hz: float) -> tuple[np.ndarray, float]:
        """The samples around the bin nearest to that frequency, at the format's rate, and the bin's frequency.

        The band does not wrap around, so a carrier beyond one edge is not mistaken for one inside the other.
        """
        bin_hz = self._rate / self._fft_len
        centre = round(near_hz / bin_hz)
        bins = centre + fft.ifftshift(np.arange(self._channel_len) - self._channel_len // 2)
        lines = spectrum.take(bins, axis=1, mode="wrap") * (2 * abs(bins) < self._fft_len)
        return fft.ifft(lines, norm="forward"), centre * bin_hz
