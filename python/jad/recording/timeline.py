"""Files on one axis of time, which counts samples from the first of the earliest file, lost ones included."""

import warnings
from bisect import bisect_right
from collections.abc import Sequence
from functools import reduce
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .._support.files import blaming
from .sigmf_reader import SigmfRecording
from .streams import Stream


class Source(NamedTuple):
    """One file's samples, and its metadata if it is SigMF."""

    path: Path
    stream: Stream
    sigmf: SigmfRecording | None

    def read(self, start: int, count: int) -> np.ndarray:
        """(channels, count) complex64, or fewer samples where the stream ends."""
        count = min(count, self.stream.length - start)
        if count <= 0:
            return np.zeros((self.stream.channels, 0), np.complex64)
        with blaming("recording", self.path), np.errstate(over="ignore"):
            return np.asarray(self.stream.read(start, count), np.complex64).T


class Placed:
    """A source whose first sample comes at the time `origin`.

    Attributes:
        runs: the times of each stretch without a gap.
    """

    def __init__(self, source: Source, origin: int, frame_len: int) -> None:
        self.source, length = source, source.stream.length
        gaps = [(at, lost) for at, lost in source.stream.gaps if 0 < at < length]
        # Captures of whole frames are bursts, each on a grid of its own. An overflow takes no care where it cuts.
        if any(lost % frame_len for _, lost in gaps) and not any(at % frame_len for at in (length, *dict(gaps))):
            gaps = []
        self._positions, self.runs = [0, *(at for at, _ in gaps)], []
        for position, end, lost in zip(
            self._positions, [*self._positions[1:], length], [0, *(n for _, n in gaps)], strict=True
        ):
            origin += lost
            self.runs.append(range(origin + position, origin + end))
        self._times = [run.start for run in self.runs]

    def time(self, position: int) -> int:
        number = max(bisect_right(self._positions, position) - 1, 0)
        return self._times[number] + position - self._positions[number]

    def read(self, start: int, count: int) -> np.ndarray:
        number = bisect_right(self._times, start) - 1
        return self.source.read(self._positions[number] + start - self._times[number], count)


class Timeline:
    """Sources side by side, or, where they hold more antennas than the format, continuing one another.

    Attributes:
        placed: the sources, in the order given.
        runs: the stretches of time that every antenna has.
    """

    def __init__(self, sources: Sequence[Source], antennas: int, frame_len: int) -> None:
        side_by_side = sum(each.stream.channels for each in sources) <= antennas
        origins = _origins(sources, side_by_side)
        self.placed = [
            Placed(each, origin - min(origins), frame_len) for each, origin in zip(sources, origins, strict=True)
        ]
        self._tracks: list[list[Placed]] = []
        for each in self.placed:
            if self._tracks and not side_by_side and _continues(each, self._tracks[-1][-1]):
                self._tracks[-1].append(each)
            else:
                self._tracks.append([each])
        self.channels = sum(track[0].source.stream.channels for track in self._tracks)
        self.spans = [range(track[0].runs[0].start, track[-1].runs[-1].stop) for track in self._tracks]
        self.runs = reduce(_common, (_joined([run for each in track for run in each.runs]) for track in self._tracks))

    def read(self, start: int, count: int) -> np.ndarray:
        """(antennas, count) complex64, from within one of `runs`."""
        samples, row = np.empty((self.channels, count), np.complex64), 0
        for track in self._tracks:
            rows = slice(row, row := row + track[0].source.stream.channels)
            for each in track:
                first, stop = max(start, each.runs[0].start), min(start + count, each.runs[-1].stop)
                if first < stop:
                    samples[rows, first - start : stop - start] = each.read(first, stop - first)
        return samples


def _origins(sources: Sequence[Source], side_by_side: bool) -> list[int]:
    """By core:global_index if all have it, else by core:offset. Files that would share no sample count apart."""
    described = [each.sigmf for each in sources if each.sigmf]
    ways = {"core:offset": [each.sigmf.origin if each.sigmf else 0 for each in sources]}
    indices = [each.global_origin for each in described if each.global_origin is not None]
    if len(indices) == len(sources) and len(set(indices)) > 1:
        ways = {"core:global_index": indices, **ways}
    for key, origins in ways.items():
        ends = [
            origin + each.stream.length + sum(n for _, n in each.stream.gaps)
            for origin, each in zip(origins, sources, strict=True)
        ]
        if not side_by_side or len(set(origins)) == 1 or max(origins) < min(ends):
            return origins
        warnings.warn(f"by their {key}, the files share no sample; it is ignored", stacklevel=1)
    return [0] * len(sources)


def _continues(later: Placed, earlier: Placed) -> bool:
    return (
        later.source.stream.channels == earlier.source.stream.channels
        and later.runs[0].start >= earlier.runs[-1].stop > 0
    )


def _joined(runs: list[range]) -> list[range]:
    joined = runs[:1]
    for run in runs[1:]:
        if run.start == joined[-1].stop:
            run = range(joined.pop().start, run.stop)
        joined.append(run)
    return joined


def _common(ours: list[range], theirs: list[range]) -> list[range]:
    common, at = [], 0
    for run in ours:
        while at < len(theirs) and theirs[at].start < run.stop:
            common.append(range(max(run.start, theirs[at].start), min(run.stop, theirs[at].stop)))
            if theirs[at].stop > run.stop:
                break
            at += 1
    return [run for run in common if run]
