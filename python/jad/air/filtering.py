"""The transmit filter, which keeps a signal out of the neighbouring channels. docs/specification.md defines it.

It is flat over the subcarriers in use, so a receiver need not know whether a transmitter filters.
"""

import numpy as np
from scipy import fft

from .layout import Layout

MARGIN = 1.0
"""The cut-off lies this many subcarrier spacings outside the band, so that the outer subcarriers keep their power."""
BETA = 4.0
"""The shape of the Kaiser window. A larger value lowers the side lobes, and widens the transition."""


def tail_len(layout: Layout) -> int:
    """The samples that the filter adds at each end. They are fewer than an OFDM symbol, so a period has room."""
    return 3 * layout.fft_len // 4


def taps(layout: Layout, subcarriers: np.ndarray) -> np.ndarray:
    """(2 tail_len + 1,) complex64: a windowed sinc that passes the band of these `subcarriers` with a gain of 1."""
    time = np.arange(-tail_len(layout), tail_len(layout) + 1)
    width = (np.ptp(subcarriers) + 1 + 2 * MARGIN) / layout.fft_len
    centre = np.mean(subcarriers) / layout.fft_len
    low_pass = np.sinc(width * time) * np.kaiser(len(time), BETA)
    return (low_pass / low_pass.sum() * np.exp(2j * np.pi * centre * time)).astype(np.complex64)


def band_limited(layout: Layout, samples: np.ndarray, subcarriers: np.ndarray) -> np.ndarray:
    """The filtered `samples` (count,), as (count + 2 tail_len,). They begin `tail_len` samples earlier."""
    length = len(samples) + 2 * tail_len(layout)
    size = fft.next_fast_len(length)
    return fft.ifft(fft.fft(samples, size) * fft.fft(taps(layout, subcarriers), size))[:length]
