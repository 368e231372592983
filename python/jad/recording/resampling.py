"""A capture at another sample rate, resampled piece by piece."""

from fractions import Fraction

import numpy as np

from ..air.resampling import filter_reach, resampled
from .streams import Stream


class Resampled(Stream):
    """`stream` at `ratio` times its rate."""

    def __init__(self, stream: Stream, ratio: Fraction) -> None:
        self._stream, self._ratio = stream, ratio
        self.channels, self.length = stream.channels, int(stream.length * ratio)

    def read(self, start: int, count: int) -> np.ndarray:
        """Both rates have a sample at the start of each block of `up` outputs, so whole blocks are read."""
        up, down = self._ratio.as_integer_ratio()
        margin = filter_reach(self._ratio) // down + 1
        first = max(start // up - margin, 0)
        stop = min(((start + count) // up + 1 + margin) * down, self._stream.length)
        samples = np.asarray(self._stream.read(first * down, stop - first * down), np.complex64)
        return resampled(samples, self._ratio)[start - first * up :][:count]
