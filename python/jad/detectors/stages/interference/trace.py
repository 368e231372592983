"""The trace of an interferer in a residual E: a term of rank one that white noise would not have.

The rows of E are scaled to equal power, so that neither the noise power nor the antennas' gains need be known. Then

    a direction stands out if the largest squared singular value exceeds the edge of the Marchenko-Pastur law,
    one access point's interferer shows as a coherence |e_a e_bᴴ|² near 1 between two of its antennas,
    and a DC offset shows as the share |Σ_r e_ar|² / R of a row, which is Beta(1, R − 1) distributed in noise.
"""

from typing import NamedTuple

import numpy as np

from ...._kernels import neighbour_products, power_iteration, row_energy, row_sums
from ..capacity import LARGE_NETWORK_APS
from ..linear import POWER_ITERATIONS, noise_edge

COHERENT = 0.8
"""The coherence that an interferer 9 dB above the residual's noise gives. Users' errors reached 0.7 in a street."""


class Trace(NamedTuple):
    """A term of a residual that is not noise.

    Attributes:
        direction, course: (MP,) and (columns,), whose product is the term. The course has unit norm.
        constant: whether it is a DC offset.
    """

    direction: np.ndarray
    course: np.ndarray
    constant: bool = False

    @classmethod
    def of_the_mean(cls, samples: np.ndarray) -> "Trace":
        length = samples.shape[1]
        return cls(row_sums(samples) * length**-0.5, np.full(length, length**-0.5), constant=True)

    def scaled(self, amplitude: np.ndarray) -> "Trace":
        """The trace in samples whose rows are `amplitude` (MP,) times as large."""
        return self._replace(direction=self.direction * amplitude)


def find_trace(residual: np.ndarray, aps: int, threshold: float, gap: float, dc: bool) -> Trace | None:
    """The DC offset in `residual` (MP, columns), or else its strongest direction, if either stands out.

    Args:
        threshold: the least multiple of the Marchenko-Pastur edge.
        gap: the least ratio of the first squared singular value to the third, or 0.
        dc: whether to look for a DC offset.
    """
    (antennas, length), weight = residual.shape, 1 / (row_energy(residual) + np.float32(1e-30))
    coherence, size = abs(neighbour_products(residual)) * weight, antennas // aps
    coherence[:-1] *= coherence[:-1] * weight[1:] / weight[:-1]
    coherence[size - 1 :: size] = 0
    # An interferer at one access point is slow to emerge, unless the iteration starts from one of its antennas.
    course, direction = power_iteration(residual, weight, residual[start := coherence.argmax()], POWER_ITERATIONS)
    local = coherence[start] > max(COHERENT, 1 - (1e-4 / antennas) ** (1 / max(length - 1, 1)))
    share = abs(direction) ** 2 * weight
    strong = local or share.sum() * length > threshold * noise_edge(residual.shape)[0]
    if strong := strong and (local or not gap or _has_gap(residual, weight, course, gap)):
        for _ in range(3):  # As in factor analysis, the antennas are weighted by what is left on them.
            left = (np.maximum(1 - share, 1e-6) / weight).reshape(aps, -1).mean(axis=1).repeat(size)
            course, direction = power_iteration(residual, 1 / left, course, POWER_ITERATIONS)
            share = abs(direction) ** 2 * weight
    # Over thousands of antennas, the edge is so sharp that the distant users' remainder exceeds it. An interferer that
    # matters is most of the residual somewhere.
    strong = strong and (aps <= LARGE_NETWORK_APS or share.max() > 0.5)
    if dc:
        constant = abs(row_sums(residual)) ** 2 * weight / length
        if 2 * constant.sum() > share.sum() and _is_constant(constant, length):
            return Trace.of_the_mean(residual)
    return Trace(direction, course) if strong else None


def _has_gap(residual: np.ndarray, weight: np.ndarray, course: np.ndarray, gap: float) -> bool:
    """Whether the first squared singular value of the weighted rows exceeds `gap` times the third, by deflation."""
    powers = []
    for _ in range(3):
        course, direction = power_iteration(residual, weight, course, 3 * POWER_ITERATIONS)
        powers.append(abs(direction) ** 2 @ weight)
        residual = residual - np.outer(direction, course)
        course = residual[(row_energy(residual) * weight).argmax()]
    return bool(powers[0] > gap * powers[2])


def _is_constant(share: np.ndarray, length: int) -> bool:
    """Whether the `share` (MP,) of a constant in rows of this `length` exceeds chance, in total or at one antenna."""
    antennas, energy = len(share), -(length - 1) * np.log1p(-np.minimum(share, 1 - 1e-6))
    return bool(energy.sum() > antennas + 6 * antennas**0.5 + 8 or energy.max() > 12 + np.log(antennas))
