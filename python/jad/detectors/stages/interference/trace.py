"""The trace of an interferer in a residual E: a term of rank one that white noise would not have.

The rows of E are scaled to equal power, so that neither the noise power nor the antennas' gains need be known. Then

    a direction stands out if the largest squared singular value exceeds the edge of the Marchenko-Pastur law,
    one access point's interferer shows as a coherence |e_a e_bᴴ|² near 1 between two of its antennas,
    and a DC offset shows as the share |Σ_r e_ar|² / R of a row, which is Beta(1, R − 1) distributed in noise.
"""

from typing import NamedTuple

import numpy as np

from ...._kernels import row_energy, row_sums, scale_rows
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
    (antennas, length), power = residual.shape, row_energy(residual) + np.float32(1e-30)
    unit = scale_rows(residual, power**-0.5)
    coherence = np.append(abs(np.einsum("ar,ar->a", unit[:-1], unit[1:].conj())) ** 2, 0)
    coherence[antennas // aps - 1 :: antennas // aps] = 0
    # An interferer at one access point is slow to emerge, unless the iteration starts from one of its antennas.
    course, share = _strongest(unit, unit[coherence.argmax()], POWER_ITERATIONS)
    local = coherence.max() > max(COHERENT, 1 - (1e-4 / antennas) ** (1 / max(length - 1, 1)))
    strong = share.sum() * length > threshold * noise_edge(residual.shape)[0]
    if strong and gap and not local and min(residual.shape) > 2:
        strong = (size := np.linalg.svd(unit, compute_uv=False) ** 2)[0] > gap * size[2]
    if strong := strong or local:
        for _ in range(3):  # As in factor analysis, the antennas are weighted by what is left on them.
            weight = power / _floor(power, share, aps)
            course, share = _strongest(scale_rows(unit, weight**0.5), course, POWER_ITERATIONS)
            share /= weight
    if dc and _is_constant(constant := abs(row_sums(unit)) ** 2 / length, length) and 2 * constant.sum() > share.sum():
        return Trace.of_the_mean(residual)
    return Trace(residual @ course.conj(), course) if strong else None


def _floor(power: np.ndarray, share: np.ndarray, aps: int) -> np.ndarray:
    """(MP,) what is left of `power` without its `share`, averaged over each access point's antennas."""
    return (power * np.maximum(1 - share, 1e-6)).reshape(aps, -1).mean(axis=1).repeat(len(power) // aps)


def _strongest(unit: np.ndarray, course: np.ndarray, iterations: int) -> tuple[np.ndarray, np.ndarray]:
    """The first right singular vector by power iteration from `course`, and its share (MP,) of each row's energy."""
    gains = unit @ course.conj()
    for _ in range(iterations):
        course = gains.conj() @ unit
        course *= np.float32((np.vdot(course, course).real + 1e-30) ** -0.5)
        gains = unit @ course.conj()
    return course, abs(gains) ** 2


def _is_constant(share: np.ndarray, length: int) -> bool:
    """Whether the `share` (MP,) of a constant in rows of this `length` exceeds chance, in total or at one antenna."""
    antennas, energy = len(share), -(length - 1) * np.log1p(-np.minimum(share, 1 - 1e-6))
    return bool(energy.sum() > antennas + 6 * antennas**0.5 + 8 or energy.max() > 12 + np.log(antennas))
