"""A user's frame as samples."""

import numpy as np

from .._kernels import phasors
from .._support.checks import flag
from ..frames.format import FrameFormat
from .filtering import band_limited, tail_len
from .layout import PEAK, Layout
from .ofdm import modulate


def burst(fmt: FrameFormat, user: int, payload: bytes, *, filtered: bool = False) -> np.ndarray:
    """The samples of one period in which `user` sends exactly `fmt.payload_len` bytes.

    A period lasts `period_s`. It holds the beacon, which is a synchronisation signal, and then the users' bursts. The
    samples are complex64 at the waveform's sample rate, and zero outside the burst.
    No sample's magnitude exceeds 0.8. With `filtered`, the burst leaks far less into the neighbouring channels.
    """
    layout = Layout(fmt)
    samples = sent(layout, user, fmt.encode(user, payload), filtered=flag("filtered", filtered))
    period = np.zeros(layout.period_len, np.complex64)
    period[layout.frame_start - filtered * tail_len(layout) :][: len(samples)] = samples
    return period


def burst_len(layout: Layout, filtered: bool) -> int:
    """The number of samples that `sent` returns."""
    return layout.frame_end - layout.frame_start + layout.edge_len + 2 * filtered * tail_len(layout)


def sent(
    layout: Layout, user: int, data: np.ndarray, late: float = 0.0, offset_hz: float = 0.0, filtered: bool = False
) -> np.ndarray:
    """The samples of a frame with the symbols `data` (data_len,), without the silence around it.

    They are delayed by the fraction `late` of a sample, and shifted up in frequency by `offset_hz`. If they are
    `filtered`, they begin `tail_len` samples before the frame.
    """
    symbols = np.concatenate([layout.format.pilots[user], data]) * np.float32(layout.gain)
    samples = on_the_tile(layout, symbols, late)
    if filtered:
        samples = band_limited(layout, samples, layout.tile)
        samples /= max(abs(samples).max() / np.float32(PEAK - 1e-6), 1)  # Clipping would widen the spectrum again.
    return samples * phasors(2 * np.pi * offset_hz / layout.sample_rate * np.arange(len(samples)))


def on_the_tile(layout: Layout, symbols: np.ndarray, late: float = 0.0) -> np.ndarray:
    """The OFDM samples of `symbols` (frame_len,). Spare resource elements of the last OFDM symbol stay empty."""
    elements = np.zeros((layout.frame_symbols, len(layout.tile)), np.complex64)
    elements.flat[: len(symbols)] = symbols
    return modulate(layout, elements * phasors(-2 * np.pi * late / layout.fft_len * layout.tile), layout.tile)
