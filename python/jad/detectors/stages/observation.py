"""A frame as an algorithm gets it."""

from typing import NamedTuple

import numpy as np

from ..._kernels import scale_rows
from ..budget import UNLIMITED, Budget
from .interference.estimator import InterferenceEstimator
from .interference.model import NO_INTERFERENCE, Interference


class Observation(NamedTuple):
    """One frame's samples, and what is known about their noise.

    Attributes:
        samples: (MP, R) finite, and scaled to noise of unit power. They still hold any interference.
        blind: whether that scale is only a first guess, because the noise power is unknown.
        interference: the estimate so far.
        estimator: improves that estimate. It is None if interference is not to be suppressed.
        budget: the time that is left for the frame.
        gains: (P, N) the mean power of each link over the noise's, if the user has given it.
    """

    samples: np.ndarray
    blind: bool = False
    interference: Interference = NO_INTERFERENCE
    estimator: InterferenceEstimator | None = None
    budget: Budget = UNLIMITED
    gains: np.ndarray | None = None

    def whitened(self) -> np.ndarray:
        """(MP, R) the samples with the interference suppressed."""
        return self.interference.whiten(self.samples)

    def scaled(self, factor: np.ndarray) -> "Observation":
        """With each antenna's samples multiplied by its `factor` (MP,)."""
        return self._replace(samples=scale_rows(self.samples, factor), interference=self.interference.scaled(factor))
