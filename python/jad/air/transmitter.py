"""A user's radio: at most one burst a period, at the network's time and carrier."""

import math
from collections import deque
from fractions import Fraction
from typing import Any, NamedTuple, Protocol

import numpy as np

from .._support.checks import real
from .burst import sent
from .downlink import Downlink
from .filtering import tail_len
from .layout import NUMBERS, Layout, ahead
from .radio_input import RadioInput
from .timing import BeaconTiming, Period, following

TAKEN = 8
"""This many periods up to the last one used count as taken. A still earlier number means that the beacon restarted."""
WINDOW_S = 60.0
"""A duty cycle holds in any stretch of time that is this long."""
SPARE = 1e-3
"""The pause between bursts is this much longer than it must be, for the errors of clocks and for timing corrections."""


class Burst(NamedTuple):
    """`samples` (count,) complex64, of which the first is due at the sample `start`."""

    start: int
    samples: np.ndarray


class Setting(NamedTuple):
    """How much earlier a burst is sent, and its power below full scale."""

    advance_s: float = 0.0
    gain_db: float = 0.0


class Transmission(NamedTuple):
    """One packet to send. Its `pilot` is the user's number, or the one that the payload chooses from a pool."""

    payload: bytes
    setting: Setting
    pilot: int


class Source(Protocol):
    """What decides on each period's packet. `link/sender.py` has it."""

    def packet(self, period: int, now: int, beacon_snr_db: float) -> Transmission | None: ...

    def awaits_downlink(self) -> bool: ...

    def take_downlink(self, period: int, payload: bytes) -> None: ...


def least_spacing_s(air_time_s: float, duty_cycle: float | None) -> float:
    """How far apart bursts of this length must begin, so that no WINDOW_S holds more than the `duty_cycle` of them."""
    if duty_cycle is None:
        return 0.0
    bursts = math.floor(real("duty_cycle", duty_cycle, 0, 1, above=True) * WINDOW_S / air_time_s)
    if not bursts:
        least = air_time_s / WINDOW_S
        raise ValueError(f"duty_cycle is {duty_cycle:g}, but one burst in a minute is already a share of {least:.2g}")
    return WINDOW_S / bursts * (1 + SPARE)


class Transmitter:
    """Times the bursts by a shared clock.

    Args:
        lead_s: a burst is handed over at least this long before it is due.
        advance_s: it is due this much earlier, to make up for the radio's own delays.
        spacing_s: it begins at least this long after the one before.
    """

    def __init__(
        self,
        layout: Layout,
        source: Source,
        lead_s: float,
        advance_s: float,
        filtered: bool = False,
        spacing_s: float = 0.0,
    ) -> None:
        self._layout, self._source, self._filtered = layout, source, filtered
        self._lead = real("lead_s", lead_s, 0, 10) * layout.sample_rate
        self._advance = real("advance_s", advance_s, -1, 1) * layout.sample_rate + filtered * tail_len(layout)
        self._spacing = spacing_s * layout.sample_rate
        self._used = -1
        self.rest_from(0)

    def rest_from(self, sample: float) -> None:
        """Pause as if a burst began at this sample. A new run does so too, because the last may just have sent one."""
        self._rested_at = sample + self._spacing if self._spacing else -math.inf

    def by_the_clock(self, now: int) -> Burst | None:
        """The next burst, in the first period that is free. Sample 0 is the time 0."""
        layout = self._layout
        first = layout.frame_start - round(self._advance)
        number = max(-((first - now - round(self._lead)) // layout.period_len), self._used + 1)
        origin = number * layout.period_len
        if origin + first < self._rested_at:
            return None
        self._used = number
        period = Period(number % NUMBERS, 0)
        burst = self._burst(period, layout.frame_start - self._advance, period)
        if burst is None:
            return None
        self.rest_from(origin + first)
        return burst._replace(start=origin + burst.start)

    def _burst(self, period: Period, start: float, latest: Period) -> Burst | None:
        """The burst of this `period`, which is due at the sample `start`. The `latest` period has been received."""
        packet = self._source.packet(period.number, latest.number, latest.snr_db or 0)
        if packet is None:
            return None
        layout = self._layout
        data = layout.format.encode(packet.pilot, packet.payload)
        start -= packet.setting.advance_s * layout.sample_rate
        samples = sent(layout, packet.pilot, data, start - round(start), period.offset_hz, self._filtered)
        return Burst(round(start), samples * np.float32(10 ** (packet.setting.gain_db / 20)))


class Listener(Transmitter):
    """A transmitter that takes its timing from the beacon, and that reads the downlink.

    Its radio sends and receives with one oscillator, so the offsets that it measures also apply to its bursts.

    Attributes:
        timing: its lock on the beacon.
        radio: the received samples.
    """

    def __init__(self, layout: Layout, *arguments: Any) -> None:
        super().__init__(layout, *arguments)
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
        if -TAKEN < ahead(period.number, self._used) <= 0 or period.start + first < self._rested_at:
            return None
        self._used = period.number
        burst = self._burst(period, period.start + first, last)
        if burst:
            self.rest_from(period.start + first)
        return burst
