"""Forward-backward splitting on the channel and the data together, which baselines 3 and 4 share."""

from abc import abstractmethod
from functools import cached_property

import numpy as np

from .. import _kernels
from ..frames.frame import Detection
from .acceleration import Accelerated
from .baseline import Baseline
from .fbs_zf import FbsZf, link_penalty
from .level import typical_energy
from .linear import adjoint, column_energy, row_energy, squared_norm


def slopes(
    samples: np.ndarray, channel: np.ndarray, pilots: np.ndarray, symbols: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Minus the gradients of ½‖Y − H [X_P, X_D]‖² in H (antennas, users) and in X_D (users, data_len)."""
    pilot_len = pilots.shape[1]
    sending = np.flatnonzero(row_energy(symbols))
    if len(sending) > 0.8 * len(symbols):
        sent = np.hstack([pilots, symbols])
        error = samples - channel @ sent
        return error @ adjoint(sent), adjoint(channel) @ error[:, pilot_len:]
    # Most rows of the data are exactly zero, and two of the products can skip them.
    data = symbols[sending]
    error = samples[:, pilot_len:] - channel[:, sending] @ data
    channel_slope = (samples[:, :pilot_len] - channel @ pilots) @ adjoint(pilots)
    channel_slope[:, sending] += error @ adjoint(data)
    return channel_slope, adjoint(channel) @ error


class JointBaseline(Baseline):
    """Starts from baseline 1. H and X_D have a step each, scaled by that block's curvature at the start."""

    @cached_property
    def _pilots_only(self) -> FbsZf:
        return FbsZf(self.format)

    @abstractmethod
    def _backward(self, slope: np.ndarray, point: np.ndarray, step: float, sparsity: float, push: float) -> None:
        """Overwrite `slope` with the next data iterate. The two penalty weights come multiplied by the step."""

    def __call__(self, samples: np.ndarray) -> Detection:
        channel = self._pilots_only.estimate_channel(samples)
        return self.refine(samples, channel, self._pilots_only.start(samples, channel))

    def refine(self, samples: np.ndarray, channel: np.ndarray, symbols: np.ndarray) -> Detection:
        """Iterate from `channel` (antennas, users) and `symbols` (users, data_len)."""
        fmt, tuned = self.format, self.tuned
        # The start's symbols are shrunk; at full size they curve the problem more.
        sending = row_energy(symbols) > 0
        full_size = 1 / self._pilots_only.step + (fmt.data_len**0.5 + sending.sum() ** 0.5) ** 2
        step_h = tuned["step_h"] / full_size
        step_x = tuned["step_x"] / (squared_norm(channel) + fmt.antennas)
        shrink = step_h * link_penalty(tuned, samples, fmt.antennas_per_ap * fmt.frame_len)
        level = step_x * (typical_energy(column_energy(channel)) + fmt.antennas / fmt.pilot_len)

        run = Accelerated(channel, symbols)
        for _ in range(self.iterations):
            at_h, at_x = run.points
            channel, symbols = slopes(samples, at_h, fmt.pilots, at_x)
            _kernels.shrink_links(channel, at_h, step_h, shrink, fmt.antennas_per_ap)
            self._backward(symbols, at_x, step_x, level * tuned["sparsity"], level * tuned["push"])
            if run.advance(channel, symbols):
                break
        return self.decide(channel, symbols)
