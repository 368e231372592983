"""Looking for a beacon whose time and carrier are unknown."""

from functools import lru_cache

import numpy as np
from scipy import fft

from .beacon import Beacon

LAG = 4
"""Samples. It is near the first null of the beacon's autocorrelation."""
SPUR = 3.0
"""Spectral lines are cut back to this many times the median, which takes out DC and tones."""
THRESHOLD = 3.6
"""In standard deviations. Noise passes it in one period of twenty, and then fails the beacon's CRC."""


class Search:
    """Correlates y[n] y*[n − LAG] with the same product of the known symbols.

    That product has the same phase on every antenna, and a carrier offset only turns it. So one correlation finds the
    time, and one more transform the carrier, anywhere in the band.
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
        if starts < 1 or (clean := _without_spurs(samples)) is None:
            return None
        products = (clean[:, LAG:] * clean[:, :-LAG].conj()).sum(axis=0)
        # Phases alone, so that the threshold holds at any level, and a loud burst counts no more than noise.
        products /= np.maximum(abs(products), np.float32(1e-30))
        size = clean.shape[1]
        match = abs(fft.ifft(fft.fft(products, size) * self._filter(size))[:starts])
        if match[start := int(match.argmax())] < THRESHOLD:
            return None
        size = fft.next_fast_len(2 * len(self._known))
        lines = fft.fft(clean[:, start : start + len(self._known)] * self._known.conj(), size)
        line = (abs(lines) ** 2).sum(axis=0).argmax()
        return start, float(fft.fftfreq(size)[line] * self._layout.sample_rate)


def _without_spurs(samples: np.ndarray) -> np.ndarray | None:
    """Each antenna at the same level, and padded to a quick length. None if there is nothing to search."""
    if not np.isfinite(samples.sum()):
        samples = np.where(np.isfinite(samples), samples, 0)
    spectrum = fft.fft(samples - samples.mean(axis=1, keepdims=True), fft.next_fast_len(samples.shape[1]))
    size = abs(spectrum)
    ceiling = SPUR * np.median(size[:, :: size.shape[1] // 512 + 1], axis=1, keepdims=True)
    if not (live := (ceiling[:, 0] > 0) & np.isfinite(size.sum(axis=1))).any():
        return None
    return fft.ifft(spectrum[live] / np.maximum(size[live], ceiling[live]), norm="ortho")
