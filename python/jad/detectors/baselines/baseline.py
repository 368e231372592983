"""What the baselines share: their tuned constants, and the decision by channel energy."""

import json
from abc import abstractmethod
from dataclasses import replace
from functools import cache
from typing import ClassVar

import numpy as np

from ..._support.checks import real, whole
from ..._support.files import DATA
from ...frames.format import FrameFormat
from ...frames.frame import Detection, StopReason
from ..algorithm import Algorithm
from ..stages.level import typical_energy
from ..stages.linear import column_energy, equalise, spread_rows

ITERATIONS = 200
TOLERANCE = 1e-3
"""Iterations stop at this relative change, as in the paper."""
EMPTY = 2.5
"""If the typical channel estimate is within this multiple of the noise, the frame seems empty. A user must then exceed
that multiple.
"""
TUNING_FILE = DATA / "baselines.json"

Steps = list[Detection] | None
"""Where the detection after each iteration is appended, if a history is kept."""


@cache
def _tuning() -> dict[str, dict[str, dict[str, float]]]:
    return json.loads(TUNING_FILE.read_text())


class Baseline(Algorithm):
    """A baseline. scripts/tune_baselines.py chooses the constants in `tuned`.

    Args:
        iterations: the most iterations.
        threshold: T_AUD, the channel energy over the noise power above which a user is active. By default it follows
            the format and the frame's level.
        history: whether a detection holds one for each iteration.
    """

    NAME: ClassVar[str]

    def __init__(
        self, fmt: FrameFormat, *, iterations: int = ITERATIONS, threshold: float | None = None, history: bool = False
    ) -> None:
        super().__init__(fmt, threshold)
        self.iterations = whole("iterations", iterations, 1, 100_000)
        self._keep_history(history, self.iterations)
        counts = sorted(tuning := _tuning()[self.NAME], key=int)  # Most are tuned for 10 and for 200 iterations.
        self.tuned = dict(tuning[counts[0] if iterations <= 2 * int(counts[0]) else counts[-1]])

    def __call__(self, samples: np.ndarray) -> Detection:
        steps: Steps = [] if self.history else None
        return replace(self._detect(samples, steps), history=tuple(steps or ()))

    @abstractmethod
    def _detect(self, samples: np.ndarray, steps: Steps) -> Detection: ...

    def set_threshold(self, threshold: float | None) -> None:
        self.threshold = None if threshold is None else real("threshold", threshold, 0)

    def decide(
        self, channel: np.ndarray, soft: np.ndarray, converged: bool, energy: np.ndarray | None = None
    ) -> Detection:
        """The decision on `channel` (antennas, users), or on another estimate of its `energy` (users,).

        Its `probability` is a score that is 1/2 at the threshold.
        """
        energy = column_energy(channel).astype(float) if energy is None else energy
        threshold = self.threshold_for(energy)
        score = (energy / np.maximum(np.hypot(energy, threshold), 1e-100)) ** 2
        reason: StopReason = "converged" if converged else "max_iterations"
        return Detection(score.astype(np.float32), energy > threshold, soft, channel, stop_reason=reason)

    def threshold_for(self, energy: np.ndarray) -> float:
        """The threshold that was set, or else one that follows the format and the users' `energy`."""
        if self.threshold is not None:
            return self.threshold
        fmt = self.format
        # The energy of noise in one pilot's correlation, with room for its tail when antennas are few.
        noise = (fmt.antennas + 6 * fmt.antennas**0.5 + 8) / fmt.pilot_len
        typical = typical_energy(energy)
        tuned = self.tuned["over_noise"] * noise + self.tuned["of_typical"] * typical
        return tuned if typical > EMPTY * noise else max(tuned, EMPTY * noise)

    def zero_force(
        self,
        samples: np.ndarray,
        channel: np.ndarray,
        converged: bool,
        ridge: float = 1e-6,
        energy: np.ndarray | None = None,
    ) -> Detection:
        """Decide on `channel`, and equalise the data over the users detected."""
        fmt = self.format
        found = self.decide(channel, np.zeros((fmt.users, fmt.data_len), np.complex64), converged, energy)
        kept = np.flatnonzero(found.active)
        soft = equalise(samples[:, fmt.pilot_len :], channel.take(kept, axis=1), ridge)
        return replace(found, soft=spread_rows(soft, kept, fmt.users))
