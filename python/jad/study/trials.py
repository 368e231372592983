"""What a worker runs. It needs neither GNU Radio nor torch."""

import pickle
import time
from dataclasses import dataclass
from typing import Any

from ..channel.scenario import Scenario, noise_of
from ..detectors.own_loading import with_traceback
from ..runtime.blas import one_blas_thread
from .bound import Bound
from .lines import MakeDetector
from .outcome import Outcome, measure


@dataclass(frozen=True)
class Point:
    """One point of a study, whole, so that a worker reads no file."""

    scenario: Scenario
    seed: int
    factories: dict[str, MakeDetector]


def run_trials(point: Point | bytes, wanted: dict[str, range]) -> dict[str, dict[int, Outcome]]:
    """Each line's outcome on each of the frames wanted of it. A worker gets the `point` pickled."""
    point = point if isinstance(point, Point) else pickle.loads(point)
    assert isinstance(point, Point)
    detectors = {line: point.factories[line]() for line in wanted}
    outcomes: dict[str, dict[int, Outcome]] = {line: {} for line in wanted}
    with one_blas_thread():
        for index in sorted(set().union(*wanted.values())):
            frame = point.scenario.frame(point.seed, index)
            for line in (line for line, frames in wanted.items() if index in frames):
                given: tuple[Any, ...] = (frame.received.copy(),)  # A user's detector may write to it.
                if isinstance(detectors[line], Bound):
                    given = frame, noise_of(point.scenario.format, point.seed, index)
                try:
                    started = time.perf_counter()
                    found = detectors[line](*given)
                    outcomes[line][index] = measure(frame, found, time.perf_counter() - started)
                except Exception as error:
                    raise with_traceback(RuntimeError, f"detector {line} failed on frame {index}:", error) from None
    return outcomes
