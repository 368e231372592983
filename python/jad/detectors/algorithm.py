"""The interface between the shared pipeline and a detection algorithm."""

from abc import ABC, abstractmethod
from enum import Enum
from typing import Any, NamedTuple

import numpy as np

from .._kernels import less_product, product, rotate, scale_rows
from .._support.checks import flag, real
from ..frames.compact_channel import CompactChannel
from ..frames.compact_rows import CompactRows, stored
from ..frames.format import FrameFormat, coding_of
from ..frames.frame import Detection, changed, compact_channel
from ..frames.modulations import MODULATIONS
from .stages.blind_noise import estimate_with_amp, with_noise
from .stages.capacity import max_users
from .stages.fitted_model import FittedModel
from .stages.observation import Observation
from .stages.ramps import Ramps, ideal_ramps

MAX_HISTORY_BYTES = 8 * 2**30


class GainsUse(Enum):
    """When an algorithm uses the users' large-scale fading, which most detectors are not told."""

    NEVER = "never"
    IF_GIVEN = "if given"
    ALWAYS = "always"


class Cancelled(NamedTuple):
    """The active users' symbols X (K, R), and the residual Y − H X (MP, R) that the final channel H leaves."""

    sent: np.ndarray
    residual: np.ndarray


class Algorithm(ABC):
    """Finds the users in samples that have been checked and scaled to unit noise.

    It keeps nothing from frame to frame, so threads may share it. Its constructor's keyword-only arguments are the
    detector's own keywords. `time_limit_s` covers all that `Detector` does with a frame. An algorithm that tracks
    the radios has `ramps`, which hold the bounds of the offsets. A user's code `may_track` them without saying so.
    One that `skips_empty` frames needs more evidence of a pilot than the quick test in `stages/empty_frame.py` does,
    so the pipeline need not run it on such frames.
    """

    time_limit_s: float | None = None
    ramps: Ramps | None = None
    history = False
    skips_empty = False
    may_track = False
    gains_use = GainsUse.NEVER

    def __init__(self, fmt: FrameFormat, threshold: float | None) -> None:
        self.format = fmt
        self.constellation = MODULATIONS[fmt.modulation]
        self.set_threshold(threshold)

    def _keep_history(self, history: bool, steps: int) -> None:
        """Take the keyword `history`, for an algorithm whose number of steps is at most `steps`."""
        fmt = self.format
        self.history = flag("history", history)
        rows = max_users(fmt) if fmt.pool and isinstance(self, ProbabilityAlgorithm) else fmt.users
        if history and steps * 8 * rows * (3 * fmt.data_len + fmt.antennas) > MAX_HISTORY_BYTES:
            raise ValueError(f"a history of {steps} steps could exceed {MAX_HISTORY_BYTES >> 30} GiB; allow fewer")

    @abstractmethod
    def set_threshold(self, threshold: float | None) -> None:
        """Check the threshold and use it from the next frame on. None selects the default."""

    @abstractmethod
    def __call__(self, samples: np.ndarray) -> Detection:
        """Detect the users in `samples` (MP, R), which are finite, complex64 and C-contiguous."""

    def with_gains(self, samples: np.ndarray, gains: np.ndarray) -> Detection:
        """The same, given the mean power `gains` (P, N) of each link. Only an algorithm that uses them has it."""
        raise NotImplementedError

    def fit(self, frame: Observation) -> FittedModel:
        """Detect and decode, and return the model of the `frame` that follows.

        Here, AMP first estimates the interference and any unknown noise power from the pilots, and `__call__` gets
        the whitened samples. Turbo and DU-JAD override this, because they have such estimates of their own.
        """
        frame, noise = estimate_with_amp(self.format, frame, ideal_ramps(self.format, None, None))
        samples = scale_rows(frame.whitened(), noise**-0.5)
        found = self(samples) if frame.gains is None else self.with_gains(samples, frame.gains)
        model = self._model_of(samples, found)._replace(interference=frame.interference)
        return with_noise(self.format, model, noise) if frame.blind else model

    def _model_of(
        self,
        samples: np.ndarray,
        found: Detection,
        ramps: Ramps | None = None,
        payloads: dict[int, bytes] | None = None,
        cancelled: Cancelled | None = None,
    ) -> FittedModel:
        """The model of `samples` that the decisions of `found` give. `payloads` are decoded if they are not given.

        If the algorithm has `cancelled` the same symbols already, its residual serves again.
        """
        fmt, constellation = self.format, self.constellation
        users = np.flatnonzero(found.active)
        channel = compact_channel(found).columns(users)
        soft = stored(found, "soft")[users]
        decided = constellation.points.take(constellation.values(soft))
        decided[soft == 0] = 0
        sent = np.hstack([fmt.pilots[users], decided])
        if ramps:
            without_phase = [1, 1, 0]  # The channel already holds the phases at the centre of the pilots.
            sent = rotate(sent, ramps.users[users] * without_phase, ramps.model.axes)
            residual = samples - rotate(product(channel, sent), ramps.aps * without_phase, ramps.model.axes)
        elif cancelled and np.array_equal(cancelled.sent.view(np.float32), sent.view(np.float32)):
            residual = cancelled.residual
        else:
            residual = less_product(samples, channel, sent)
        if payloads is None:
            payloads = coding_of(fmt).to_payloads(found.active, stored(found, "soft")) if fmt.code else {}
        variance = constellation.variance(soft) / constellation.spacing
        scale = np.ones(len(samples))
        return FittedModel(found, channel, sent, residual, scale, found.active[users], variance, payloads)

    def thresholded(self, found: Detection) -> Detection:
        """`found` with the user's threshold, if the algorithm leaves that to the end."""
        return found

    def empty_detection(self) -> Detection:
        """The detection of a frame without any signal, with every field that this algorithm fills."""
        fmt = self.format
        soft: Any = CompactRows(np.zeros((0, fmt.data_len), np.complex64), np.zeros(0, int), fmt.users)
        channel: Any = CompactChannel(np.zeros((fmt.antennas, 0), np.complex64), np.zeros((1, 0), int), fmt.users)
        found = Detection(np.zeros(fmt.users, "f4"), np.zeros(fmt.users, bool), soft, channel, stop_reason="no_signal")
        return changed(found, offset_hz=np.zeros(fmt.users), delay_s=np.zeros(fmt.users)) if self.ramps else found


class ProbabilityAlgorithm(Algorithm):
    """An algorithm that declares a user active when its probability exceeds the threshold.

    It works with THRESHOLD. The user's own threshold only decides at the end, so it changes no estimate.
    """

    THRESHOLD = 0.5

    def set_threshold(self, threshold: float | None) -> None:
        self.threshold = self.THRESHOLD if threshold is None else real("threshold", threshold, 0, 1)

    def thresholded(self, found: Detection) -> Detection:
        if self.threshold == self.THRESHOLD:
            return found
        active = found.probability > self.threshold
        if not found.code:
            return changed(found, active=active)
        return changed(found, active=active, payloads={n: data for n, data in found.payloads.items() if active[n]})


NETWORK_KEYWORDS = ("threshold", "max_offset_hz", "max_delay_s", "history")


class TrainableDetector:
    """A PyTorch network that can run in the pipeline. This package knows only this class, and needs no torch."""

    def _algorithm(self, fmt: FrameFormat, *_: Any, **keywords: Any) -> Algorithm:
        """The network as an algorithm for frames of this format, with the NETWORK_KEYWORDS."""
        raise NotImplementedError

    def _identity(self) -> list[Any]:
        """All that decides the network's results, as far as that can be known."""
        raise NotImplementedError
