"""Learning each antenna's noise power from what a fit leaves over."""

import numpy as np

from ..._kernels import row_energy, scale_rows
from ..algorithm import MAX_SNR
from ..steps.channel_fit import ChannelFit

PRIOR_SAMPLES = 30
"""An antenna's estimate leans on its access point's as much as on this many samples of its own."""

SETTLED = 0.25
"""An estimate that moves by less than this, about 1 dB, has confirmed the one before."""


class NoiseTracker:
    """One frame's samples, kept in units of the noise learnt so far.

    Unless `blind`, the noise is taken to be at least as strong as stated, and equal within an access point.

    Attributes:
        samples: (antennas, frame_len) scaled to unit noise.
        power: (antennas,) the noise power, in the units of the samples first given.
        change: by how much the last estimate differed from the one before, as the mean size of their log ratio.
    """

    def __init__(self, samples: np.ndarray, aps: int, blind: bool) -> None:
        self.samples, self.power, self.change = samples, np.ones(len(samples), np.float32), np.inf
        self._aps, self._blind = aps, blind
        self._floor = row_energy(samples) / np.float32(samples.shape[1] * MAX_SNR) + 1e-12 if blind else self.power

    def scale(self, excess: np.ndarray) -> np.ndarray:
        """Take the noise to be `excess` (antennas,) times as strong, within its floor. Returns the factor used."""
        power = np.maximum(self.power * excess, self._floor).astype(np.float32)
        excess, self.power = power / self.power, power
        self.samples = scale_rows(self.samples, excess**-0.5)
        return excess

    def learn(self, residual: np.ndarray, fit: ChannelFit, error_covariance: np.ndarray | None) -> np.ndarray:
        """Scale to the `residual` (antennas, frame_len) of `fit`, whose symbols have `error_covariance`.

        That is None for coded symbols, which have too little freedom to absorb the noise.
        """
        energy = row_energy(residual)
        if self._blind and error_covariance is not None:
            # Soft symbols absorb noise too. With no floor under it, the estimate would sink and invent users.
            energy += error_energy(fit.channel, error_covariance)
        freedom = residual.shape[1] * (1 - fit.leverage[:, None])
        own = energy.reshape(self._aps, -1) / freedom
        shared = own.mean(axis=1, keepdims=True)
        trust = freedom / (freedom + PRIOR_SAMPLES) if self._blind else 0
        excess = self.scale((shared + trust * (own - shared)).ravel())
        self.change = float(abs(np.log(excess)).mean())
        return excess


def error_energy(channel: np.ndarray, error_covariance: np.ndarray) -> np.ndarray:
    """(antennas,) the energy that symbol errors with `error_covariance` (kept, kept) bring through `channel`."""
    return np.einsum("an,an->a", channel @ error_covariance, channel.conj()).real
