"""The pipeline around every algorithm. `Detector._detect` is the whole path of a frame."""

import inspect
import time
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from ..frames.format import coding_of
from ..frames.frame import Detection, by_pilot, changed, throughout, with_coding
from ..frames.truth import checked_gains
from ..runtime.blas import one_blas_thread
from ..runtime.heap import keep_heap
from .algorithm import Algorithm, GainsUse
from .budget import Budget
from .stages.capacity import max_users
from .stages.empty_frame import is_empty
from .stages.goodness_of_fit import WRONG_NOISE, ModelUnderTest, Verdict, judge
from .stages.interference.estimator import InterferenceEstimator
from .stages.scaling import Received, observe, scale_to_unit_noise, unscale

MAX_POWER = 1e70
"""An antenna's power must stay below this. Sums of larger samples would overflow single precision."""
MAX_LOAD = 0.6
"""With more users for each symbol of the frame, their fit absorbs so much noise that its estimate is unreliable."""


class DamagedFrameWarning(RuntimeWarning):
    """A frame held NaN or infinity, and came out with no users."""


class OverloadWarning(UserWarning):
    """A frame had more users than the detector has room for."""


class Detector:
    """A detector for one format, as `make_detector` returns it. Call it on a frame. Threads may share it.

    Args:
        algorithm: it runs once for each frame.
        noise_power: one number, one for each antenna, or None to have it estimated.
        turbo: it checks the stated noise power on the first frame, and any frame that the algorithm's result does not
            fit. It never changes that result's estimates.
        estimator: of the interference, or None to leave the interference in the frame.
    """

    def __init__(
        self,
        algorithm: Algorithm,
        noise_power: ArrayLike | None,
        turbo: Algorithm,
        estimator: InterferenceEstimator | None,
    ) -> None:
        self.format = algorithm.format
        self._algorithm = algorithm
        self._turbo = turbo
        self._estimator = estimator
        self._noise_power = None if noise_power is None else _checked_noise(noise_power, self.format.antennas)
        self._noise_is_checked = noise_power is None
        self._overload_is_told = False
        self._warn: Callable[[Warning], None] = _warn_caller

    def set_threshold(self, threshold: float | None) -> None:
        """Use another threshold from the next frame on."""
        self._algorithm.set_threshold(threshold)

    def __call__(self, received: ArrayLike, gains: ArrayLike | None = None) -> Detection:
        """Detect the users in `received`, (antennas, frame_len) complex.

        `gains` (aps, users) are the frame's large-scale fading, for a detector that was made to use it.
        """
        found, _ = self._detect(received, gains)
        return found

    def _detect(self, received: ArrayLike, gains: ArrayLike | None) -> tuple[Detection, float]:
        """The detection, and the seconds that turbo's checks have added to it."""
        keep_heap()
        budget = Budget.of(self._algorithm.time_limit_s)
        frame = Received.of(self._checked(received))
        gains = self._checked_gains(gains)
        if not (frame.power < MAX_POWER).all():
            message = "a frame holds NaN or infinity, or samples of more than 1e35, and comes out with no users"
            self._warn(DamagedFrameWarning(message))
            return changed(self._empty_detection(), damaged=True, verdict=False), 0.0
        if not frame.power.any():
            return self._empty_detection(), 0.0

        with one_blas_thread():
            if self._algorithm.skips_empty and is_empty(self.format, frame, self._noise_power, self._algorithm.ramps):
                checks_began = time.perf_counter()
                self._check_noise_power(frame, budget)
                return self._empty_detection(frame), time.perf_counter() - checks_began
            tested = self._run(self._algorithm, frame, self._noise_power, budget, gains)
            verdict = judge(self.format, tested, self._noise_power)

            checks_began = time.perf_counter()
            check = None
            if not verdict.fits and self._needs_turbo_check(tested) and budget.allows_repeat():
                check = self._run(self._turbo, frame, None, budget)
                verdict = judge(self.format, tested, self._noise_power, check)
            self._check_noise_power(frame, budget, check)
            checks_s = time.perf_counter() - checks_began
        if verdict.overloaded:
            self._warn_of_overload(verdict)
        return self._finished(tested, verdict), checks_s

    def _checked(self, received: ArrayLike) -> np.ndarray:
        samples = np.asarray(received)
        shape = (self.format.antennas, self.format.frame_len)
        if samples.shape != shape or samples.dtype.kind not in "iufc":
            raise ValueError(
                f"received is {samples.dtype} of shape {samples.shape}; it must be complex numbers of shape {shape},"
                " (aps × antennas_per_ap, pilot_len + data_len)"
            )
        with np.errstate(over="ignore"):
            return np.ascontiguousarray(samples, np.complex64)

    def _checked_gains(self, gains: ArrayLike | None) -> np.ndarray | None:
        use = self._algorithm.gains_use
        if gains is None:
            if use is GainsUse.ALWAYS:
                raise ValueError("this detector needs the gains; call it as detector(frame.received, frame.gains)")
            return None
        if use is GainsUse.NEVER:
            raise ValueError("this detector takes no gains. amp-zf and covariance-zf do, with known_gains=True")
        return checked_gains(self.format, gains)

    def _run(
        self,
        algorithm: Algorithm,
        frame: Received,
        noise_power: np.ndarray | None,
        budget: Budget,
        gains: np.ndarray | None = None,
    ) -> ModelUnderTest:
        """Scale the frame to unit noise, run the algorithm, and scale its result back."""
        observation, unit = observe(frame, self.format.aps, noise_power, self._estimator)
        model = algorithm.fit(observation._replace(budget=budget, gains=gains))
        waveforms = model.interference.waveforms(observation.samples)
        return ModelUnderTest(unscale(model, unit, observation.blind), waveforms)

    def _needs_turbo_check(self, tested: ModelUnderTest) -> bool:
        """Whether a frame might fit after all: with a stronger algorithm, or without a wrong noise power."""
        if self._algorithm is not self._turbo:
            return True
        is_crowded = np.count_nonzero(tested.model.active) > self.format.antennas
        return self._noise_power is not None and not is_crowded

    def _check_noise_power(self, frame: Received, budget: Budget, check: ModelUnderTest | None = None) -> None:
        """Warn if the stated noise power is far from turbo's estimate. It runs on the first frame with time for it.

        `check` is turbo's result with an unknown noise power, if there is one already.
        """
        if self._noise_is_checked or self._noise_power is None or not budget.allows_repeat():
            return
        self._noise_is_checked = True
        check = check or self._run(self._turbo, frame, None, budget)
        model = check.model
        if model.found.stop_reason == "time_limit":
            self._noise_is_checked = False
            return
        live = frame.live()
        estimate = np.asarray(model.found.noise_power)[live]
        ratio = np.median(scale_to_unit_noise(frame, self._noise_power).noise[live] / estimate)
        # The residual of a poor fit, as in overload, is more than noise. It can only show that the power is too high.
        users = np.count_nonzero(model.active)
        explains_much = not users or np.median(frame.power[live] / estimate) > WRONG_NOISE
        is_good_fit = model.converged() and users < MAX_LOAD * self.format.frame_len and explains_much
        if ratio > WRONG_NOISE or (ratio < 1 / WRONG_NOISE and is_good_fit):
            message = f"noise_power is {np.median(self._noise_power):.3g}, but the first frame's noise is about"
            message += f" {np.median(estimate):.3g}; correct it, or give None to have it estimated"
            self._warn(RuntimeWarning(message))

    def _warn_of_overload(self, verdict: Verdict) -> None:
        if self._overload_is_told:
            return
        self._overload_is_told = True
        other_cause = "noise_power is too low" if verdict.fits else "it is no frame of this format"
        message = f"a frame seems to hold more users than the {max_users(self.format)} that the detector can work on"
        self._warn(OverloadWarning(f"{message}, or {other_cause}; `overloaded` marks such frames"))

    def _finished(self, tested: ModelUnderTest, verdict: Verdict) -> Detection:
        """The algorithm's detection with all that the pipeline adds to it, and with the user's threshold."""
        fmt, model = self.format, tested.model
        noise_power = model.found.noise_power
        found = throughout(
            model.found, lambda each: with_coding(changed(each, noise_power=noise_power), coding_of(fmt))
        )
        found = changed(
            found,
            verdict=verdict.fits,
            overloaded=verdict.overloaded,
            timed_out=found.stop_reason == "time_limit",
            interferers=verdict.interferers,
        )
        if fmt.code:
            found = changed(found, payloads=model.payloads)
        if found.history:  # Its last entry must deliver the same packets.
            found = changed(found, history=(*found.history[:-1], changed(found, history=())))
        found = throughout(found, self._algorithm.thresholded)
        return throughout(found, partial(by_pilot, pool=fmt.pool)) if fmt.pool else found

    def _empty_detection(self, frame: Received | None = None) -> Detection:
        """The detection of a `frame` of noise alone, or of one without usable samples."""
        fmt = self.format
        noise = np.zeros(fmt.antennas) if self._noise_power is None else self._noise_power.copy()
        if frame:
            noise = np.where(frame.live(), frame.power if self._noise_power is None else noise, 0)
        found = self._algorithm.empty_detection()
        return changed(with_coding(found, coding_of(fmt)), noise_power=noise, payloads={})


def _warn_caller(warning: Warning) -> None:
    """Give the warning at the line that called the detector."""
    frame = inspect.currentframe()
    level = 1
    while frame and frame.f_globals is globals():
        frame = frame.f_back
        level += 1
    warnings.warn(warning, stacklevel=level)


def _checked_noise(noise_power: ArrayLike, antennas: int) -> np.ndarray:
    noise = np.asarray(noise_power)
    numbers = noise.dtype.kind in "iuf" and noise.shape in ((), (antennas,))
    if not (numbers and np.all((noise > 0) & (noise < MAX_POWER))):
        given = repr(noise_power) if noise.size < 9 else f"an array of shape {noise.shape}"
        raise ValueError(f"noise_power is {given}; it must be a positive number, {antennas} of them, or None")
    return np.broadcast_to(noise, antennas).astype(float)


def without_warnings(detector: Detector) -> Detector:
    """Switch off the warnings of `detector` about the noise power and the load, and return it."""
    detector._noise_is_checked = True
    detector._overload_is_told = True
    return detector


def gains_use(detector: Detector) -> GainsUse:
    return detector._algorithm.gains_use


def on_samples_alone(detector: Detector) -> Detector:
    """The `detector`, for a caller that has no gains to give it."""
    if gains_use(detector) is GainsUse.ALWAYS:
        raise ValueError("this detector needs the users' gains, which it gets only in a sweep or from a Python program")
    return detector


def timed(detector: Detector, received: ArrayLike, gains: ArrayLike | None = None) -> tuple[Detection, float]:
    """The detection, and its seconds without turbo's checks. That is the fair time for comparing algorithms."""
    began = time.perf_counter()
    found, checks_s = detector._detect(received, gains)
    return found, time.perf_counter() - began - checks_s
