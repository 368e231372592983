"""Coarse synchronisation: finding a beacon whose time and carrier offset are unknown."""

from functools import lru_cache

import numpy as np
from scipy import fft

from .._kernels import row_energy, scale_rows
from .beacon import Beacon
from .interference import notched

LAG = 4
"""The lag of the differential product, in samples. It is near the first null of the beacon's autocorrelation."""
THRESHOLD = 3.6
"""The correlation's threshold, in standard deviations. Noise exceeds it in one period of twenty, and then fails the
beacon's CRC.
"""


class Search:
    """Differential correlation: y[n] y*[n − LAG] is correlated with the same product of the known symbols.

    That product has the same phase on every antenna, and a carrier offset only rotates it. So one correlation finds the
    time, and one more FFT finds the carrier offset, anywhere in the band.
    """

    def __init__(self, beacon: Beacon) -> None:
        self._layout, self._known = beacon.layout, beacon.known()
        products = self._known[LAG:] * self._known[:-LAG].conj()
        products[products != 0] -= products[products != 0].mean()
        products /= np.linalg.norm(products)
        self._filter = lru_cache(4)(lambda size: fft.fft(products, size).conj())

    def __call__(self, samples: np.ndarray) -> tuple[int, float] | None:
        """The start and the carrier offset in hertz of the likeliest whole beacon in `samples` (antennas, count)."""
        starts = samples.shape[1] - len(self._known) + 1
        if starts < 1 or (clean := _levelled(samples)) is None:
            return None
        products = _phases(clean := notched(self._layout, clean))
        size = fft.next_fast_len(samples.shape[1])
        match = abs(fft.ifft(fft.fft(products, size) * self._filter(size))[:starts])
        if match[start := int(match.argmax())] < THRESHOLD:
            return None
        size = fft.next_fast_len(2 * len(self._known))
        lines = fft.fft(clean[:, start : start + len(self._known)] * self._known.conj(), size)
        line = (abs(lines) ** 2).sum(axis=0).argmax()
        return start, float(fft.fftfreq(size)[line] * self._layout.sample_rate)


def _levelled(samples: np.ndarray) -> np.ndarray | None:
    """The samples of the live antennas, without DC and scaled to equal power. It is None if all are dead."""
    if not np.isfinite(mean := samples.mean(axis=1, keepdims=True)).all():
        samples = np.where(np.isfinite(samples), samples, 0)
        mean = samples.mean(axis=1, keepdims=True)
    energy = row_energy(samples := samples - mean)
    live = (energy > 0) & (energy < np.inf)
    return scale_rows(samples[live], (samples.shape[1] / energy[live]) ** 0.5) if live.any() else None


def _phases(samples: np.ndarray) -> np.ndarray:
    """The products at unit magnitude. The threshold then holds at any level, even beside a strong burst."""
    products = (samples[:, LAG:] * samples[:, :-LAG].conj()).sum(axis=0)
    return products * (np.square(products.real) + np.square(products.imag) + np.float32(1e-36)) ** -0.5
