"""Changing the sample rate by a rational ratio, through a polyphase low-pass filter without delay."""

from fractions import Fraction
from functools import lru_cache

import numpy as np

from .._support.checks import real
from .layout import Layout

MAX_DECIMATION = 1024
MAX_TERM = 10_000
"""The largest denominator of the ratio. Any rate is then met within 50 ppm, which an access point tracks."""
HALF_LEN, KAISER_BETA = 13, 8.0
"""In samples of the lower rate. The filter is flat to 0.4 of that rate, and 80 dB down from 0.6 of it on."""


def ratio_for(layout: Layout, rate: float | None, what: str = "sample_rate") -> Fraction:
    """The factor that brings a radio's `rate` to the format's. None stands for the format's own rate."""
    least, most = (len(layout.band) + 1) * layout.spacing_hz, MAX_DECIMATION * layout.sample_rate
    if rate is not None and not least <= real(what, rate) <= most:
        raise ValueError(
            f"{what} is {rate:.10g}; for this format it must be from {least:.0f}, the beacon's bandwidth, to"
            f" {most:.0f} samples a second"
        )
    return Fraction(layout.sample_rate / (rate or layout.sample_rate)).limit_denominator(MAX_TERM)


@lru_cache(maxsize=8)
def _low_pass(step: int) -> np.ndarray:
    from scipy.signal import firwin  # Importing it takes half a second, and most radios need no resampling.

    return firwin(2 * HALF_LEN * step + 1, 1 / step, window=("kaiser", KAISER_BETA)).astype(np.float32)


def resampled(samples: np.ndarray, ratio: Fraction) -> np.ndarray:
    """`samples` (count, ...) at `ratio` times their rate. The first keeps its time, and zeros lie beyond both ends."""
    if ratio == 1:
        return samples
    from scipy.signal import resample_poly

    up, down = ratio.as_integer_ratio()
    return resample_poly(samples, up, down, window=_low_pass(max(up, down)))


def filter_reach(ratio: Fraction) -> int:
    """How many input samples on each side of an output sample affect it."""
    return int(HALF_LEN * max(1 / ratio, Fraction(1))) + 1


class Resampler:
    """`resampled` for a stream that comes in pieces. Both rates have a sample at the start of each block of inputs."""

    def __init__(self, ratio: Fraction, channels: int) -> None:
        self._ratio, self._kept, self._given = ratio, np.zeros((0, channels), np.complex64), 0

    @property
    def waiting(self) -> Fraction:
        """How many output samples the input so far is worth, beyond those that were returned."""
        return len(self._kept) * self._ratio - self._given

    def __call__(self, samples: np.ndarray) -> np.ndarray:
        """The next output (count, channels) that the further `samples` (count, channels) allow."""
        if self._ratio == 1:
            return samples
        (up, down), reach = self._ratio.as_integer_ratio(), filter_reach(self._ratio)
        kept = np.concatenate([self._kept, samples])
        end = max((len(kept) - reach) * up // down, self._given)
        output, blocks = resampled(kept, self._ratio)[self._given : end], max(end * down // up - reach, 0) // down
        self._kept, self._given = kept[blocks * down :], end - blocks * up
        return output
