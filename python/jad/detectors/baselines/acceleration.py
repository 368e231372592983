"""Nesterov's momentum for forward-backward splitting, restarted when it overshoots."""

import numpy as np

from ... import _kernels
from .baseline import TOLERANCE


class Accelerated:
    """One or more matrices that are iterated together.

    Attributes:
        estimates: the latest iterates.
        points: where the next gradients are to be taken.
    """

    def __init__(self, *start: np.ndarray) -> None:
        self.estimates = start
        self.points = tuple(matrix.copy() for matrix in start)
        self._pace = 1.0

    def advance(self, *fresh: np.ndarray) -> bool:
        """Take the next iterates. Returns whether each has changed by less than the tolerance."""
        pace = (1 + (1 + 4 * self._pace**2) ** 0.5) / 2
        inertia = (self._pace - 1) / pace
        progress = [
            _kernels.accelerate(*each, inertia) for each in zip(self.points, fresh, self.estimates, strict=True)
        ]
        self.estimates = fresh
        self._pace = 1.0 if sum(overshoot / (norm + 1e-30) for _, norm, overshoot in progress) > 0 else pace
        return all(change <= TOLERANCE**2 * norm for change, norm, _ in progress)
