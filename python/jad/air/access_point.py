"""An access point: from its antennas' samples to numbered frames."""

from collections import deque
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from .._support.checks import one_of
from .clipping import clipped_parts
from .interference import interference_db, reach, without_neighbours, without_tones
from .layout import GUARD_SYMBOLS, Layout
from .ofdm import demodulate
from .radio_input import RadioInput
from .timing import ALL_ZERO, MIRROR_EVERY, NO_BEACON, TIMINGS, BeaconTiming, ClockTiming, Period

RECENT = 50
QUIET_SYMBOLS = GUARD_SYMBOLS - 2
"""The guard's first and last symbols may hold the edges of the beacon and of early users."""


class ApFrame(NamedTuple):
    """One frame at one access point: `symbols` is (antennas_per_ap, frame_len) complex64, in the samples' units."""

    number: int
    symbols: np.ndarray


class State(NamedTuple):
    """An access point's synchronisation and signal levels. A value that is not known is None.

    Attributes:
        trouble: why it is not locked.
        frames: how many frames it has output.
        frame: the latest frame's number.
        offset_hz: the beacon's carrier offset, as this radio measures it.
        clock_ppm: the error of the sample clock against the beacon's.
        beacon_snr_db: at one antenna, over the noise of the whole band. It is None if the latest beacon was missed.
        frame_snr_db: the power of all users on one subcarrier of the latest frame, over the noise.
        level_dbfs: the mean power of the latest period.
        clipping: the share of that period's real and imaginary parts that are clipped.
        interference_db: the power of foreign narrowband signals over the noise of the whole band. It is the most that
            the guard intervals of the last RECENT frames held. Without a lock, only continuous signals count.
    """

    locked: bool
    trouble: str | None
    frames: int
    frame: int | None
    offset_hz: float | None
    clock_ppm: float | None
    beacon_snr_db: float | None
    frame_snr_db: float | None
    level_dbfs: float | None
    clipping: float
    interference_db: float | None


class AccessPoint:
    """Turns one radio's samples, given in pieces of any length, into frames.

    It takes its timing from the "beacon" or from a shared "clock". A `capture` may be short, and need not be read in
    real time. So all of it is also searched for a beacon with a mirrored spectrum. The `radio` may have
    fewer `antennas` than the format allows. The others are then zero in its frames.
    """

    def __init__(self, layout: Layout, timing: str = "beacon", capture: bool = False, antennas: int = 0) -> None:
        self._antennas = antennas or layout.format.antennas_per_ap
        self._layout, self.radio = layout, RadioInput(layout, self._antennas)
        self._history = self.radio.history
        self._timing: BeaconTiming | ClockTiming = ClockTiming(layout, self._history)
        if one_of("timing", timing, TIMINGS) == "beacon":
            self._timing = BeaconTiming(layout, self._history, 2 if capture else MIRROR_EVERY)
        self._due: deque[Period] = deque()
        self._frames = 0
        self._latest: int | None = None
        self._frame_snr_db: float | None = None
        self._interference: deque[float | None] = deque(maxlen=RECENT)
        self._level: tuple[float, float, float | None] | None = None  # The last state is kept at the end of a capture.

    def set_time(self, seconds: Fraction) -> None:
        """Set the time of the next sample. If it shows that samples were lost, the frame under way is given up."""
        if self.radio.set_time(seconds):
            self._due.clear()
        elif self._timing.latest:
            return
        if isinstance(self._timing, ClockTiming):
            self._timing.set_time(seconds, self.radio.position, self.radio.rate)

    def receive(self, samples: Sequence[np.ndarray] | np.ndarray) -> Iterator[ApFrame]:
        """Take more `samples`, equally many for each antenna, and return the frames that they complete."""
        for _ in self.radio.take(samples):
            self._due += self._timing.periods()
            yield from self._whole(self._history.end - reach(self._layout))

    def finish(self) -> Iterator[ApFrame]:
        """At the end of a capture, return a complete frame that was still waiting for later samples."""
        end, locked = self._history.end, self.locked
        self._level = self._measured()
        self._history.add(np.zeros((self._antennas, self._history.piece_len), np.complex64))
        if not locked:
            self._due += self._timing.periods()
        yield from self._whole(end)

    @property
    def period(self) -> Period | None:
        """The latest period, or None without a lock."""
        return self._timing.latest

    @property
    def locked(self) -> bool:
        return self._timing.latest is not None

    @property
    def received_a_beacon(self) -> bool:
        """Whether any beacon's CRC has held, even if it was mirrored or of another format."""
        return self._timing.trouble != NO_BEACON

    def state(self) -> State:
        period, (power, clipping, steady_db) = self._timing.latest, self._level or self._measured()
        trouble = ALL_ZERO if self._history.end and not power else self._timing.trouble
        return State(
            locked=self.locked,
            trouble=None if period else trouble,
            frames=self._frames,
            frame=self._latest,
            offset_hz=period and period.offset_hz,
            clock_ppm=period and period.clock * 1e6,
            beacon_snr_db=period and period.snr_db,
            frame_snr_db=period and self._frame_snr_db,
            level_dbfs=_decibels(power),
            clipping=clipping,
            interference_db=max((db for db in self._interference if db is not None), default=None)
            if period
            else steady_db,
        )

    def _measured(self) -> tuple[float, float, float | None]:
        """The latest period's mean power, its share of clipped parts, and, without a lock, its least interference."""
        end = self._history.end
        samples = self._history.between(max(end - self._layout.period_len, 0), end)
        with np.errstate(invalid="ignore"):
            live = samples.any(axis=1)  # Zeros that stand in for an antenna would lower the levels.
        parts, raw = samples[live].view(np.float32), (samples if self.radio.raw is None else self.radio.raw)[live]
        with np.errstate(all="ignore"):
            energy, count = float(np.einsum("ij,ij->", parts, parts, dtype=float)), max(parts.size, 1)
            quiet = QUIET_SYMBOLS * self._layout.symbol_len
            starts = () if self.locked else range(0, samples.shape[1] - quiet + 1, self._layout.period_len // 8)
            levels = [interference_db(samples[:, start : start + quiet]) for start in starts]
            least = min(levels, key=lambda db: -np.inf if db is None else db, default=None)
            return 2 * energy / count, clipped_parts(raw) / max(2 * raw.size, 1), least

    def _whole(self, end: int) -> Iterator[ApFrame]:
        while self._due and self._end(self._due[0]) <= end:
            if (period := self._due.popleft()).number != self._latest:
                self._frames, self._latest = self._frames + 1, period.number
                fmt = self._layout.format
                symbols = self._symbols(period).reshape(self._antennas, -1)[:, : fmt.frame_len]
                yield ApFrame(period.number, np.pad(symbols, ((0, fmt.antennas_per_ap - self._antennas), (0, 0))))

    def _end(self, period: Period) -> int:
        """The index just past the last sample that the period's frame needs."""
        return round(period.start + self._layout.frame_end * (1 + period.clock)) - self._layout.advance + 1

    def _symbols(self, period: Period) -> np.ndarray:
        """The resource elements (antennas_per_ap, frame_symbols, subcarriers) of a period.

        DC is removed first, because the carrier correction would otherwise spread it over the subcarriers.
        """
        layout, quiet = self._layout, np.arange(-1 - QUIET_SYMBOLS, -1)
        symbols = np.concatenate([quiet, np.arange(layout.frame_symbols)])
        starts = period.start + (layout.frame_start + symbols * layout.symbol_len) * (1 + period.clock)
        first = int(starts[0])
        samples, silent = (
            self._history.between(first, self._end(period) + reach(layout)),
            len(quiet) * layout.symbol_len,
        )
        with np.errstate(all="ignore"):
            samples = samples - samples[:, :silent].mean(axis=1, keepdims=True)
            self._interference.append(level := interference_db(samples[:, :silent]))
            samples = without_neighbours(
                layout, samples if level is None else without_tones(samples, silent), period.offset_hz
            )
            elements = demodulate(layout, samples, starts - first, layout.tile, period.offset_hz)
            noise, total = ((abs(part).astype(float) ** 2).mean() for part in np.split(elements, [len(quiet)], axis=1))
            self._frame_snr_db = _decibels(total / noise - 1)
        return elements[:, len(quiet) :]


def _decibels(ratio: float) -> float | None:
    return float(10 * np.log10(ratio)) if 0 < ratio < np.inf else None
