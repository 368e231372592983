"""How a transmitter's bursts leave its block: one by one with a radio's tags, or within a continuous stream."""

from collections import deque
from fractions import Fraction

import numpy as np
import pmt

from ...air.resampling import resampled
from ...air.transmitter import Burst
from .block import Block
from .radio_tags import TX_EOB, TX_SOB, TX_TIME, time_tag

PADDING = 48
"""The zeros before and after a tagged burst. The amplifier needs time to switch on. At the end, a B2xx stops its
interpolators while about 20 samples are still in them."""


class TaggedBursts:
    """One burst at a time, with UHD's tags, at `ratio` times the format's sample rate."""

    def __init__(self, block: Block) -> None:
        self._block, self._left, self.ratio = block, np.zeros(0, np.complex64), Fraction(1)

    def __len__(self) -> int:
        return len(self._left)

    def add(self, burst: Burst, seconds: Fraction) -> None:
        """Begin a burst with the block's next output. `seconds` is the time of the first zero before it."""
        self._left, at = resampled(np.pad(burst.samples, PADDING), self.ratio), self._block.nitems_written(0)
        self._block.add_item_tag(0, at, TX_SOB, pmt.PMT_T)
        self._block.add_item_tag(0, at, TX_TIME, time_tag(seconds))

    def write(self, output: np.ndarray) -> int:
        part, self._left = self._left[: len(output)], self._left[len(output) :]
        output[: len(part)] = part
        if len(part) and not len(self._left):
            self._block.add_item_tag(0, self._block.nitems_written(0) + len(part) - 1, TX_EOB, pmt.PMT_T)
        return len(part)


class ContinuousBursts:
    """Bursts and the silence between them. `now` is the number of the next sample."""

    def __init__(self) -> None:
        self.bursts: deque[Burst] = deque()
        self.now = 0

    def write(self, output: np.ndarray) -> int:
        output[:] = 0
        for start, samples in self.bursts:
            part = samples[max(self.now - start, 0) : max(self.now + len(output) - start, 0)]
            output[max(start - self.now, 0) :][: len(part)] += part
        self.now += len(output)
        self.bursts = deque(each for each in self.bursts if each.start + len(each.samples) > self.now)
        return len(output)
