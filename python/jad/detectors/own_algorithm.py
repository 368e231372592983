"""A user's detector as an algorithm of the shared pipeline."""

import threading
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .._support.locating import beside_the_flowgraph
from .._support.own_code import with_traceback
from ..frames.format import FrameFormat
from ..frames.frame import Detection
from ..frames.modulations import MODULATIONS
from .algorithm import Algorithm
from .own_loading import AtHome, OwnFactory
from .stages.fitted_model import FittedModel
from .stages.lmmse import fit_channel
from .stages.observation import Observation

Factory = Callable[..., Callable[[np.ndarray], Any]]
"""Takes the format and the user's options, and returns a function from a frame's samples to a result."""


def own_algorithm(
    fmt: FrameFormat, factory: str | Factory, options: dict[str, Any], threshold: float | None = None
) -> Algorithm:
    """The algorithm for whatever the user's factory returns: a PyTorch network, or any other detector."""
    own = OwnFactory(factory)
    options = {name: beside_the_flowgraph(value) for name, value in options.items()}
    made = own.make(fmt, options)
    kind = OwnNetwork if made.is_network else OwnAlgorithm
    algorithm = kind(fmt, made, partial(own.for_a_worker, fmt, options))
    if threshold is not None:
        algorithm.set_threshold(threshold)
    return algorithm


class _FromAFactory(Algorithm):
    """`for_a_worker` gives something that can be pickled, and that makes the user's detector again."""

    def __init__(self, fmt: FrameFormat, made: AtHome, for_a_worker: Callable[[], Callable[[], Any]]) -> None:
        self.format = fmt
        self.constellation = MODULATIONS[fmt.modulation]
        self._detect = made
        self._for_a_worker = for_a_worker
        self._lock = threading.Lock()
        self._threshold: float | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy calls the user's factory again, so the detector that it makes need not be one that can be pickled."""
        return own_algorithm, (self.format, as_factory(self._for_a_worker()), {}, self._threshold)


class OwnNetwork(_FromAFactory):
    """A network makes an algorithm of its own, which this one calls."""

    def __init__(self, fmt: FrameFormat, made: AtHome, for_a_worker: Callable[[], Callable[[], Any]]) -> None:
        super().__init__(fmt, made, for_a_worker)
        self._inner: Algorithm = made.detector
        self.ramps = self._inner.ramps
        self.skips_empty = self._inner.skips_empty
        self.may_track = self._inner.may_track

    def set_threshold(self, threshold: float | None) -> None:
        self._inner.set_threshold(threshold)
        self._threshold = threshold

    def __call__(self, samples: np.ndarray) -> Detection:
        return self.fit(Observation(samples)).found

    def fit(self, frame: Observation) -> FittedModel:
        try:
            return self._detect.run(self._inner.fit, frame)
        except Exception as error:
            raise with_traceback(RuntimeError, "your network raised", error) from error

    def thresholded(self, found: Detection) -> Detection:
        return self._inner.thresholded(found)

    def empty_detection(self) -> Detection:
        return self._inner.empty_detection()


class OwnAlgorithm(_FromAFactory):
    """The result needs `active` and `soft`. The user's function runs on one thread at a time."""

    may_track = True

    def __init__(self, fmt: FrameFormat, made: AtHome, for_a_worker: Callable[[], Callable[[], Any]]) -> None:
        super().__init__(fmt, made, for_a_worker)
        self.gains_use = made.gains_use

    def set_threshold(self, threshold: float | None) -> None:
        if threshold is not None:
            if not hasattr(self._detect, "set_threshold"):
                raise ValueError("this detector has no method set_threshold")
            with self._lock:
                self._detect.set_threshold(threshold)
            self._threshold = threshold

    def __call__(self, samples: np.ndarray) -> Detection:
        return self._detection(samples)

    def with_gains(self, samples: np.ndarray, gains: np.ndarray) -> Detection:
        return self._detection(samples, gains=gains)

    def _detection(self, samples: np.ndarray, **known: np.ndarray) -> Detection:
        fmt = self.format
        with self._lock:
            try:
                result = self._detect(samples.copy(), **known)  # It may write to them.
            except Exception as error:
                raise with_traceback(RuntimeError, "your detector raised", error) from error
            active = checked_part(result, "active", bool, fmt.users)
            soft = checked_part(result, "soft", "c8", fmt.users, fmt.data_len)
            probability = checked_probability(result, fmt.users)
            channel = checked_part(result, "channel", "c8", fmt.antennas, fmt.users)
        if active is None or soft is None:
            raise ValueError(f"the detector returned a {type(result).__name__}; it must have `active` and `soft`")
        if probability is None:
            probability = active.astype(np.float32)
        if channel is None:
            channel = self._fitted(samples, active, soft)
        return Detection(probability, active, soft, channel)

    def _fitted(self, samples: np.ndarray, active: np.ndarray, soft: np.ndarray) -> np.ndarray:
        """(MP, N) the channel that the decisions imply, for a detector that gives none."""
        fmt, constellation = self.format, self.constellation
        sent = np.hstack([fmt.pilots[active], constellation.points[constellation.values(soft[active])]])
        power = np.full((fmt.aps, len(sent)), np.mean(abs(samples) ** 2), np.float32)
        channel = np.zeros((fmt.antennas, fmt.users), np.complex64)
        channel[:, active] = fit_channel(samples, sent, None, power).channel
        return channel


def as_factory(make: Callable[[], Any]) -> Factory:
    """A factory for a detector whose format and options are bound to `make` already."""
    return partial(_called, make)


def _called(make: Callable[[], Any], _: FrameFormat) -> Any:
    return make()


def checked_part(result: Any, name: str, kind: Any, *shape: int) -> np.ndarray | None:
    """A checked copy of one attribute of the user's result, or None if it has none."""
    value = getattr(result, name, None)
    if value is None:
        return None
    array = np.asarray(value)
    if array.shape != shape or array.dtype.kind not in "biufc" or not np.isfinite(array).all():
        given = f"{array.dtype} of shape {array.shape}"
        raise ValueError(f"the detector's {name} is {given}; it must be finite numbers of shape {shape}")
    if kind is bool and not np.isin(array, (0, 1)).all():
        raise ValueError(f"the detector's {name} must hold only true and false. A probability goes into `probability`")
    return np.array(array, kind, order="C")


def checked_probability(result: Any, users: int) -> np.ndarray | None:
    """(users,) float32, the `probability` of the user's result, or None. Values beyond 0 and 1 cause a warning."""
    probability = checked_part(result, "probability", "f4", users)
    if probability is None:
        return None
    clipped = probability.clip(0, 1)
    if not np.allclose(probability, clipped, rtol=0, atol=1e-5):
        message = "the detector's probability must lie between 0 and 1, and is clipped to that range"
        warnings.warn(f"{message}; map a score into it, for example with scipy.special.expit", stacklevel=1)
    return clipped
