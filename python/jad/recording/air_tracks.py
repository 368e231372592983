"""Which of a radio's files share one synchronisation, and reading those through it."""

import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..air.access_point import ApFrame
from ..air.capture_receiver import CaptureReceiver
from ..air.layout import Layout
from ..air.timing import Period
from .timeline import Source

COMPARED = 10
"""The beacons of each antenna's file that are compared. Their median is insensitive to noise."""
MOST_LAG, MOST_DETUNING = 0.5, 0.005
"""Antennas share a synchronisation if their beacons agree within these, in samples and in subcarrier spacings."""


class AirFile(NamedTuple):
    """One file, its sample rate, and how far the network's carrier is above its centre, if that is known."""

    source: Source
    rate: float
    offset_hz: float | None


class Track:
    """Files of the access point `ap` that begin at the same sample, and have the same rate and tuning.

    Attributes:
        antennas: how many they hold together.
        position: the next sample to be read.
    """

    def __init__(self, layout: Layout, ap: int, files: Sequence[AirFile], position: int = 0) -> None:
        self.ap, self.position = ap, position
        self.path, self.rate = files[0].source.path, files[0].rate
        self._sources = [file.source for file in files]
        self.antennas = sum(each.stream.channels for each in self._sources)
        self.receiver = CaptureReceiver(layout, self.antennas, self.rate, files[0].offset_hz)
        self.has_ended = False

    @property
    def length(self) -> int:
        return min(each.stream.length for each in self._sources)

    def has_arrived(self) -> bool:
        """Whether `read_period` would return without waiting for a pipe."""
        return all(each.stream.has_arrived(self.position + self.receiver.piece_len) for each in self._sources)

    def read_period(self) -> list[ApFrame]:
        """The frames that the next period's samples complete."""
        if self.has_ended:
            return []
        parts = [each.read(self.position, self.receiver.piece_len) for each in self._sources]
        count = min(part.shape[1] for part in parts)
        self.position += count
        frames = self.receiver.receive(np.vstack([part[:, :count] for part in parts])) if count else []
        if count < self.receiver.piece_len:
            self.has_ended = True
            frames += self.receiver.finish()
        finite = [frame for frame in frames if np.isfinite(frame.symbols).all()]
        if len(finite) < len(frames):
            warnings.warn(f"recording {self.path}: frames that hold NaN or infinity are left out", stacklevel=1)
        return finite


def tracks_of(layout: Layout, ap: int, files: Sequence[AirFile]) -> list[Track]:
    """One track for an access point's `files` if their beacons coincide, or else one for each file.

    Together, the antennas receive a weaker beacon. Apart, each finds the frames in its own samples.
    """
    if len({(file.rate, file.offset_hz) for file in files}) > 1:
        return [Track(layout, ap, [file]) for file in files]
    if len(files) > 1:
        beacons = {file.source.path: dict(_first_beacons(Track(layout, ap, [file]))) for file in files}
        if _are_apart(layout, beacons):
            return [Track(layout, ap, [file]) for file in files]
    return [Track(layout, ap, files)]


def _first_beacons(track: Track) -> Iterator[tuple[int, Period]]:
    count = 0
    while count < COMPARED and not track.has_ended:
        track.read_period()
        period = track.receiver.beacon
        if period:
            count += 1
            yield period.number, period


def _are_apart(layout: Layout, beacons: dict[Path, dict[int, Period]]) -> bool:
    """Compare each file's first beacons, by their numbers, with those of the first file that has any."""
    receiving = [path for path in beacons if beacons[path]]
    for path in receiving[1:]:
        ours = beacons[path]
        theirs = beacons[receiving[0]]
        common = ours.keys() & theirs.keys()
        if not common:
            return True
        lag = np.median([ours[number].start - theirs[number].start for number in common])
        detuning_hz = np.median([ours[number].offset_hz - theirs[number].offset_hz for number in common])
        if abs(lag) > MOST_LAG or abs(detuning_hz) > MOST_DETUNING * layout.spacing_hz:
            return True
    for path in beacons:
        if receiving and path not in receiving:
            warnings.warn(
                f"recording {path}: this antenna alone receives no beacon, so it cannot be aligned; it is taken to"
                f" start at the same sample as {receiving[0]}",
                stacklevel=1,
            )
    return False
