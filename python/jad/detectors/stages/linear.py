"""Linear algebra that the stages share."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from scipy.linalg import lapack

from ... import _kernels
from ..._kernels import product, row_energy

APS_AT_ONCE = 128
"""An array with an entry for every access point and user is made for only this many access points at a time."""
POWER_ITERATIONS = 4
"""Enough to find a spectral norm to about a tenth, which is all that step sizes and tests of whiteness need."""


def adjoint(matrix: np.ndarray) -> np.ndarray:
    return matrix.conj().T


def column_energy(matrix: np.ndarray) -> np.ndarray:
    """(columns,) float32 squared norms of a C-contiguous complex64 matrix."""
    return _kernels.link_energy(matrix, len(matrix))[0]


def ap_power(samples: np.ndarray, aps: int) -> np.ndarray:
    """(aps,) the mean power of each access point's rows of C-contiguous `samples`."""
    return row_energy(samples.reshape(aps, -1)) / (samples.size // aps)


def spread_rows(part: np.ndarray, kept: np.ndarray, users: int) -> np.ndarray:
    """`part`, whose rows are the `kept` users', with zeros for all the other users."""
    whole = np.zeros((users, part.shape[1]), part.dtype)
    whole[kept] = part
    return whole


def with_rows(array: np.ndarray, places: np.ndarray, rows: np.ndarray | float) -> np.ndarray:
    """A copy of `array` that has `rows` at `places`."""
    result = array.copy()
    result[places] = rows
    return result


def in_parts(aps: int) -> Iterator[slice]:
    return (slice(first, min(first + APS_AT_ONCE, aps)) for first in range(0, aps, APS_AT_ONCE))


def correlation_energy(samples: np.ndarray, rows: np.ndarray, antennas: int) -> Iterator[tuple[slice, np.ndarray]]:
    """Some access points at a time, with the energy (those, K) of their `samples`' correlation with `rows` (K, R)."""
    for aps in in_parts(len(samples) // antennas):
        part = samples[aps.start * antennas : aps.stop * antennas]
        yield aps, _kernels.link_energy(product(part, rows, right_adjoint=True), antennas)


def strongest(score: np.ndarray, count: int) -> np.ndarray:
    """The places of the `count` largest along the last axis, in rising order."""
    places = _kernels.largest(np.atleast_2d(score), min(count, score.shape[-1]))
    return places if score.ndim > 1 else places[0].astype(int)


def along_rows(array: np.ndarray, places: np.ndarray) -> np.ndarray:
    """`np.take_along_axis` on the rows of a matrix, in a third of its time."""
    return array.take(places + np.arange(len(array))[:, None] * array.shape[1])


def principal_rows(residual: np.ndarray, samples: np.ndarray, aps: int) -> np.ndarray:
    """(P, columns) each access point's `samples` (MP, columns) in the strongest direction of its `residual` (MP, R).

    Each row has unit power.
    """
    antennas = len(residual) // aps
    own = np.arange(len(residual), dtype=np.int32).reshape(aps, antennas)
    covariance = _kernels.correlate_listed(residual, residual, own).reshape(aps, antennas, antennas)
    beams = np.linalg.eigh(covariance)[1][:, None, :, -1].conj()
    rows = (beams @ samples.reshape(aps, antennas, -1))[:, 0]
    return _kernels.scale_rows(rows, (row_energy(rows) / rows.shape[1] + 1e-30) ** -0.5)


def orthonormal_rows(rows: np.ndarray) -> np.ndarray:
    """The complex64 `rows` (count, R) after Gram-Schmidt. LAPACK's own QR takes a third of the time of NumPy's."""
    reflectors, scales, *_ = lapack.cgeqrf(rows.T)
    return lapack.cungqr(reflectors, scales)[0].T


def squared_norm(matrix: np.ndarray) -> float:
    """The squared spectral norm, from below, by a few power iterations from the strongest row."""
    if not matrix.size:
        return 0.0
    first = np.ascontiguousarray(matrix[row_energy(matrix).argmax()])
    _, image = _kernels.power_iteration(matrix, np.ones(len(matrix), np.float32), first, POWER_ITERATIONS - 1)
    return float(np.vdot(image, image).real)


@lru_cache(maxsize=64)
def noise_edge(shape: tuple[int, ...]) -> tuple[float, float]:
    """The squared spectral norm of white noise of unit power, and a bound that it rarely exceeds.

    The first is the edge (√rows + √columns)² of the Marchenko-Pastur law. The second adds its Tracy-Widom spread.
    """
    edge = sum(size**0.5 for size in shape)
    return edge**2, edge**2 + 4 * edge * sum(max(size, 1) ** -0.5 for size in shape) ** (1 / 3)


def is_white(matrix: np.ndarray) -> bool:
    """Whether no direction of `matrix`, whose entries have unit power, is stronger than in white noise."""
    return squared_norm(matrix) < noise_edge(matrix.shape)[1]


def correlator(pilots: np.ndarray) -> np.ndarray:
    """(N, R_P): its adjoint turns pilot samples into each user's channel, plus interference and noise."""
    return pilots * np.float32(1 / pilots.shape[1])


def equalise(data: np.ndarray, channel: np.ndarray, ridge: float) -> np.ndarray:
    """Zero forcing with a ridge: (antennas, data_len) and (antennas, kept) to symbols (kept, data_len).

    The ridge is raised by the rounding error of the Gram matrix, which is singular with more users than antennas.
    """
    gram = product(channel, channel, left_adjoint=True)
    rounding = len(gram) * np.finfo(np.float32).eps * gram.diagonal().real
    inverse = _kernels.invert_shifted(gram, (ridge + rounding).astype(np.float32))
    return product(inverse, product(channel, data, left_adjoint=True))
