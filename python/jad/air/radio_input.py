"""What a node knows of its radio's stream: the samples at the format's rate, and their times."""

from collections.abc import Iterator, Sequence
from fractions import Fraction

import numpy as np

from .history import History
from .layout import Layout
from .resampling import Resampler, ratio_for
from .stream_clock import StreamClock
from .timing import MAX_CLOCK

SETTLING_S = 1.0
"""The pace of the samples is known after this long."""
SLOWER = 0.98
"""The radio's time is extrapolated a little too slowly, so that no error of the pace can add up."""


class RadioInput:
    """Takes a radio's samples, at the radio's own rate.

    Attributes:
        history: the samples, at about the format's rate.
        rate: their exact rate, by the radio's own clock.
        time: their times.
        raw: (antennas, count) about a period of the latest samples before resampling, or None without resampling.
    """

    def __init__(self, layout: Layout, antennas: int) -> None:
        self._layout, self._antennas, self.history = layout, antennas, History(layout, antennas)
        self.time = StreamClock()
        self.set_sample_rate(None)

    def set_sample_rate(self, rate: float | None) -> None:
        """Resample from this rate to the format's. None stands for the format's own."""
        self._ratio, self.radio_rate = ratio_for(self._layout, rate), rate or self._layout.sample_rate
        self._resampler = Resampler(self._ratio, self._antennas) if self._ratio != 1 else None
        self.raw = np.zeros((self._antennas, 0), np.complex64) if self._resampler else None
        self.refine_rate(self.radio_rate)

    def refine_rate(self, stated: float) -> bool:
        """Take the exact rate that the radio has `stated`. Returns False, and ignores it, if it is another rate."""
        if near := abs(stated / self.radio_rate - 1) <= MAX_CLOCK:
            self.rate = self.time.rate = Fraction(stated) * self._ratio
        return near

    @property
    def position(self) -> Fraction | int:
        """Where the radio's next sample lies in the `history`."""
        return self.history.end + (self._resampler.waiting if self._resampler else 0)

    def set_time(self, seconds: Fraction) -> bool:
        """Set the time of the radio's next sample. Returns whether samples were lost before it."""
        end = self.history.end
        return self.time.stamp(end, seconds - (self.position - end) / self.rate) is not None

    def take(self, samples: Sequence[np.ndarray] | np.ndarray) -> Iterator[None]:
        """Add `samples` (antennas, count) to the `history`. It yields whenever the new ones must be processed."""
        if self._resampler and self.raw is not None:
            self.raw = np.hstack([self.raw, samples])[:, -int(self._layout.period_len / self._ratio) :]
            samples = self._resampler(np.transpose(samples)).T
        for at in range(0, len(samples[0]), step := self.history.piece_len):
            self.history.add([each[at : at + step] for each in samples])
            yield


class Present:
    """The sample that a radio is taking now. After a pause of the program, that is later than the last one received.

    It is extrapolated with the computer's clock, at the pace at which the samples have come so far.
    """

    def __init__(self, sample_rate: float) -> None:
        self._most, self._sample, self._seconds = sample_rate, 0.0, 0.0
        self._first: tuple[int, float] | None = None

    def __call__(self, received: int, seconds: float) -> float:
        """The estimate at the time `seconds`, when the number of samples so far is `received`."""
        first, began = self._first = self._first or (received, seconds)
        pace = min((received - first) / (seconds - began), self._most) if seconds - began > SETTLING_S else 0
        self._sample = max(self._sample + SLOWER * pace * (seconds - self._seconds), received)
        self._seconds = seconds
        return self._sample

    def forget(self) -> None:
        """Drop the estimate, because samples were lost. The pace is kept."""
        self._sample = 0.0
