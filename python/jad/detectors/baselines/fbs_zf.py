"""Baseline 1: a block-sparse channel from the pilots by forward-backward splitting, then zero forcing."""

from functools import cached_property

import numpy as np

from ... import _kernels
from ...frames.frame import Detection
from ..stages.level import signal_power
from ..stages.linear import adjoint, column_energy
from .acceleration import Accelerated
from .baseline import Baseline, Steps


class FbsZf(Baseline):
    """Minimises ½‖Y_P − H X_P‖² + μ_h Σ‖h_np‖."""

    NAME = "fbs-zf"

    def _detect(self, samples: np.ndarray, steps: Steps) -> Detection:
        return self.zero_force(samples, *self.estimate_channel(samples, steps))

    @cached_property
    def step(self) -> float:
        return float(np.linalg.norm(self.format.pilots, 2) ** -2)

    def penalty(self, samples: np.ndarray) -> float:
        """μ_h for this frame."""
        return link_penalty(self.tuned, samples, self.format.antennas_per_ap * self.format.pilot_len)

    def estimate_channel(self, samples: np.ndarray, steps: Steps = None) -> tuple[np.ndarray, bool]:
        """The channel (antennas, users), and whether the iterations converged."""
        fmt = self.format
        received, matched = samples[:, : fmt.pilot_len], adjoint(fmt.pilots)
        threshold = self.step * self.penalty(samples)
        run = Accelerated(np.zeros((fmt.antennas, fmt.users), np.complex64))
        for _ in range(self.iterations):
            (point,) = run.points
            channel = (received - point @ fmt.pilots) @ matched
            _kernels.shrink_links(channel, point, self.step, threshold, fmt.antennas_per_ap)
            converged = run.advance(channel)
            if steps is not None:
                steps.append(self.zero_force(samples, channel, converged))
            if converged:
                break
        return channel, converged

    def start(self, samples: np.ndarray, channel: np.ndarray) -> np.ndarray:
        """The first symbols (users, data_len) of a joint detector: regularised zero forcing, clipped to the box."""
        fmt = self.format
        ridge = 1 + START_RIDGE * float(column_energy(channel).sum()) / fmt.antennas
        return self.constellation.clip(self.zero_force(samples, channel, True, ridge).soft)


START_RIDGE = 0.02
"""The share of the received power that those first symbols count as channel estimation error."""


def link_penalty(tuned: dict[str, float], samples: np.ndarray, terms: int) -> float:
    """μ_h: it grows like a link's correlation with noise and interference, summed over `terms` samples."""
    return (terms * (tuned["penalty_noise"] ** 2 + tuned["penalty_signal"] ** 2 * signal_power(samples))) ** 0.5
