"""What a worker runs. It needs neither GNU Radio nor torch."""

import pickle
import time
import warnings
from dataclasses import dataclass
from typing import Any, NamedTuple

from ..channel.scenario import Scenario, noise_of
from ..detectors.own_loading import with_traceback
from ..frames.frame import Frame
from ..runtime.blas import one_blas_thread
from .bound import Bound
from .lines import MakeDetector, Ours
from .outcome import Outcome, measure


@dataclass(frozen=True)
class Point:
    """One point of a study, whole, so that a worker reads no file."""

    scenario: Scenario
    seed: int
    factories: dict[str, MakeDetector]


class Trials(NamedTuple):
    """Each line's outcome on each frame, and the texts of the warnings about their results."""

    outcomes: dict[str, dict[int, Outcome]]
    warnings: set[str]


def run_trials(point: Point | bytes, wanted: dict[str, range]) -> Trials:
    """Run each line on the frames that are wanted of it. A worker gets the `point` pickled."""
    point = point if isinstance(point, Point) else pickle.loads(point)
    assert isinstance(point, Point)
    detectors = {line: point.factories[line]() for line in wanted}
    trials = Trials({line: {} for line in wanted}, set())
    with one_blas_thread():
        for index in sorted(set().union(*wanted.values())):
            frame = point.scenario.frame(point.seed, index)
            for line in (line for line, frames in wanted.items() if index in frames):
                try:
                    found, seconds = _detect(detectors[line], point, frame, index)
                    with warnings.catch_warnings(record=True) as caught:
                        warnings.simplefilter("always")
                        trials.outcomes[line][index] = measure(frame, found, seconds)
                except Exception as error:
                    raise with_traceback(RuntimeError, f"detector {line} failed on frame {index}:", error) from None
                trials.warnings.update(f"{line}: {each.message}" for each in caught)
    return trials


def _detect(detector: Any, point: Point, frame: Frame, index: int) -> tuple[Any, float]:
    """The detector's result on frame number `index`, and the seconds that it took."""
    if isinstance(detector, Ours):
        return detector.timed(frame.received)
    given: tuple[Any, ...] = (frame.received.copy(),)  # A user's detector may write to it.
    if isinstance(detector, Bound):
        given = frame, noise_of(point.scenario.format, point.seed, index)
    started = time.perf_counter()
    found = detector(*given)
    return found, time.perf_counter() - started
