"""OFDM with a cyclic prefix and raised-cosine edges. Both transforms keep the energy."""

import numpy as np
from scipy import fft

from .._kernels import phasors
from .layout import Layout


def modulate(layout: Layout, cells: np.ndarray, subcarriers: np.ndarray) -> np.ndarray:
    """(symbols × symbol_len + edge_len,) complex64 from `cells` (symbols, subcarriers)."""
    size, length, edge = layout.fft_len, layout.symbol_len, layout.edge_len
    spectrum = np.zeros((len(cells), size), np.complex64)
    spectrum[:, subcarriers] = cells
    bodies = fft.ifft(spectrum, norm="ortho")
    rise = (1 - np.cos(np.pi * np.arange(1, edge + 1) / (edge + 1))) / 2
    rows = np.zeros((len(cells) + 1, length), np.complex64)
    rows[:-1] = bodies[:, np.arange(-layout.prefix_len, size)]
    rows[:, :edge] *= rise
    rows[1:, :edge] += bodies[:, :edge] * rise[::-1]
    return rows.ravel()[: len(cells) * length + edge]


def demodulate(
    layout: Layout, samples: np.ndarray, starts: np.ndarray, subcarriers: np.ndarray, offset_hz: float
) -> np.ndarray:
    """(antennas, symbols, subcarriers) complex64 from `samples` (antennas, count) whose carrier is `offset_hz` high.

    `starts` (symbols,) is where each prefix begins. A fraction of a sample is a phase ramp over the subcarriers.
    """
    size, bodies = layout.fft_len, starts + layout.prefix_len
    opens, turn = np.round(bodies).astype(int) - layout.advance, -2 * np.pi * offset_hz / layout.sample_rate
    windows = np.lib.stride_tricks.sliding_window_view(samples, size, axis=1)[:, opens]
    cells = fft.fft(windows * phasors(turn * np.arange(size)), norm="ortho")[:, :, subcarriers]
    phase = (turn * opens)[:, None] + 2 * np.pi / size * np.outer(bodies - opens, subcarriers)
    return cells * phasors(phase)
