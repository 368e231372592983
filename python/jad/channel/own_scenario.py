"""A user's own signal model. docs/own-scenario.md says what its factory must do."""

import pickle
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .._support.checks import instance
from .._support.locating import beside_the_flowgraph
from .._support.own_code import OwnCode, beside, with_traceback
from .._support.text import parse_line
from ..frames.format import FrameFormat
from ..frames.frame import Frame
from ..frames.truth import checked_frame
from ..runtime.blas import one_blas_thread
from .scenario import Scenario

ScenarioFactory = Callable[..., Any]
"""Takes the format and the settings, and returns anything with `frame(seed, index)`."""


class OwnScenarioFactory(OwnCode):
    """A factory, or the text FILE.py:FUNCTION[,KEY=VALUE...], whose keywords become its `options`."""

    def __init__(self, factory: str | ScenarioFactory) -> None:
        self.options: dict[str, Any] = {}
        if isinstance(factory, str):
            factory, self.options = parse_line(factory)
        is_named = isinstance(factory, str) and ":" in factory
        if not (is_named or callable(factory)):
            raise ValueError(
                f"scenario is {factory!r:.80}; it must be a function that takes the format and returns your scenario,"
                " or the name of one as FILE.py:FUNCTION"
            )
        super().__init__("scenario", factory)

    def make(self, fmt: FrameFormat, settings: dict[str, Any]) -> "OwnScenario":
        both = self.options.keys() & settings.keys()
        if both:
            raise ValueError(f"{min(both)} is given twice for the scenario {self.attribute}")
        settings = self.with_switches(self.options | settings)
        for name in settings:
            if not self.accepts(name):
                raise ValueError(f"the scenario {self.attribute} takes no {name}")
        located = {name: beside_the_flowgraph(value) for name, value in settings.items()}
        make = partial(self.callable, fmt, **located)
        return OwnScenario(fmt, self.attribute, self.folder, make, settings, partial(self.pickled, make))


class OwnScenario:
    """What `make` returns, with each of its frames checked against the `format`.

    Attributes:
        name, settings: those of the factory.

    Args:
        folder: where the imports of the user's code look first.
        pickle_make: gives `make` in a form that a worker can load. The worker then makes a scenario of its own.
    """

    def __init__(
        self,
        fmt: FrameFormat,
        name: str,
        folder: Path | None,
        make: Callable[[], Any],
        settings: dict[str, Any],
        pickle_make: Callable[[], bytes] | None = None,
    ) -> None:
        self.format = fmt
        self.name = name
        self.settings = settings
        self._folder = folder
        self._pickle_make = pickle_make
        try:
            with beside(folder):
                self._made = make()
        except Exception as error:
            raise with_traceback(ValueError, f"scenario {name}: {name}(fmt) raised", error) from error
        if not callable(getattr(self._made, "frame", None)):
            raise ValueError(f"scenario {name}: {name}(fmt) must return an object with the method frame(seed, index)")

    def __reduce__(self) -> tuple[Any, ...]:
        assert self._pickle_make
        return _on_a_worker, (self.format, self.name, self._folder, self._pickle_make())

    def frame(self, seed: int, index: int) -> Frame:
        try:
            with beside(self._folder), one_blas_thread():
                made = self._made.frame(seed, index)
        except Exception as error:
            raise with_traceback(RuntimeError, f"scenario {self.name} failed on frame {index}:", error) from error
        try:
            return checked_frame(self.format, made)
        except ValueError as error:
            raise ValueError(f"frame {index} of the scenario {self.name}: {error}") from None

    def check(self, seed: int) -> Frame:
        """Warn of the usual mistakes in a model, and return the frame that they were looked for in."""
        first, second, again = (self.frame(seed, index) for index in (0, 1, 0))
        for fault in (*_faults_of_seeding(first, second, again), *_faults_of_units(first)):
            warnings.warn(f"the scenario {self.name} {fault}", stacklevel=1)
        return first


def _faults_of_seeding(first: Frame, second: Frame, again: Frame) -> Iterator[str]:
    """Workers and resumed runs rely on the seed and the index to determine a frame."""
    advice = "Draw each frame from np.random.default_rng([seed, index])"
    if abs(first.received - again.received).max() > 1e-3 * abs(first.received).max():
        yield f"gives another frame each time, so its results cannot be repeated, paired or resumed. {advice}"
    elif np.array_equal(first.received, second.received):
        yield f"gives the same frame for each index, so the confidence intervals mean nothing. {advice}"


def _faults_of_units(frame: Frame) -> Iterator[str]:
    """The bounds are wide, because fading lowers the received power, and interferers can raise it very much."""
    received = np.mean(abs(frame.received).astype(float) ** 2)
    predicted = {"channel": (abs(frame.channel).astype(float) ** 2).sum(axis=1).mean()}
    if frame.gains is not None:
        predicted["gains"] = frame.gains[:, frame.active].sum(axis=1, dtype=float).mean()
        if frame.active.any() and not frame.active.all() and not frame.gains[:, ~frame.active].any():
            yield "gives gains only to the active users, which tells a detector who is active"
    for name, power in predicted.items():
        if power and not 1e-6 * received < power < 30 * received:
            yield f"gives `{name}` in other units than its samples. In both, the noise must have unit power"


def _on_a_worker(fmt: FrameFormat, name: str, folder: Path | None, pickled: bytes) -> OwnScenario:
    with beside(folder):
        return OwnScenario(fmt, name, folder, pickle.loads(pickled), {})


AnyScenario = Scenario | OwnScenario


def as_scenario(scenario: Any) -> AnyScenario:
    """One of our scenarios itself, or a user's object that has a `format` and `frame(seed, index)`."""
    if isinstance(scenario, Scenario | OwnScenario):
        return scenario
    if not (hasattr(scenario, "format") and hasattr(scenario, "frame")):
        raise ValueError(f"scenario is {scenario!r}; it must be a Scenario, or have a format and frame(seed, index)")
    instance("the scenario's format", scenario.format, FrameFormat)
    factory = OwnScenarioFactory(partial(_itself, scenario))
    factory.attribute = type(scenario).__name__
    return factory.make(scenario.format, {})


def _itself(scenario: Any, _: FrameFormat) -> Any:
    return scenario
