"""The model of the noise, and the whitening that follows from it.

    Y = H X + c 1ᵀ + variation + noise,        where each column of the noise has the covariance D + G Gᴴ.

D is diagonal, with one noise power for each access point. The J columns of G span the interferers' channels, and c is a
DC offset. With G = D^(1/2) U diag(λ)^(1/2) and orthonormal U, the whitening

    W = I − D^(1/2) U diag(1 − (1 + λ)^(−1/2)) Uᴴ D^(−1/2)

leaves noise with the covariance D. The other stages work on W (Y − c 1ᵀ − variation), and so estimate W H.
The rows of S = Uᴴ D^(−1/2) Y are the interferers' waveforms.
"""

from typing import NamedTuple

import numpy as np

from ...._kernels import less_product, product, row_energy, scale_rows
from ..linear import adjoint, ap_power


class Interference(NamedTuple):
    """The estimate of everything in a frame that is neither a user nor white noise.

    Attributes:
        directions: (MP, J) D^(1/2) U.
        filters: (J, MP) Uᴴ D^(−1/2).
        power: (J,) λ.
        offset: (MP, 1) c, or None.
        variation: (MP, R) what the change of the interferers' channels adds to the samples, or None.
        leverage: (R,) the share of each symbol's error that the fit of G has absorbed, or None.
    """

    directions: np.ndarray
    filters: np.ndarray
    power: np.ndarray
    offset: np.ndarray | None = None
    variation: np.ndarray | None = None
    leverage: np.ndarray | None = None

    @property
    def rank(self) -> int:
        """J."""
        return len(self.power)

    @property
    def is_present(self) -> bool:
        return self.rank > 0 or self.offset is not None

    def whiten(self, samples: np.ndarray) -> np.ndarray:
        """W (Y − c 1ᵀ − variation), for `samples` Y (MP, R). Without interference, that is `samples` itself."""
        samples = self._stationary(samples)
        if not self.rank:
            return samples
        removed = scale_rows(product(self.filters, samples), 1 - (1 + self.power) ** -0.5)
        return less_product(samples, self.directions, removed)

    def null(self, samples: np.ndarray) -> np.ndarray:
        """The same for an infinite λ. It serves until the noise power is known, against which λ is measured."""
        return self.outside(self._stationary(samples))

    def outside(self, matrix: np.ndarray) -> np.ndarray:
        """The part of `matrix` (MP, columns) that lies outside the interferers' directions."""
        return less_product(matrix, self.directions, product(self.filters, matrix)) if self.rank else matrix

    def waveforms(self, samples: np.ndarray) -> np.ndarray:
        """S (J, R). Besides the interferers, it holds whatever the users send in the same directions."""
        return product(self.filters, self._stationary(samples)) if self.rank else samples[:0]

    def noise_power(self, outside: np.ndarray, aps: int) -> np.ndarray:
        """(MP,) D, from a residual's part `outside`. An access point has kept only some of its dimensions in that."""
        kept = 1 - (self.directions * self.filters.T).real.reshape(aps, -1).sum(axis=1) * (aps / len(outside))
        power = ap_power(outside, aps) / np.maximum(kept, 1e-6) + 1e-30
        return power.repeat(len(outside) // aps)

    def filtered_noise(self, noise: np.ndarray) -> np.ndarray:
        """(J,) the power that white `noise` (MP,) has in each waveform."""
        return abs(self.filters) ** 2 @ noise

    def measured(self, samples: np.ndarray, noise: np.ndarray) -> "Interference":
        """With λ as the power of the waveforms in `samples` (MP, R) over that of white `noise` (MP,).

        That power includes the noise and the users, so it is an upper bound on λ.
        """
        power = row_energy(self.waveforms(samples)) / samples.shape[1]
        return self._replace(power=power / self.filtered_noise(noise))

    def with_covariance(self, directions: np.ndarray, covariance: np.ndarray, noise: np.ndarray) -> "Interference":
        """The estimate for signals with this `covariance` (J, J) along `directions` (MP, J), and D = `noise` (MP,).

        That covariance includes the white noise in those directions.
        """
        amplitude = noise[:, None] ** 0.5
        basis, singular_values = _left_singular(directions / amplitude, covariance)
        return self._replace(
            directions=np.ascontiguousarray(basis * amplitude, np.complex64),
            filters=np.ascontiguousarray(adjoint(basis / amplitude), np.complex64),
            power=np.maximum(singular_values**2 - 1, 0),
        )

    def above(self, least: np.ndarray | float) -> "Interference":
        """Without the columns of G whose 1 + λ is at most `least` (J,)."""
        kept = 1 + self.power > least
        if kept.all():
            return self
        if not kept.any():
            return NO_INTERFERENCE._replace(offset=self.offset)
        directions = np.ascontiguousarray(self.directions[:, kept])
        return self._replace(directions=directions, filters=self.filters[kept], power=self.power[kept])

    def scaled(self, factor: np.ndarray) -> "Interference":
        """The estimate for samples whose rows are multiplied by `factor` (MP,)."""
        result = self
        if self.rank:
            filters = (self.filters / factor).astype(np.complex64)
            result = result._replace(directions=scale_rows(self.directions, factor), filters=filters)
        if self.offset is not None:
            result = result._replace(offset=scale_rows(self.offset, factor))
        if self.variation is not None:
            result = result._replace(variation=scale_rows(self.variation, factor))
        return result

    def _stationary(self, samples: np.ndarray) -> np.ndarray:
        if self.offset is not None:
            samples = samples - self.offset
        return samples if self.variation is None else samples - self.variation


def _left_singular(directions: np.ndarray, covariance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The left singular vectors (MP, J) and values (J,) of `directions` times a square root of `covariance`."""
    if len(covariance) == 1:
        length = np.vdot(directions, directions).real ** 0.5 + 1e-30
        return directions / length, length * covariance[0].real ** 0.5
    basis, values, _ = np.linalg.svd(directions @ np.linalg.cholesky(covariance), full_matrices=False)
    return basis, values


NO_INTERFERENCE = Interference(np.zeros((0, 0), np.complex64), np.zeros((0, 0), np.complex64), np.zeros(0))
