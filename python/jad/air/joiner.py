"""Joining the access points' frames by number as they arrive, with a bounded wait."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from .._support.checks import real
from ..frames.format import FrameFormat
from .access_point import ApFrame
from .layout import Layout, ahead

MOST_FRAMES, MOST_BYTES = 512, 256 * 2**20
"""The most frames, and the most bytes, that the joiner holds at once."""
SLACK = MOST_FRAMES
"""A count of frames begins this far before its first message, because other access points may lag behind."""
FAR = 4 * MOST_FRAMES
"""A frame number this far from the others belongs to another count, as after a restart of the beacon."""


def joined(fmt: FrameFormat, parts: dict[int, np.ndarray]) -> np.ndarray:
    """A frame (antennas, frame_len) from each access point's symbols. A missing access point gives zeros."""
    received = np.zeros((fmt.aps, fmt.antennas_per_ap, fmt.frame_len), np.complex64)
    for ap, symbols in parts.items():
        received[ap] = symbols
    return received.reshape(fmt.antennas, fmt.frame_len)


@dataclass
class _Waiting:
    number: int
    parts: dict[int, np.ndarray] = field(default_factory=dict)
    deadline: float | None = None


class Joiner:
    """Outputs a frame once every live access point has delivered its part.

    After half of them have delivered, it waits at most `wait_s` for the rest. The majority decides, so an access point
    that runs ahead, lags or counts differently costs only its own antennas. Frames are stored by their place in one
    rising count, which goes on when the beacon restarts from 0.

    Attributes:
        counts: frames output and dropped, messages that were late, stray or repeated, and restarts of the beacon.
        missing: (aps,) for each access point, how many frames were output without its part.
    """

    def __init__(self, layout: Layout, wait_s: float) -> None:
        fmt = self._format = layout.format
        self._wait_s = real("wait_s", wait_s, 0, 3600)
        self._patience_s = self._wait_s + 3 * layout.period_len / layout.sample_rate
        self._most = min(max(MOST_BYTES // (8 * fmt.antennas * fmt.frame_len), 4), MOST_FRAMES)
        self._waiting: dict[int, _Waiting] = {}
        self._next = self._began = 0
        self._shift: int | None = None
        self._numbers: dict[int, int] = {}
        self._reached, self._astray = np.full(fmt.aps, -1), np.zeros(fmt.aps, bool)
        self._received_at = np.full(fmt.aps, -np.inf)
        self.counts, self.missing = Counter[str](), np.zeros(fmt.aps, int)

    def expect(self, now: float) -> None:
        """Treat every access point as live at this time, which is in seconds."""
        self._received_at[:] = now

    def live(self, now: float) -> np.ndarray:
        """(aps,) bool: which access points have sent a message recently."""
        return now - self._received_at < self._patience_s

    def add(self, ap: int, part: ApFrame, now: float) -> None:
        if not self.live(now).any() or self._shift is None:
            self.expect(now)
        self._received_at[ap] = now
        if (place := self._place(ap, part.number, now)) is None:
            self.counts["stray"] += 1
            return
        self._reached[ap] = place
        if place < self._next:
            self.counts["late"] += 1
        elif ap in (parts := self._waiting.setdefault(place, _Waiting(part.number)).parts):
            self.counts["repeated"] += 1
        else:
            parts[ap] = part.symbols
        if len(self._waiting) > self._most:
            self._take(min(self._waiting))
            self.counts["overrun"] += 1

    def pop(self, now: float) -> ApFrame | None:
        """The next frame (antennas, frame_len), if it is complete or its wait has ended."""
        if not self._waiting:
            return None
        reached, first = np.sort(self._reached[self.live(now) & ~self._astray]), min(self._waiting)
        if len(reached) and reached[0] < first:
            for place, frame in self._waiting.items():
                if frame.deadline is None and place <= reached[len(reached) // 2]:
                    frame.deadline = now + self._wait_s
            if (deadline := self._waiting[first].deadline) is None or now < deadline:
                return None
        frame = self._take(first)
        self.counts["frames"] += 1
        self.missing += [ap not in frame.parts for ap in range(self._format.aps)]
        return ApFrame(frame.number, joined(self._format, frame.parts))

    def _take(self, place: int) -> _Waiting:
        self._next = place + 1
        return self._waiting.pop(place)

    def _place(self, ap: int, number: int, now: float) -> int | None:
        """A frame's place in the count. It is None for a number of another count, until most access points use that."""
        went_back, self._numbers[ap] = ahead(number, self._numbers.get(ap, number)) < 0, number
        if self._shift is not None:
            lead = ahead(number + self._shift, self._next)
            far = abs(lead) > FAR or self._next + lead < self._began
            self._astray[ap] = far or (lead < 0 and (went_back or self._astray[ap]))
            if not self._astray[ap]:
                return self._next + lead
            if 2 * self._astray[live := self.live(now)].sum() <= live.sum():
                return None
            self.counts["restarts"] += 1
        self._began = max(self._waiting, default=self._next) + 1
        self._shift, self._astray[:] = self._began + SLACK - number, False
        return self._began + SLACK
