"""The pipeline around every algorithm: check the samples, suppress interference, whiten, detect, and test the fit."""

import inspect
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._kernels import row_energy
from ..frames.frame import Detection, changed, throughout
from ..runtime.blas import one_blas_thread
from ..runtime.heap import keep_heap
from .algorithm import Algorithm, Assistant
from .budget import Budget
from .stages.amp import AmpConfig, amp_estimate
from .stages.capacity import max_users
from .stages.empty_frame import is_empty
from .stages.explanation import Explanation
from .stages.goodness_of_fit import FitConfig, fits
from .stages.interference.courses import Courses, bursts
from .stages.interference.examination import Outcome
from .stages.interference.search import search
from .stages.interference.suppressed import Suppressed
from .stages.interference.suspicion import WatchConfig, trace_in_explanation
from .stages.interference.trace import Trace
from .stages.whitening import Received, Whitened, unwhiten, whiten, whiten_blind

MAX_POWER = 1e70
"""An antenna's power must stay below this. Sums of larger samples would overflow single precision."""
WRONG_NOISE = 4.0
"""A stated noise power that is off by this factor, 6 dB, is reported. Estimates on right frames stay well within it."""


class DamagedFrameWarning(RuntimeWarning):
    """A frame held NaN or infinity, and came out with no users."""


class OverloadWarning(UserWarning):
    """A frame had more users than the detector has room for."""


class Detector:
    """A detector for one format, as `make_detector` returns it. Call it on a frame. Threads may share it."""

    def __init__(self, algorithm: Algorithm, noise_power: ArrayLike | None, assistant: Assistant) -> None:
        self.format, self._algorithm, self._assistant = algorithm.format, algorithm, assistant
        self._noise_power = None if noise_power is None else _checked_noise(noise_power, self.format.antennas)
        self._mapping: dict[str, Any] = {"code": self.format.code, "modulation": self.format.modulation}
        self._noise_checked = self._overload_told = self._timed = False
        self._warn: Callable[[Warning], None] = _warn_caller

    def set_threshold(self, threshold: float | None) -> None:
        """Use another threshold from the next frame on."""
        self._algorithm.set_threshold(threshold)

    def __call__(self, received: ArrayLike) -> Detection:
        """Detect the users in `received`, (antennas, frame_len) complex."""
        keep_heap()
        budget, frame = Budget.of(self._algorithm.time_limit_s), Received.of(self._checked(received))
        if not (frame.power < MAX_POWER).all():
            message = "a frame holds NaN or infinity, or samples of more than 1e35, and comes out with no users"
            self._warn(DamagedFrameWarning(message))
            return changed(self._nobody(), damaged=True, verdict=False)
        if not frame.power.any():
            return self._nobody()
        with one_blas_thread():
            if self._algorithm.skips_empty and is_empty(self.format, frame, self._noise_power, self._algorithm.ramps):
                if self._noise_power is not None and not self._noise_checked and budget.allows_repeat():
                    self._check_noise(frame, budget, self._noise_power)
                return self._nobody(frame)
            (suppressed, explained), verdict = self._explain(frame, budget)
            if self._noise_power is not None and not self._noise_checked and budget.allows_repeat():
                self._check_noise(suppressed.beside(explained), budget, self._noise_power)
        # Behind a null, failed CRCs are the fault of the interference. One that holds vouches for the format.
        verdict = verdict or bool(suppressed.nulls and explained.payloads)
        shared = {"noise_power": explained.found.noise_power, **self._mapping}
        found = throughout(explained.found, lambda each: suppressed.restored(changed(each, **shared)))
        found = changed(found, verdict=verdict, timed_out=found.stop_reason == "time_limit")
        found = self._check_load(found, explained, suppressed.frame)
        if found.code:
            found = changed(found, payloads=explained.payloads)
        if found.history:  # Its last entry must deliver the same packets.
            found = changed(found, history=(*found.history[:-1], changed(found, history=())))
        return throughout(found, self._algorithm.thresholded)

    def _checked(self, received: ArrayLike) -> np.ndarray:
        samples, shape = np.asarray(received), (self.format.antennas, self.format.frame_len)
        if samples.shape != shape or samples.dtype.kind not in "iufc":
            raise ValueError(
                f"received is {samples.dtype} of shape {samples.shape}; it must be complex numbers of shape {shape},"
                " (aps × antennas_per_ap, pilot_len + data_len)"
            )
        with np.errstate(over="ignore"):
            return np.ascontiguousarray(samples, np.complex64)

    def _explain(self, frame: Received, budget: Budget) -> tuple[Outcome, bool]:
        """The algorithm's explanation of the frame without its interference, and whether the frame fits the format.

        A weak detector's errors, or a wrong noise power, are no fault of the frame. So turbo then gives the verdict,
        without the noise power. It also finds the interference for the other algorithms, if they leave a trace of any.
        """
        noise = self._noise_power
        if self._algorithm is self._assistant:
            outcome = self._search(frame, noise, budget)
            crowded = outcome.explained.active.sum() > len(frame.power)
            if outcome.explained.found.fits or self._timed or noise is None or crowded or not budget.allows_repeat():
                return outcome, outcome.explained.found.fits
            second = self._search(frame, None, budget)
        else:
            outcome = Outcome(Suppressed(frame), first := self._run(frame, budget))
            if (first.found.fits or self._timed) and not self._seems_disturbed(frame, first):
                return outcome, first.found.fits
            if (second := self._search(frame, None, budget)).suppressed.courses is not None:
                again = self._run(second.suppressed.beside(second.explained), budget)
                outcome = Outcome(second.suppressed, again.but(interferers=second.explained.found.interferers))
        ours, theirs = outcome.explained, second.explained
        return outcome, ours.found.fits or (theirs.found.fits and bool(theirs.active.any() or not ours.active.any()))

    def _seems_disturbed(self, frame: Received, explained: Explanation) -> bool:
        """Whether another algorithm's residual shows interference.

        Poor estimates leave traces too. So unless one is a DC offset or a strong burst, AMP must find it too.
        """
        fmt, samples = self.format, frame.samples
        if not trace_in_explanation(fmt, samples, explained):
            return False
        if fmt.code and not explained.found.fits:  # Most CRCs have failed.
            return True
        strong = trace_in_explanation(fmt, samples, explained, config=WatchConfig(in_pilots=np.inf, in_data=8))
        if strong and (strong.constant or not bursts(strong.course).all()):
            return True
        whitened = whiten_blind(frame, fmt.aps).samples
        return amp_estimate(fmt, whitened, AmpConfig(), self._algorithm.ramps, watch=WatchConfig()).trace is not None

    def _run(self, frame: Received, budget: Budget) -> Explanation:
        """The algorithm's explanation of the frame as it is."""
        samples, noise = self._whitened(frame, self._noise_power)
        detect = self._algorithm.blind if (blind := self._noise_power is None) else self._algorithm.explain
        return self._tested(unwhiten(detect(samples, budget), noise, blind))

    def _search(self, frame: Received, given: np.ndarray | None, budget: Budget) -> Outcome:
        """Turbo's explanation of the frame without its interference, for the noise power `given`."""

        def detect(frame: Received, courses: Courses | None, watch: bool) -> Explanation | Trace:
            samples, noise = self._whitened(frame, given)
            # The directions follow the whitening.
            courses = courses and courses._replace(directions=courses.directions / np.where(noise > 0, noise, 1) ** 0.5)
            result = self._assistant.watched(samples, budget, given is None, courses, watch)
            if isinstance(result, Trace):
                return result.scaled(noise**0.5)
            return self._tested(unwhiten(result, noise, blind=given is None))

        return search(self.format, self._algorithm.constellation, frame, self._noise_power, detect, budget)

    def _whitened(self, frame: Received, noise: np.ndarray | None) -> Whitened:
        return whiten_blind(frame, self.format.aps) if noise is None else whiten(frame, noise)

    def _tested(self, explained: Explanation) -> Explanation:
        return explained.but(verdict=fits(explained, self.format.pilot_len, self._algorithm.constellation.spacing))

    def _check_load(self, found: Detection, explained: Explanation, frame: Received) -> Detection:
        """Decide on `overloaded`. An algorithm that ran out of room may only have had too many false candidates.

        Far too many users add up to white noise, which shows only against a known noise power. At a high SNR,
        the detector's own small errors exceed the noise too, so those are allowed for.
        """
        count, noise, room = found.active.sum(), self._noise_power, max_users(self.format)
        left = row_energy(explained.residual) * explained.scale**2 / self.format.frame_len
        left -= FitConfig.error_power * frame.power
        unexplained = noise is not None and (found.overloaded or not count) and np.median(left / noise) > WRONG_NOISE
        if found.overloaded and (count >= room or unexplained or not found.verdict):
            found, cause = changed(found, verdict=False), "it is no frame of this format"
        elif unexplained:
            found, cause = changed(found, overloaded=True), "noise_power is too low"
        else:
            return changed(found, overloaded=False) if found.overloaded else found
        if not self._overload_told:
            self._overload_told = True
            message = f"a frame seems to hold more users than the {room} that the detector can work on, or {cause}"
            self._warn(OverloadWarning(f"{message}; `overloaded` marks such frames"))
        return found

    def _check_noise(self, frame: Received, budget: Budget, given: np.ndarray) -> None:
        """Compare the stated noise power with an estimate. It runs once, on the first frame with time for it."""
        self._noise_checked = True
        (samples, guess), live = whiten_blind(frame, self.format.aps), frame.live()
        blind = unwhiten(self._assistant.blind(samples, budget), guess, blind=True)
        self._noise_checked = blind.found.stop_reason != "time_limit"
        estimate = np.asarray(blind.found.noise_power)[live]
        ratio = np.median(whiten(frame, given).noise[live] / estimate)
        # The residual of a poor fit, as in overload, is more than noise. It can only show that the power is too high.
        good = blind.converged() and blind.active.sum() < 0.6 * self.format.frame_len
        good &= not blind.active.any() or np.median(frame.power[live] / estimate) > WRONG_NOISE
        if self._noise_checked and (ratio > WRONG_NOISE or (ratio < 1 / WRONG_NOISE and good)):
            message = f"noise_power is {np.median(given):.3g}, but the first frame's noise is about"
            message += f" {np.median(estimate):.3g}; correct it, or give None to have it estimated"
            self._warn(RuntimeWarning(message))

    def _nobody(self, frame: Received | None = None) -> Detection:
        """The detection of a `frame` of noise alone, or of one without usable samples."""
        noise = np.zeros(self.format.antennas) if self._noise_power is None else self._noise_power.copy()
        if frame:
            noise = np.where(frame.live(), frame.power if self._noise_power is None else noise, 0)
        return changed(self._algorithm.nobody(), noise_power=noise, payloads={}, **self._mapping)


def _warn_caller(warning: Warning) -> None:
    """Give the warning at the line that called the detector."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals is globals():
        frame, level = frame.f_back, level + 1
    warnings.warn(warning, stacklevel=level)


def _checked_noise(noise_power: ArrayLike, antennas: int) -> np.ndarray:
    noise = np.asarray(noise_power)
    numbers = noise.dtype.kind in "iuf" and noise.shape in ((), (antennas,))
    if not (numbers and np.all((noise > 0) & (noise < MAX_POWER))):
        given = repr(noise_power) if noise.size < 9 else f"an array of shape {noise.shape}"
        raise ValueError(f"noise_power is {given}; it must be a positive number, {antennas} of them, or None")
    return np.broadcast_to(noise, antennas).astype(float)


def without_warnings(detector: Detector, timed: bool = False) -> Detector:
    """The detector without its warnings. If it is `timed`, turbo does not check its failures, which would add time."""
    detector._noise_checked, detector._overload_told, detector._timed = True, True, timed
    return detector
