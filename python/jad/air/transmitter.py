"""A user's radio: at most one burst a period, at the network's time and carrier."""

from collections import deque
from fractions import Fraction
from typing import NamedTuple, Protocol

import numpy as np

from .._support.checks import real, whole
from .burst import sent
from .downlink import Downlink
from .layout import NUMBERS, Layout, ahead
from .radio_input import RadioInput
from .timing import BeaconTiming, Period, following

TAKEN = 8
"""This many periods up to the last one used count as taken. A still earlier number means that the beacon restarted."""


class Burst(NamedTuple):
    """`samples` (count,) complex64, of which the first is due at the sample `start`."""

    start: int
    samples: np.ndarray


class Setting(NamedTuple):
    """How much earlier a burst is sent, and its power below full scale."""

    advance_s: float = 0.0
    gain_db: float = 0.0


class Source(Protocol):
    """What decides on each period's packet. `link/sender.py` has it."""

    def packet(self, period: int, now: int, beacon_snr_db: float) -> tuple[bytes, Setting] | None: ...

    def awaits_downlink(self) -> bool: ...

    def take_downlink(self, period: int, payload: bytes) -> None: ...


class Transmitter:
    """Times the bursts by a shared clock.

    Args:
        lead_s: a burst is handed over at least this long before it is due.
        advance_s: it is due this much earlier, to make up for the radio's own delays.
    """

    def __init__(self, layout: Layout, user: int, source: Source, lead_s: float, advance_s: float) -> None:
        if layout.format.pool:
            raise ValueError("a user's transmitter cannot yet use a format with a pool; jad.burst can")
        self._layout, self._user, self._source = layout, whole("user", user, 0, layout.format.users - 1), source
        self._lead = real("lead_s", lead_s, 0, 10) * layout.sample_rate
        self._advance = real("advance_s", advance_s, -1, 1) * layout.sample_rate
        self._used = -1

    def by_the_clock(self, now: int) -> Burst | None:
        """The next burst, in the first period that is free. Sample 0 is the time 0."""
        layout = self._layout
        first = layout.frame_start - round(self._advance)
        self._used = max(-((first - now - round(self._lead)) // layout.period_len), self._used + 1)
        period = Period(self._used % NUMBERS, 0)
        burst = self._burst(period, layout.frame_start - self._advance, period)
        return burst and burst._replace(start=burst.start + self._used * layout.period_len)

    def _burst(self, period: Period, start: float, latest: Period) -> Burst | None:
        """The burst of this `period`, which is due at the sample `start`. The `latest` period has been received."""
        if not (packet := self._source.packet(period.number, latest.number, latest.snr_db or 0)):
            return None
        layout, (payload, (advance_s, gain_db)) = self._layout, packet
        data, start = layout.format.encode(self._user, payload), start - advance_s * layout.sample_rate
        samples = sent(layout, self._user, data, start - round(start), period.offset_hz)
        return Burst(round(start), samples * np.float32(10 ** (gain_db / 20)))


class Listener(Transmitter):
    """A transmitter that takes its timing from the beacon, and that reads the downlink.

    Its radio sends and receives with one oscillator, so the offsets that it measures also apply to its bursts.

    Attributes:
        timing: its lock on the beacon.
        radio: the received samples.
    """

    def __init__(self, layout: Layout, user: int, source: Source, lead_s: float, advance_s: float) -> None:
        super().__init__(layout, user, source, lead_s, advance_s)
        self.radio, self._gap_at = RadioInput(layout, 1), -np.inf
        self.timing = BeaconTiming(layout, self.radio.history, sparing=True)
        self._downlink, self._unread = Downlink(layout) if layout.format.feedback else None, deque[Period]()

    def set_time(self, seconds: Fraction) -> bool:
        """Set the time of the next sample. Returns whether samples were lost before it."""
        if lost := self.radio.set_time(seconds):
            self._gap_at, self.timing.may_skip = self.radio.history.end, False
        return lost

    def receive(self, samples: np.ndarray) -> None:
        history, downlink = self.radio.history, self._downlink
        for _ in self.radio.take([samples]):
            self._unread += self.timing.periods()
            while self._unread and (not downlink or downlink.end(self._unread[0]) <= history.end):
                period = self._unread.popleft()
                if downlink and self._source.awaits_downlink() and (payload := downlink.read(history, period)):
                    self._source.take_downlink(period.number, payload)

    def by_the_beacon(self, now: float) -> Burst | None:
        """The next burst after the sample `now`.

        None is sent after a missed beacon or lost samples, since a mistimed one harms others.
        """
        layout, last = self._layout, self.timing.latest
        if not last or last.snr_db is None or self.timing.fitted < 2 or last.start < self._gap_at:
            return None
        first = layout.frame_start * (1 + last.clock) - self._advance
        count = (now + self._lead - last.start - first) / (layout.period_len * (1 + last.clock))
        period = following(layout, last, int(np.ceil(count)))
        if -TAKEN < ahead(period.number, self._used) <= 0:
            return None
        self._used = period.number
        return self._burst(period, period.start + first, last)
