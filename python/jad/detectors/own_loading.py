"""Making a user's detector from its factory, here or on a worker."""

import inspect
import pickle
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from .._support.own_code import OwnCode, beside, with_traceback
from ..frames.format import FrameFormat
from .algorithm import NETWORK_KEYWORDS, Algorithm, GainsUse, TrainableDetector
from .detector import Detector, gains_use


class OwnFactory(OwnCode):
    """The factory of a detector. A network stands for a factory that returns it."""

    def __init__(self, name: str | Callable[..., Any]) -> None:
        if isinstance(name, Detector):
            raise ValueError("a detector was given where a factory is needed; give its name, or lambda fmt: detector")
        super().__init__("detector", name)
        self._is_a_network = isinstance(name, TrainableDetector)
        if isinstance(name, TrainableDetector):
            self.callable = partial(_itself, name)
            self.attribute = type(name).__name__

    def _bound(self, fmt: FrameFormat, options: dict[str, Any]) -> Callable[[], Any]:
        """The factory with its arguments."""
        options = self.with_switches(options)
        of_a_network = {
            name: options.pop(name) for name in NETWORK_KEYWORDS if name in options and not self.accepts(name)
        }
        return partial(_with_keywords, partial(self.callable, fmt, **options), fmt, of_a_network)

    def make(self, fmt: FrameFormat, options: dict[str, Any]) -> "AtHome":
        """The user's detector."""
        unknown = options.keys() - NETWORK_KEYWORDS
        if self._is_a_network and unknown:
            raise ValueError(f"a network takes no {min(unknown)}; its keywords are {', '.join(NETWORK_KEYWORDS)}")
        with beside(self.folder):
            return AtHome.of(self.folder, _checked(self.attribute, self._bound(fmt, options)))

    def for_a_worker(self, fmt: FrameFormat, options: dict[str, Any]) -> Callable[[], Any]:
        """Something that a worker can be sent, and call to get the detector."""
        return partial(_make, self.folder, self.pickled(self._bound(fmt, options)))


def _itself(network: TrainableDetector, _: FrameFormat) -> TrainableDetector:
    return network


def _with_keywords(make: Callable[..., Any], fmt: FrameFormat, keywords: dict[str, Any]) -> Any:
    """What the factory makes. A network becomes an algorithm with the `keywords`, which the factory does not take."""
    made = make()
    if isinstance(made, TrainableDetector):
        return made._algorithm(fmt, **keywords)
    return make(**keywords) if keywords else made  # The factory's own error then names the keyword.


def _checked(name: str, make: Callable[[], Any]) -> Callable[..., Any]:
    try:
        made = make()
    except Exception as error:
        raise with_traceback(ValueError, f"detector {name}: {name}(fmt) raised", error) from error
    if not callable(made):
        raise ValueError(f"detector {name}: {name}(fmt) must return a callable that takes a frame's samples")
    return made


def _make(folder: Path | None, pickled: bytes) -> Any:
    with beside(folder):
        return AtHome.of(folder, pickle.loads(pickled)())


class AtHome:
    """A user's `detector`, whose methods import from its own `folder` whenever they run."""

    def __init__(self, folder: Path | None, detector: Any) -> None:
        self._folder = folder
        self.detector = detector

    @classmethod
    def of(cls, folder: Path | None, detector: Any) -> "AtHome":
        """A worker's factory may return a detector that is at home already."""
        return detector if isinstance(detector, AtHome) else cls(folder, detector)

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self.run(partial(self.detector, **keywords), *arguments)

    def run(self, function: Callable[..., Any], *arguments: Any) -> Any:
        with beside(self._folder):
            return function(*arguments)

    @property
    def is_network(self) -> bool:
        return isinstance(self.detector, Algorithm)

    @property
    def gains_use(self) -> GainsUse:
        """It follows from the detector's parameter `gains`, or from that of a PyTorch module's `forward`."""
        if isinstance(self.detector, Detector):
            return gains_use(self.detector)
        try:
            parameter = inspect.signature(getattr(self.detector, "forward", self.detector)).parameters["gains"]
        except (KeyError, TypeError, ValueError):  # A compiled function may not state its parameters.
            return GainsUse.NEVER
        return GainsUse.ALWAYS if parameter.default is parameter.empty else GainsUse.IF_GIVEN

    @property
    def set_threshold(self) -> "AtHome":
        """It raises AttributeError if the detector has no such method."""
        return AtHome(self._folder, self.detector.set_threshold)
