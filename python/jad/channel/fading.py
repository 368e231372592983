"""Small-scale fading at an access point's antennas, which lie along the x axis, half a wavelength apart.

A wave from the azimuth φ, measured from the y axis, gives antenna m the phase a_m(φ) = exp(jπ m sin φ). With the Rician
factor K and the user at the azimuth φ, a link of unit power is

    h = √(K / (K + 1)) e^(jθ) a(φ) + √(1 / (K + 1)) g.

The phase θ is uniform. The scattered part g is Gaussian. Its antennas are independent, unless there is an angular
spread σ. Its covariance is then E[a(φ + δ) a(φ + δ)ᴴ] for δ ~ N(0, σ²), which is the local scattering model.
"""

from typing import NamedTuple

import numpy as np

from .._kernels import phasors
from .draws import complex_normal


class Fading(NamedTuple):
    """The `azimuth` (aps, users) of each link and the angular `spread`, both in radians, and the number M."""

    azimuth: np.ndarray
    spread: float | None
    antennas: int

    def direct(self, rng: np.random.Generator) -> np.ndarray:
        """(aps × M, users) the line of sight."""
        return self._wave(self.azimuth, np.exp(2j * np.pi * rng.random(self.azimuth.shape)))

    def scattered(self, rng: np.random.Generator) -> np.ndarray:
        """(aps × M, users) g.

        With a spread, it is a sum of independent waves on an even grid over ±5σ. The grid is so fine that the
        trapezoidal rule gives the covariance to 1e-5.
        """
        aps, users = self.azimuth.shape
        if self.spread is None:
            return complex_normal(rng, aps * self.antennas, users)
        grid = np.linspace(-5, 5, 12 + int(6 * self.spread * (self.antennas + 2)))
        weights = np.exp(-(grid**2) / 2)
        total = np.zeros((aps * self.antennas, users), np.complex64)
        for place, weight in zip(grid, weights / weights.sum(), strict=True):
            total += self._wave(self.azimuth + self.spread * place, weight**0.5 * complex_normal(rng, aps, users))
        return total

    def _wave(self, azimuth: np.ndarray, gain: np.ndarray) -> np.ndarray:
        phase = np.pi * np.arange(self.antennas)[:, None] * np.sin(azimuth)[:, None]
        return phasors(phase.reshape(len(gain) * self.antennas, gain.shape[1])) * gain.repeat(self.antennas, axis=0)
