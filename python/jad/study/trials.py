"""What a worker runs. It needs neither GNU Radio nor torch."""

import pickle
import time
import warnings
from dataclasses import dataclass
from typing import Any, NamedTuple

from .._support.own_code import with_traceback
from ..channel.own_scenario import AnyScenario
from ..channel.scenario import noise_of
from ..detectors.algorithm import GainsUse
from ..frames.frame import Frame
from ..runtime.blas import one_blas_thread
from .bound import Bound
from .lines import MakeDetector, Ours
from .outcome import Outcome, measure


@dataclass(frozen=True)
class Point:
    """One point of a study, whole, so that a worker reads no file."""

    scenario: AnyScenario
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
                    if frame.gains is None and getattr(detectors[line], "gains_use", None) is GainsUse.IF_GIVEN:
                        trials.warnings.add(f"{line} gets no gains, because the scenario's frames have none")
                    with warnings.catch_warnings(record=True) as caught:
                        warnings.simplefilter("always")
                        trials.outcomes[line][index] = measure(frame, found, seconds)
                except Exception as error:
                    raise with_traceback(RuntimeError, f"detector {line} failed on frame {index}:", error) from None
                trials.warnings.update(f"{line}: {each.message}" for each in caught)
    return trials


def _detect(detector: Any, point: Point, frame: Frame, index: int) -> tuple[Any, float]:
    """The detector's result on frame number `index`, and the seconds that it took."""
    if isinstance(detector, Bound):
        return _timed(detector, frame, noise_of(point.scenario.format, point.seed, index))
    if detector.gains_use is GainsUse.ALWAYS and frame.gains is None:
        raise ValueError("it needs the gains, but the scenario's frames have none")
    known = {}
    if detector.gains_use is not GainsUse.NEVER and frame.gains is not None:
        known["gains"] = frame.gains.copy()
    if isinstance(detector, Ours):
        return detector.timed(frame.received, **known)
    return _timed(detector, frame.received.copy(), **known)  # A user's detector may write to what it gets.


def _timed(detector: Any, *arguments: Any, **keywords: Any) -> tuple[Any, float]:
    started = time.perf_counter()
    found = detector(*arguments, **keywords)
    return found, time.perf_counter() - started
