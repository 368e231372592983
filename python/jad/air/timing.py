"""Where each period begins in a radio's samples, by the beacon or by a shared clock."""

from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from .beacon import Beacon
from .history import History
from .layout import NUMBERS, Layout
from .reading import Reading, read
from .search import Search

TIMINGS = ("beacon", "clock")
COAST = 5
"""The lock is kept for this many periods without a beacon."""
MEMORY = 50
"""The sample clock is fitted to this many of the latest beacons."""
SETTLED = 10
MAX_CLOCK = 5e-4
MIRROR_EVERY = 25
"""A live receiver repeats one in this many failed searches with I and Q swapped."""
MAX_BEACONS = 3
"""Beside another network, a search tries this many of the strongest beacons."""
NO_BEACON, LOST, NO_TIME = "no beacon is received", "the beacon was lost", "no rx_time tag has come"
MIRRORED, FOREIGN = "the beacon is received with I and Q swapped", "the beacon is of another format or network"
ALL_ZERO = "the samples are all zero"


class Period(NamedTuple):
    """One period in a radio's samples.

    Attributes:
        start: counted from the stream's first sample.
        offset_hz: the network's carrier offset, as this radio measures it.
        clock: the radio takes 1 + `clock` samples for each one sent.
        snr_db: the SNR of its beacon, or None if that was missed.
    """

    number: int
    start: float
    offset_hz: float = 0.0
    clock: float = 0.0
    snr_db: float | None = None


def following(layout: Layout, period: Period, count: int = 1) -> Period:
    """The period that is expected `count` periods later."""
    start = period.start + count * layout.period_len * (1 + period.clock)
    return Period((period.number + count) % NUMBERS, start, period.offset_hz, period.clock)


class BeaconTiming:
    """Acquires the beacon, and tracks its time, sample clock and carrier. Only a beacon whose CRC holds counts.

    Attributes:
        latest: the latest period, or None while there is no lock.
        fitted: how many beacons the sample clock has been fitted to.
        trouble: why there is no lock.
        may_skip: whether the next beacon may go unread. Once settled, a `sparing` node reads only every second one.
    """

    def __init__(
        self, layout: Layout, history: History, mirror_every: int = MIRROR_EVERY, sparing: bool = False
    ) -> None:
        self._mirror_every, self._sparing, self.may_skip, self._skipped = mirror_every, sparing, False, 0
        self._layout, self._history, self._beacon = layout, history, Beacon(layout)
        self._search, self._margin = Search(self._beacon), 2 * layout.symbol_len
        # A timing error of this many samples is more than noise or clock drift can explain.
        self._jump = max(2, layout.prefix_len / 4)
        self._cursor, self._missed, self._searches = -layout.symbol_len, 0, 0
        self.latest: Period | None = None
        self.fitted, self.trouble = 0, NO_BEACON

    def periods(self) -> Iterator[Period]:
        """The periods whose beacons have arrived since the last call."""
        while self._history.end >= self._needed():
            with np.errstate(all="ignore"):
                self.latest = self._followed(self.latest) if self.latest else self._acquired()
            if self.latest:
                yield self.latest

    def _needed(self) -> int:
        layout = self._layout
        if self.latest:
            return round(following(layout, self.latest).start) + layout.beacon_len + 2 * self._margin
        return self._cursor + layout.period_len // 2 + layout.beacon_len + self._margin

    def _acquired(self) -> Period | None:
        first, stop = self._cursor, self._needed()
        self._cursor = stop - self._margin - self._layout.beacon_len
        self._searches += 1
        if reading := self._found(first, stop):
            return self._adopted(reading, 0.0)
        if self._searches % self._mirror_every == 0 and self._found(
            stop - self._layout.period_len - self._layout.frame_start, stop, True
        ):
            self.trouble = MIRRORED
        return None

    def _followed(self, last: Period) -> Period | None:
        """The next period. Lost samples make its beacon come early, so all samples since the last one are searched."""
        due = following(self._layout, last)
        if self.may_skip:
            self.may_skip, self._skipped = False, 1
            return due._replace(snr_db=last.snr_db)
        reading = self._read(due.start, due.offset_hz, due.clock)
        if (
            reading
            and reading.number == due.number
            and (self.fitted == 1 or abs(reading.start - due.start) < self._jump)
        ):
            return self._smoothed(due, reading)
        if reading := reading or self._found(round(last.start) + self._margin, self._needed()):
            return self._adopted(reading, due.clock)
        self._missed += 1
        if self._missed <= COAST:
            return due
        self._cursor = round(due.start)
        return None

    def _adopted(self, reading: Reading, clock: float) -> Period:
        self.fitted, self._missed, self.trouble = 1, 0, LOST
        return Period(reading.number, reading.start, reading.offset_hz, clock, reading.snr_db)

    def _smoothed(self, due: Period, reading: Reading) -> Period:
        """Fit a line to the periods' starts by recursive least squares. Average the carrier, unless it has jumped."""
        count = self.fitted = min(self.fitted + 1, MEMORY)
        late, higher = reading.start - due.start, reading.offset_hz - due.offset_hz
        clock = due.clock + 6 / (count * (count + 1)) * late / (
            self._layout.period_len * (self._missed + self._skipped + 1)
        )
        self._missed, self._skipped, self.may_skip = 0, 0, self._sparing and count >= SETTLED
        return Period(
            due.number,
            due.start + 2 * (2 * count - 1) / (count * (count + 1)) * late,
            due.offset_hz + higher * (0.5 if abs(higher) < 6 * reading.deviation_hz else 1),
            min(max(clock, -MAX_CLOCK), MAX_CLOCK),
            reading.snr_db,
        )

    def _found(self, first: int, stop: int, mirrored: bool = False) -> Reading | None:
        samples = self._history.between(first, stop - self._margin)
        samples = samples.conj() if mirrored else samples.copy()
        for _ in range(MAX_BEACONS):
            place = self._search(samples)
            if place is None:
                return None
            start, offset_hz = place
            reading = self._read(first + start, offset_hz, 0.0, mirrored)
            if reading or self.trouble != FOREIGN:
                return reading
            samples[:, start : start + self._layout.beacon_len] = 0  # It may be stronger than our own.
        return None

    def _read(self, start: float, offset_hz: float, clock: float, mirrored: bool = False) -> Reading | None:
        """Decode a beacon. If it lies some samples off, its phase ramp is ambiguous, so it is decoded again there."""
        for _ in range(2):
            first = round(start) - self._margin // 2
            samples = self._history.between(
                first, first + self._layout.beacon_len + self._margin - self._layout.fft_len // 2
            )
            reading = read(self._beacon, samples.conj() if mirrored else samples, start - first, offset_hz, clock)
            if reading is None:
                return None
            if reading.network != self._layout.network:
                self.trouble = FOREIGN
                return None
            late, start, offset_hz = first + reading.start - start, first + reading.start, reading.offset_hz
            if abs(late) < self._jump:
                return reading._replace(start=start)
        return None


class ClockTiming:
    """For radios that share their time and carrier: period n begins n periods after the time 0."""

    def __init__(self, layout: Layout, history: History) -> None:
        self._layout, self._history = layout, history
        self._due: Period | None = None
        self.latest: Period | None = None
        self.trouble = NO_TIME

    def set_time(self, seconds: Fraction, sample: Fraction | int, rate: Fraction) -> None:
        """Set the time of this `sample`, in a stream with this exact `rate`."""
        layout = self._layout
        position, stretch = seconds * Fraction(layout.sample_rate), rate / Fraction(layout.sample_rate)
        number = -((layout.beacon_len - position) // layout.period_len)
        start = sample + (number * layout.period_len - position) * stretch
        self._due = Period(number % NUMBERS, float(start), clock=float(stretch - 1))

    def periods(self) -> Iterator[Period]:
        while self._due and self._history.end >= self._due.start + self._layout.beacon_len:
            self.latest, self._due = self._due, following(self._layout, self._due)
            yield self.latest
