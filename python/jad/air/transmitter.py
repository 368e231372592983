"""A user's transmitter: queued payloads become bursts, at most one a period, at the network's time and carrier."""

from collections import deque
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from .._support.checks import real, whole
from .burst import sent
from .layout import Layout, ahead
from .radio_input import RadioInput
from .timing import BeaconTiming, following

TAKEN = 8
"""This many periods up to the last one used count as taken. A still earlier number means that the beacon restarted."""


class Burst(NamedTuple):
    """`samples` (count,) complex64, of which the first is due at the sample `start`. They carry the symbols `data`."""

    start: int
    samples: np.ndarray
    data: np.ndarray


class Transmitter:
    """The queue of payloads, and their timing by a shared clock.

    Args:
        lead_s: a burst is handed over at least this long before it is due.
        advance_s: it is due this much earlier, to make up for the radio's own delays.
    """

    def __init__(self, layout: Layout, user: int, queue_len: int, lead_s: float, advance_s: float) -> None:
        self._layout, self._user = layout, whole("user", user, 0, layout.format.users - 1)
        self._queue_len, self._lead = (
            whole("queue_len", queue_len, 1, 100_000),
            real("lead_s", lead_s, 0, 10) * layout.sample_rate,
        )
        self._advance = real("advance_s", advance_s, -1, 1) * layout.sample_rate
        self._used = -1
        self.queue: deque[np.ndarray] = deque()

    def add(self, payload: bytes) -> bool:
        """Queue a payload, or return False if the queue is full. Zeros pad a short one, and a long one is refused."""
        fmt = self._layout.format
        if len(payload) > fmt.payload_len:
            raise ValueError(
                f"it has {len(payload)} bytes, but a packet of this format holds at most {fmt.payload_len}"
            )
        data = fmt.encode(self._user, payload.ljust(fmt.payload_len, b"\0"))
        if room := len(self.queue) < self._queue_len:
            self.queue.append(data)
        return room

    def put_back(self, burst: Burst) -> None:
        """Queue the latest burst again, because it could not be handed to the radio in time."""
        self.queue.appendleft(burst.data)

    def by_the_clock(self, now: int) -> Burst | None:
        """The next burst, in the first period that is free. Sample 0 is the time 0."""
        if not self.queue:
            return None
        layout = self._layout
        first = layout.frame_start - round(self._advance)
        self._used = max(-((first - now - round(self._lead)) // layout.period_len), self._used + 1)
        samples = sent(layout, self._user, data := self.queue.popleft(), round(self._advance) - self._advance)
        return Burst(self._used * layout.period_len + first, samples, data)


class Listener(Transmitter):
    """A transmitter that takes its timing from the beacon.

    Its radio sends and receives with one oscillator, so the offsets that it measures also apply to its bursts.

    Attributes:
        timing: its lock on the beacon.
        radio: the received samples.
    """

    def __init__(self, layout: Layout, user: int, queue_len: int, lead_s: float, advance_s: float) -> None:
        super().__init__(layout, user, queue_len, lead_s, advance_s)
        self.radio, self._gap_at = RadioInput(layout, 1), -np.inf
        self.timing = BeaconTiming(layout, self.radio.history, sparing=True)

    def set_time(self, seconds: Fraction) -> bool:
        """Set the time of the next sample. Returns whether samples were lost before it."""
        if lost := self.radio.set_time(seconds):
            self._gap_at, self.timing.may_skip = self.radio.history.end, False
        return lost

    def receive(self, samples: np.ndarray) -> None:
        for _ in self.radio.take([samples]):
            deque(self.timing.periods(), maxlen=0)

    def by_the_beacon(self, now: float) -> Burst | None:
        """The next burst after the sample `now`.

        None is sent after a missed beacon or lost samples, since a mistimed one harms others.
        """
        layout, last = self._layout, self.timing.latest
        if not self.queue or not last or last.snr_db is None or self.timing.fitted < 2 or last.start < self._gap_at:
            return None
        first = layout.frame_start * (1 + last.clock) - self._advance
        count = (now + self._lead - last.start - first) / (layout.period_len * (1 + last.clock))
        period = following(layout, last, int(np.ceil(count)))
        if -TAKEN < ahead(period.number, self._used) <= 0:
            return None
        self._used, start = period.number, period.start + first
        samples = sent(layout, self._user, data := self.queue.popleft(), start - round(start), period.offset_hz)
        return Burst(round(start), samples, data)
