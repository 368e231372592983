"""Forward-backward splitting on the channel and the data together, which baselines 3 and 4 share."""

from abc import abstractmethod
from functools import cached_property

import numpy as np

from ... import _kernels
from ..._kernels import row_energy
from ...frames.frame import Detection
from ...frames.qpsk import QPSK, Qpsk
from ..stages.level import typical_energy
from ..stages.linear import adjoint, column_energy, squared_norm
from .acceleration import Accelerated
from .baseline import Baseline, Steps
from .fbs_zf import FbsZf, link_penalty

DIVERGING = 3.0
"""If the cost rises to this multiple of its lowest value, the steps are halved, and the best iterate is restored."""


def slopes(
    samples: np.ndarray, channel: np.ndarray, pilots: np.ndarray, symbols: np.ndarray
) -> tuple[np.ndarray, np.ndarray, float]:
    """Minus the gradients of ½‖Y − H [X_P, X_D]‖² in H (antennas, users) and X_D (users, data_len), and its value."""
    pilot_len = pilots.shape[1]
    # Most rows of the data are exactly zero, and two of the products can skip them.
    sending = np.flatnonzero(row_energy(symbols))
    data = symbols[sending]
    pilot_error = samples[:, :pilot_len] - channel @ pilots
    data_error = samples[:, pilot_len:] - channel.take(sending, axis=1) @ data
    channel_slope = pilot_error @ adjoint(pilots)
    channel_slope[:, sending] += data_error @ adjoint(data)
    cost = float(row_energy(pilot_error).sum() + row_energy(data_error).sum()) / 2
    return channel_slope, adjoint(channel) @ data_error, cost


class JointBaseline(Baseline):
    """Starts from baseline 1. H and X_D have a step each, scaled by that block's curvature at the start."""

    @cached_property
    def _pilots_only(self) -> FbsZf:
        return FbsZf(self.format)

    @abstractmethod
    def _backward(self, slope: np.ndarray, point: np.ndarray, step: float, sparsity: float, push: float) -> None:
        """Overwrite `slope` with the next data iterate. The two penalty weights come multiplied by the step."""

    def _data_step(self, slope: np.ndarray, point: np.ndarray, step: float, level: float) -> np.ndarray:
        """The next data iterate. `_backward` has the box of QPSK, to which any other constellation is scaled.

        The push towards the box's corners is left out unless all points lie there.
        """
        constellation, sparsity, push = self.constellation, level * self.tuned["sparsity"], level * self.tuned["push"]
        if isinstance(constellation, Qpsk):
            self._backward(slope, point, step, sparsity, push)
            return slope
        scale = QPSK.box.real / constellation.box.real
        self._backward(slope, scale * point, scale * step, scale * sparsity, push * constellation.is_real)
        return constellation.clip(slope / scale)

    def _detect(self, samples: np.ndarray, steps: Steps) -> Detection:
        channel, _ = self._pilots_only.estimate_channel(samples)
        return self.refine(samples, channel, self._pilots_only.start(samples, channel), steps)

    def refine(self, samples: np.ndarray, channel: np.ndarray, symbols: np.ndarray, steps: Steps = None) -> Detection:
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
        best, lowest, pace, converged = run.estimates, np.inf, 1.0, False
        for _ in range(self.iterations):
            at_h, at_x = run.points
            channel, symbols, cost = slopes(samples, at_h, fmt.pilots, at_x)
            if cost > DIVERGING * lowest:
                run, lowest, pace = Accelerated(*best), np.inf, pace / 2
            else:
                if cost < lowest:
                    best, lowest = run.estimates, cost
                _kernels.shrink_links(channel, at_h, pace * step_h, pace * shrink, fmt.antennas_per_ap)
                converged = run.advance(channel, self._data_step(symbols, at_x, pace * step_x, pace * level))
            if steps is not None:
                steps.append(self.decide(run.estimates[0], run.estimates[1], converged))
            if converged:
                break
        return self.decide(run.estimates[0], run.estimates[1], converged)
