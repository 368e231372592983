"""The beacon as a source block."""

import numpy as np

from .._support.checks import whole
from ..air.beacon import Beacon
from ..air.layout import Layout
from ..air.resampling import Resampler, ratio_for
from ..frames.format import FrameFormat
from ._base.block import DONE, Block, Items
from ._base.ports import SAMPLES


class beacon_source(Block):
    """Outputs `beacon(fmt, first)`, `beacon(fmt, first + 1)` and so on. A radio or a Throttle must set its pace.

    Args:
        periods: How many periods to output. With 0, the source never ends.
        sample_rate: The radio's sample rate, if it is not the format's. The block then resamples.
    """

    def __init__(self, fmt: FrameFormat, periods: int = 0, first: int = 0, *, sample_rate: float | None = None) -> None:
        super().__init__([], [SAMPLES])
        self._beacon, self._next = Beacon(Layout(fmt)), whole("first", first, 0)
        self._end = self._next + periods if whole("periods", periods, 0) else None
        self._left = np.zeros(0, np.complex64)
        self.set_sample_rate(sample_rate)

    def set_sample_rate(self, sample_rate: float | None) -> None:
        """Change `sample_rate`, before the flowgraph starts."""
        self._resampler = Resampler(1 / ratio_for(self._beacon.layout, sample_rate), 1)

    def _work(self, inputs: Items, outputs: Items) -> int:
        if not len(self._left):
            if self._next == self._end:
                return DONE
            self._left, self._next = self._resampler(self._beacon.period(self._next)[:, None])[:, 0], self._next + 1
        count = min(len(self._left), len(outputs[0]))
        outputs[0][:count, 0], self._left = self._left[:count], self._left[count:]
        return count
