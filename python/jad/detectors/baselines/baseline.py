"""What the baselines share: their tuned constants, and the decision by channel energy."""

import json
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import ClassVar

import numpy as np

from ..._support.checks import real, switch, whole
from ..._support.files import DATA
from ...frames.format import FrameFormat, with_table
from ...frames.frame import Detection, StopReason
from ..algorithm import Algorithm, GainsUse
from ..stages.level import typical_energy
from ..stages.linear import column_energy, equalise, spread_rows
from ..stages.prior import probability

ITERATIONS = 200
TOLERANCE = 1e-3
"""Iterations stop at this relative change, as in the paper."""
EMPTY = 2.5
"""If the typical channel estimate is within this multiple of the noise, the frame seems empty. A user must then exceed
that multiple.
"""
ROUNDING = 1e-6
"""The ridge that keeps zero forcing finite."""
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
        super().__init__(with_table(fmt, self.NAME), threshold)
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
        ridge: float = ROUNDING,
        energy: np.ndarray | None = None,
    ) -> Detection:
        """Decide on `channel`, and equalise the data over the users detected."""
        fmt = self.format
        found = self.decide(channel, np.zeros((fmt.users, fmt.data_len), np.complex64), converged, energy)
        return self._equalised(samples, found, ridge)

    def _equalised(self, samples: np.ndarray, found: Detection, ridge: float = ROUNDING) -> Detection:
        fmt = self.format
        kept = np.flatnonzero(found.active)
        soft = equalise(samples[:, fmt.pilot_len :], found.channel.take(kept, axis=1), ridge)
        return replace(found, soft=spread_rows(soft, kept, fmt.users))


class GainAwareBaseline(Baseline):
    """A baseline that can be told the large-scale fading, with `known_gains`. It then decides by its log-odds."""

    def __init__(
        self,
        fmt: FrameFormat,
        *,
        iterations: int = ITERATIONS,
        threshold: float | None = None,
        history: bool = False,
        known_gains: bool = False,
    ) -> None:
        super().__init__(fmt, iterations=iterations, threshold=threshold, history=history)
        self.gains_use = GainsUse.ALWAYS if switch("known_gains", known_gains) else GainsUse.NEVER

    def repeat(self, step: Callable[[], bool], decide: Callable[[bool], Detection], steps: Steps) -> bool:
        """Iterate until a `step` reports convergence, and return whether one did. `decide` is told the same."""
        for _ in range(self.iterations):
            converged = step()
            if steps is not None:
                steps.append(decide(converged))
            if converged:
                break
        return converged

    def with_gains(self, samples: np.ndarray, gains: np.ndarray) -> Detection:
        steps: Steps = [] if self.history else None
        return replace(self._detect_with_gains(samples, gains, steps), history=tuple(steps or ()))

    @abstractmethod
    def _detect_with_gains(self, samples: np.ndarray, gains: np.ndarray, steps: Steps) -> Detection: ...

    def from_log_odds(
        self, samples: np.ndarray, channel: np.ndarray, log_odds: np.ndarray, converged: bool
    ) -> Detection:
        """`zero_force` for users with these `log_odds` (users,). A threshold that was set still judges the energy."""
        found = self.decide(channel, np.zeros((self.format.users, self.format.data_len), np.complex64), converged)
        if self.threshold is None:
            found = replace(found, probability=probability(log_odds), active=log_odds > 0)
        return self._equalised(samples, found)
