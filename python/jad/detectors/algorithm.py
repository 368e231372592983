"""What a detection algorithm is."""

from abc import ABC, abstractmethod
from typing import NamedTuple, Protocol

import numpy as np

from .._kernels import less_product, take_columns
from .._support.checks import real
from ..frames import qpsk
from ..frames.format import FrameFormat
from ..frames.frame import Detection

MAX_SNR = 1e7
"""Single precision cannot resolve noise further than this below an antenna's whole power."""


class Explanation(NamedTuple):
    """A detection, and the account of the samples behind it: samples = scale × (channel @ sent + residual).

    Attributes:
        channel: (antennas, kept).
        sent: (kept, frame_len) pilots and data, as they left the users' radios.
        residual: (antennas, frame_len).
        scale: (antennas,) float64.
        active: (kept,) who of them was detected.
        passed: how many CRCs held, if the algorithm tried any.
    """

    found: Detection
    channel: np.ndarray
    sent: np.ndarray
    residual: np.ndarray
    scale: np.ndarray
    active: np.ndarray
    passed: int = 0


class Algorithm(ABC):
    """Finds users in checked samples whose noise has unit power.

    It keeps nothing from frame to frame, so threads may share it. Its constructor's keyword-only arguments are the
    detector's own keywords.
    """

    time_limit_s: float | None = None
    """For all that `Detector` does with a frame."""

    def __init__(self, fmt: FrameFormat, threshold: float | None) -> None:
        self.format = fmt
        self.set_threshold(threshold)

    @abstractmethod
    def set_threshold(self, threshold: float | None) -> None:
        """Check the threshold and use it from the next frame on; None is the default."""

    @abstractmethod
    def __call__(self, samples: np.ndarray) -> Detection:
        """`samples` is (antennas, frame_len), C-contiguous complex64, and finite."""

    def explain(self, samples: np.ndarray) -> Explanation:
        """Detect, and account for the samples by the users found."""
        found = self(samples)
        users = np.flatnonzero(found.active)
        channel, soft = take_columns(found.channel, users), found.soft[users]
        sent = np.hstack([self.format.pilots[users], qpsk.POINTS[qpsk.values(soft)] * (soft != 0)])
        residual = less_product(samples, channel, sent)
        return Explanation(found, channel, sent, residual, np.ones(len(samples)), found.active[users])

    def nobody(self) -> Detection:
        """The detection of a frame without users, with every field that this algorithm fills."""
        fmt = self.format
        return Detection(
            probability=np.zeros(fmt.users, np.float32),
            active=np.zeros(fmt.users, bool),
            soft=np.zeros((fmt.users, fmt.data_len), np.complex64),
            channel=np.zeros((fmt.antennas, fmt.users), np.complex64),
        )


class NoiseEstimator(Protocol):
    """Something that can do without the noise power."""

    def blind(self, samples: np.ndarray) -> Explanation:
        """Detect in noise of any power, and estimate each antenna's, in the units of `samples`."""

    def rough(self, samples: np.ndarray) -> Explanation:
        """The same in a hurry, for samples that are still being mended."""


class ProbabilityAlgorithm(Algorithm):
    """An algorithm that declares a user active when its probability passes the threshold."""

    THRESHOLD = 0.5

    def set_threshold(self, threshold: float | None) -> None:
        self.threshold = self.THRESHOLD if threshold is None else real("threshold", threshold, 0, 1)
