"""Joining the frames of captures that begin at unknown moments, and in which the beacon may restart.

After a restart the beacon's numbers repeat, so a number does not identify a period. The beacon's runs, from one
restart to the next, are matched between captures by their content: access points that received the same period have
correlated data symbols.
"""

import tempfile
import warnings
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import IO, NamedTuple

import numpy as np

from ..frames.format import FrameFormat
from .access_point import ApFrame
from .joiner import joined
from .layout import ahead

COMPARED = 100
"""The most frames of a stretch that are compared with a run."""
SIGNIFICANT = 6.0
"""The correlation, in standard deviations of that between unrelated frames, from which two stretches match."""

Run = dict[int, dict[int, int]]
"""For each number of one run of the beacon, and each access point, where its frame is stored."""


class _Stretch(NamedTuple):
    """Frames of one capture with consecutive numbers: how many restarts came before, and where each is stored."""

    restarts: int
    places: dict[int, int]


class _Store:
    """The access points' frames in a temporary file. They take about a hundredth of the captures' size."""

    def __init__(self, fmt: FrameFormat, file: IO[bytes]) -> None:
        self._format, self._file = fmt, file

    def add(self, symbols: np.ndarray) -> int:
        place = self._file.seek(0, 2)
        self._file.write(symbols.astype(np.complex64).tobytes())
        return place

    def read(self, place: int) -> np.ndarray:
        """(antennas_per_ap, frame_len)."""
        self._file.seek(place)
        shape = (self._format.antennas_per_ap, self._format.frame_len)
        return np.frombuffer(self._file.read(8 * shape[0] * shape[1]), np.complex64).reshape(shape)

    def correlation(self, first: int, second: int) -> float:
        """The mean squared correlation between two frames' data, scaled to a mean of 0 and a variance of at most 1."""
        data = [self.read(place)[:, self._format.pilot_len :].astype(complex) for place in (first, second)]
        data = [each[each.any(axis=1)] for each in data]  # Zeros stand in for antennas that a capture lacks.
        if not all(map(len, data)):
            return -1.0
        data = [each - each.mean(axis=1, keepdims=True) for each in data]
        one, other = (each / (np.linalg.norm(each, axis=1, keepdims=True) + 1e-100) for each in data)
        return float(np.mean(abs(one @ other.conj().T) ** 2)) * (one.shape[1] - 1) - 1


def merged(fmt: FrameFormat, streams: Sequence[Iterable[ApFrame]]) -> Iterator[ApFrame]:
    """Every frame that any access point has, once and in order. All streams are read before the first comes out."""
    with tempfile.TemporaryFile() as file:
        store, runs = _Store(fmt, file), defaultdict[int, Run](dict)
        captures = {ap: found for ap, stream in enumerate(streams) if (found := _stretches(stream, store))}
        restarted = any(stretches[-1].restarts for stretches in captures.values())
        for ap, stretches in sorted(captures.items(), key=lambda each: -each[1][-1].restarts):
            matches = [_matching_run(each, runs, store) if restarted else None for each in stretches]
            for stretch, run in zip(stretches, _filled(stretches, matches), strict=True):
                for number, place in stretch.places.items():
                    runs[run].setdefault(number, {})[ap] = place
        for _, frames in sorted(runs.items()):
            first = next(iter(frames))
            for number in sorted(frames, key=lambda each: ahead(each, first)):
                yield ApFrame(number, joined(fmt, {ap: store.read(place) for ap, place in frames[number].items()}))


def _stretches(stream: Iterable[ApFrame], store: _Store) -> list[_Stretch]:
    stretches: list[_Stretch] = []
    restarts, before = 0, None
    for number, symbols in stream:
        if before is not None and ahead(number, before) <= 0:
            restarts += 1
            warnings.warn(f"the beacon's number goes back from {before} to {number}, as after a restart", stacklevel=1)
        if before is None or ahead(number, before) != 1:
            stretches.append(_Stretch(restarts, {}))
        stretches[-1].places[number], before = store.add(symbols), number
    return stretches


def _matching_run(stretch: _Stretch, runs: dict[int, Run], store: _Store) -> int | None:
    """The run whose frames correlate best with those of the same numbers in `stretch`, if any clearly does."""
    best, chosen = SIGNIFICANT, None
    for index, run in runs.items():
        common = [number for number in stretch.places if number in run]
        common = common[:: len(common) // COMPARED + 1]
        scores = [np.mean([store.correlation(stretch.places[n], other) for other in run[n].values()]) for n in common]
        if scores and (score := float(np.sum(scores)) / len(scores) ** 0.5) > best:
            best, chosen = score, index
    return chosen


def _filled(stretches: list[_Stretch], matches: list[int | None]) -> Iterator[int]:
    """Each stretch's run. One without a match follows its neighbour, by the restarts that its own capture shows."""
    shifts = [run - each.restarts for each, run in zip(stretches, matches, strict=True) if run is not None]
    shift = shifts[0] if shifts else 0
    for each, run in zip(stretches, matches, strict=True):
        shift = shift if run is None else max(shift, run - each.restarts)
        yield each.restarts + shift
