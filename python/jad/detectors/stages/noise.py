"""Each antenna's noise power, from the residual of a channel fit.

A fit with leverage ℓ leaves R (1 − ℓ) degrees of freedom in the residual e_a of antenna a. Soft symbols with the error
covariance V absorb noise too. So the estimate is

    σ_a² = (‖e_a‖² + h_a V h_aᴴ) / (R (1 − ℓ))        where h_a is row a of the channel.
"""

from typing import NamedTuple

import numpy as np

from ..._kernels import row_energy
from .links import DENSE, DenseLinks
from .lmmse import ChannelFit

MAX_SNR = 1 / float(np.finfo(np.float32).eps)
"""Single precision cannot resolve noise that lies further than this below an antenna's received power, 69 dB."""
PRIOR_SAMPLES = 30
"""An antenna's estimate leans on the mean of its access point as much as on this many samples of its own."""


class Noise(NamedTuple):
    """The noise as estimated so far, in the units of the samples that the algorithm was given.

    Attributes:
        power, floor: (MP,) the estimate, and the least that it may become.
        blind: false if the noise is known. Its estimate is then at least 1, and the same across an access point.
        change: the mean of |log(power / the previous estimate)|.
    """

    power: np.ndarray
    floor: np.ndarray
    blind: bool
    change: float = np.inf

    @classmethod
    def unit(cls, samples: np.ndarray, blind: bool) -> "Noise":
        """Noise of unit power in `samples` (MP, R)."""
        ones = np.ones(len(samples), np.float32)
        return cls(ones, row_energy(samples) / np.float32(samples.shape[1] * MAX_SNR) + 1e-12 if blind else ones, blind)

    def scaled(self, factor: np.ndarray) -> "Noise":
        """This noise made `factor` (MP,) times as strong, within its floor."""
        power = np.maximum(self.power * factor, self.floor).astype(np.float32)
        return Noise(power, self.floor, self.blind, float(abs(np.log(power / self.power)).sum()) / len(power))


def estimate_noise(
    noise: Noise, residual: np.ndarray, fit: ChannelFit, errors: np.ndarray | None, links: DenseLinks = DENSE
) -> Noise:
    """From the `residual` (MP, R) of `fit`, both in units of `noise`.

    `errors` is V. It is None for coded symbols, which have too little freedom to absorb noise. A known noise power
    needs no such term either, because its floor keeps the estimate from sinking.
    """
    energy = row_energy(residual)
    if noise.blind and errors is not None:
        energy += links.absorbed(fit.channel, errors, residual.shape[1] / MAX_SNR)
    freedom = residual.shape[1] * (1 - fit.leverage[:, None])
    own = energy.reshape(len(freedom), -1) / freedom
    shared = own.sum(axis=1, keepdims=True) / own.shape[1]
    trust = freedom / (freedom + PRIOR_SAMPLES) if noise.blind else 0
    return noise.scaled((shared + trust * (own - shared)).ravel())


def unpredictable_power(samples: np.ndarray, aps: int) -> np.ndarray:
    """(MP,) a guess at the noise power before any detection. It is too high if there are more signals than antennas.

    It is the power 1 / [C⁻¹]_aa that the other antennas cannot predict, with C the covariance of `samples` (MP, R) over
    a group of antennas. Each access point takes the least value of its live antennas, or 0 if it has none.
    """
    guess = np.full(len(samples), np.inf)
    live = np.flatnonzero(samples.any(axis=1))
    group_size = np.clip(samples.shape[1] // 3, 1, 48)
    for group in np.array_split(live, max(-(-len(live) // group_size), 1)):
        rows = samples[group].astype(complex)
        size = np.linalg.norm(rows, axis=1)
        rows /= size[:, None]
        guess[group] = size**2 / np.linalg.inv(rows @ rows.conj().T + 1e-12 * np.eye(len(rows))).diagonal().real
    guess = guess.reshape(aps, -1).min(axis=1).repeat(len(guess) // aps)
    return np.where(guess < np.inf, guess, 0) / samples.shape[1]
