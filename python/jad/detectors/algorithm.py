"""What a detection algorithm is."""

from abc import ABC, abstractmethod

import numpy as np

from .._support.checks import real
from ..frames.format import FrameFormat
from ..frames.frame import Detection


class Algorithm(ABC):
    """Finds users in checked samples whose noise has unit power.

    It keeps nothing from frame to frame, so threads may share it. Its constructor's keyword-only arguments are the
    detector's own keywords.
    """

    def __init__(self, fmt: FrameFormat, threshold: float | None) -> None:
        self.format = fmt
        self.set_threshold(threshold)

    @abstractmethod
    def set_threshold(self, threshold: float | None) -> None:
        """Check the threshold and use it from the next frame on; None is the default."""

    @abstractmethod
    def __call__(self, samples: np.ndarray) -> Detection:
        """`samples` is (antennas, frame_len), C-contiguous complex64, and finite."""


class ProbabilityAlgorithm(Algorithm):
    """An algorithm that declares a user active when its probability passes the threshold."""

    THRESHOLD = 0.5

    def set_threshold(self, threshold: float | None) -> None:
        self.threshold = self.THRESHOLD if threshold is None else real("threshold", threshold, 0, 1)
