"""The change of the interferers' channels within a frame, by multipath and motion.

It is the basis expansion that `stages/variation.py` has for a user's links. It adds multiples of each waveform times
polynomials in time and frequency. Each of those would take one more column of G, and so one more dimension from the
users. Instead they are fitted like further rows of X, and subtracted.
"""

from functools import lru_cache

import numpy as np

from ...._kernels import less_product, link_energy, product
from ....frames.format import FrameFormat
from ....frames.waveform import ramp_axes
from ..linear import ap_power, orthonormal_rows

SYMBOLS_FOR_A_POLYNOMIAL = 32
"""A burst gets one polynomial for this many of its symbols. More would absorb the users' symbols during the burst."""
MOST_OF_THE_FRAME = 1 / 8
"""The rows of all interferers together take at most this share of the frame's R dimensions."""


def fit_variation(
    fmt: FrameFormat,
    waveforms: np.ndarray,
    residual: np.ndarray,
    before: np.ndarray | None,
    freedom: float,
) -> tuple[np.ndarray | None, np.ndarray]:
    """The variation (MP, R) of interferers with these `waveforms` (J, R), and what is left of the `residual` (MP, R).

    What is left lacks its whole projection on the rows of the variation, whatever the following shrinkage does.
    Any signal correlates with a row by chance, and would lose that much of itself. So each access point's coefficients
    are shrunk as by James and Stein, to nothing unless they exceed chance by two standard deviations.

    Args:
        before: the variation that was subtracted before the residual was made.
        freedom: the share of any signal that the users' fit has left in the residual. Dividing by it gives the result
            of a joint fit with the users.
    """
    rows = _rows(fmt, waveforms)
    if not len(rows):
        return None, residual
    seen = product(residual, rows, right_adjoint=True)
    residual = less_product(residual, seen, rows)
    coefficients = seen / np.float32(freedom)
    if before is not None:
        coefficients += product(before, rows, right_adjoint=True)

    antennas = fmt.antennas_per_ap
    noise = ap_power(residual, fmt.aps)[:, None] / np.float32(freedom**2)
    chance = np.float32(antennas + 2 * antennas**0.5) * noise
    gain = np.maximum(1 - chance / (link_energy(coefficients, antennas) + np.float32(1e-30)), 0)
    if not gain.any():
        return None, residual
    return product(coefficients * gain.repeat(antennas, axis=0), rows), residual


def _rows(fmt: FrameFormat, waveforms: np.ndarray) -> np.ndarray:
    """(count, R) orthonormal rows for the variation. They are orthogonal to the waveforms themselves."""
    polynomials = _polynomials(fmt)
    power = abs(waveforms).astype(float) ** 2
    # This is the number of symbols for which a Gaussian signal is on.
    duration = 2 * power.sum(axis=1) ** 2 / ((power * power).sum(axis=1) + 1e-300)
    allowed = np.arange(len(polynomials))[:, None] * SYMBOLS_FOR_A_POLYNOMIAL <= duration
    shaped = (polynomials[:, None] * waveforms)[allowed]
    shaped = shaped[: len(waveforms) + int(MOST_OF_THE_FRAME * fmt.frame_len)]
    return orthonormal_rows(shaped)[len(waveforms) :]


@lru_cache(maxsize=8)
def _polynomials(fmt: FrameFormat) -> np.ndarray:
    """(count, R) orthonormal polynomials in time and frequency, of the degrees 0 to 2."""
    assert fmt.waveform
    time, frequency = (axis / (np.ptp(axis) or 1) for axis in ramp_axes(fmt.waveform, fmt.pilot_len, fmt.frame_len))
    independent: list[np.ndarray] = []
    for monomial in (time**0, frequency, time, frequency**2, frequency * time, time**2):
        # A single carrier has no polynomial in frequency, and two carriers have none of the second degree.
        if np.linalg.matrix_rank([*independent, monomial], tol=1e-4) > len(independent):
            independent.append(monomial)
    basis, _ = np.linalg.qr(np.transpose(independent))
    return basis.T.astype(np.float32)
