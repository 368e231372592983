"""A DC offset in the samples themselves: a mean that is the same in the pilots and in the data.

A residual can hide an offset, since a user whose pilot is constant can stand in for it.
"""

import numpy as np

from ...._kernels import row_energy, row_sums
from .trace import Trace

SAME_MEAN = 0.3
"""The means of the pilots and of the data are one constant if their squared distance is below this share of its power.
A constant QPSK payload behind a constant pilot gives 0.59."""


def find_offset(samples: np.ndarray, pilot_len: int, thorough: bool) -> Trace | None:
    """The offset in `samples` (MP, R), if its power is well above what the users' means give by chance.

    Those means are alike at all antennas, so they can reach eight times their expected power. A `thorough` test first
    decorrelates the antennas. The power is then chi-square distributed, and strong users hide less.
    """
    rows, (antennas, length) = _decorrelated(samples) if thorough else samples, samples.shape
    pilots, data = (row_sums(part) / part.shape[1] for part in (rows[:, :pilot_len], rows[:, pilot_len:]))
    weight, by_chance = length / (row_energy(rows) + 1e-30), antennas / (length - pilot_len)
    size, distance, factor = weight @ abs(data) ** 2, weight @ abs(pilots - data) ** 2, 8.0
    if thorough:  # The mean has no part in the covariance, so whitening by a quarter as many antennas raises it.
        by_chance *= 4 / 3
        distance, factor = (
            distance - by_chance * length / pilot_len,
            min(1 + 4 / antennas**0.5 + 6 / antennas, factor),
        )
    if size > factor * by_chance and distance < SAME_MEAN * size:
        return Trace.of_the_mean(samples)
    return None


def _decorrelated(samples: np.ndarray) -> np.ndarray:
    """The samples, spatially whitened in groups of antennas that are small enough for a frame to estimate."""
    groups = []
    for group in np.array_split(samples.astype(complex), -(-len(samples) // max(samples.shape[1] // 4, 1))):
        covariance = np.atleast_2d(np.cov(group))
        loaded = covariance + np.diag(1e-6 * covariance.diagonal() + 1e-100)
        groups.append(np.linalg.solve(np.linalg.cholesky(loaded), group))
    return np.vstack(groups).view(float).clip(-1e9, 1e9).astype(np.float32).view(np.complex64)
