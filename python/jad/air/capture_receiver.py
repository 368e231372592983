"""An access point for a capture, which may have any sample rate and may be tuned beside the network."""

import numpy as np

from .access_point import AccessPoint, ApFrame, State
from .clipping import clipped_parts
from .layout import Layout
from .resampling import filter_reach, ratio_for
from .timing import Period
from .tuning import CarrierSearch, shifted, without_dc

TOLERANCE = 0.025
"""Of the format's rate. With a larger carrier offset, the beacon leaves the flat part of the resampler's filter."""
MIRROR_EVERY = 4
"""One in this many failed searches is repeated with I and Q swapped."""


class CaptureReceiver:
    """Turns a capture's samples into frames. Give it `piece_len` samples at a time, and fewer only at the end.

    Args:
        rate: the capture's sample rate.
        offset_hz: how far the network's carrier is above the capture's centre. With None, the whole band is searched
            for as long as there is no lock.

    Attributes:
        piece_len: about one period.
    """

    def __init__(self, layout: Layout, antennas: int, rate: float, offset_hz: float | None = None) -> None:
        self._layout, self._antennas, self._rate = layout, antennas, rate
        self._ratio = ratio_for(layout, rate)
        self.piece_len = int(layout.period_len / self._ratio)
        self._search = CarrierSearch(layout, rate) if offset_hz is None and self._ratio < 1 else None
        self._window = np.zeros((antennas, 0), np.complex64)
        self._taken = self._clipped = self._searches = self._frames = 0
        self._latest: int | None = None
        self._at_last_beacon: State | None = None
        self._interference_db: float | None = None
        self._tune(offset_hz or 0.0, 0)

    @property
    def received_a_beacon(self) -> bool:
        return self._point.received_a_beacon

    @property
    def beacon(self) -> Period | None:
        """The latest period, if its beacon was read.

        Its `start` counts from the capture's first sample, at the format's rate. Its `offset_hz` counts from the
        capture's centre.
        """
        period = self._point.period
        if period is None or period.snr_db is None:
            return None
        start = period.start + float(self._origin * self._ratio)
        return period._replace(start=start, offset_hz=period.offset_hz + self._shift_hz)

    def receive(self, samples: np.ndarray) -> list[ApFrame]:
        """The frames that the next `samples` (antennas, count) complete."""
        self._clipped += clipped_parts(samples)
        self._taken += samples.shape[1]
        window_len = self._search.window_len if self._search else self.piece_len
        self._window = np.hstack([self._window, samples])[:, -window_len:]
        count = samples.shape[1]
        offset_hz = self._carrier_elsewhere()
        if offset_hz is not None:
            count = self._window.shape[1]
            self._tune(offset_hz, self._taken - count)
        samples = self._window[:, -count:]
        if self._shift_hz:
            clean = without_dc(self._window)[:, -count:]
            samples = shifted(clean, self._taken - count, self._shift_hz / self._rate)
        return self._counted(list(self._point.receive(samples)))

    def finish(self) -> list[ApFrame]:
        """At the capture's end, the frames that were still waiting for later samples."""
        flush = np.zeros((self._antennas, 0 if self._ratio == 1 else filter_reach(self._ratio)), np.complex64)
        return self._counted([*self._point.receive(flush), *self._point.finish()])

    def state(self) -> State:
        """The state at the last beacon, or else now. Its counts and its interference are of the whole capture."""
        now = self._point.state()
        return (self._at_last_beacon or self._from_centre(now))._replace(
            frames=self._frames,
            clipping=self._clipped / max(2 * self._antennas * self._taken, 1),
            interference_db=_larger(self._interference_db, now.interference_db),
        )

    def _tune(self, shift_hz: float, origin: int) -> None:
        """Begin anew, with the capture's sample `origin`."""
        self._shift_hz, self._origin = shift_hz, origin
        self._point = AccessPoint(self._layout, capture=True, antennas=self._antennas)
        self._point.radio.set_sample_rate(self._rate)

    def _carrier_elsewhere(self) -> float | None:
        """The network's carrier, if the search finds it beside the present tuning."""
        period = self._point.period
        tolerance_hz = TOLERANCE * self._layout.sample_rate
        if self._search is None or (period and abs(period.offset_hz) < 2 * tolerance_hz):
            return None
        offset_hz = self._search(self._window)
        self._searches += 1
        if offset_hz is None and self._searches % MIRROR_EVERY == 2:
            offset_hz = self._search(self._window, mirrored=True)
        if offset_hz is None or abs(offset_hz - self._shift_hz) < tolerance_hz:
            return None
        return offset_hz

    def _counted(self, frames: list[ApFrame]) -> list[ApFrame]:
        """After a new tuning the window is read again, so its frame may have come before."""
        frames = [frame for frame in frames if frame.number != self._latest]
        if frames:
            self._frames += len(frames)
            self._latest = frames[-1].number
        if frames and self.beacon:
            self._at_last_beacon = self._from_centre(self._point.state())
            self._interference_db = _larger(self._interference_db, self._at_last_beacon.interference_db)
        return frames

    def _from_centre(self, state: State) -> State:
        return state if state.offset_hz is None else state._replace(offset_hz=state.offset_hz + self._shift_hz)


def _larger(*levels: float | None) -> float | None:
    return max((level for level in levels if level is not None), default=None)
