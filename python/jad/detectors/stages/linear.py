"""Linear algebra that the stages share."""

import numpy as np

from ... import _kernels
from ..._kernels import product, row_energy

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


def strongest(score: np.ndarray, count: int) -> np.ndarray:
    """The places of the `count` largest along the last axis, in rising order."""
    count = min(count, score.shape[-1])
    return np.sort(np.argpartition(-score, count - 1)[..., :count]) if count else np.zeros((*score.shape[:-1], 0), int)


def squared_norm(matrix: np.ndarray) -> float:
    """The squared spectral norm, from below, by a few power iterations from the strongest row."""
    if not matrix.size:
        return 0.0
    vector, estimate = matrix[row_energy(matrix).argmax()], 0.0
    for left in reversed(range(POWER_ITERATIONS)):
        length = np.vdot(vector, vector).real ** 0.5
        if not length > 1e-12:
            return 0.0
        image = matrix @ (vector.conj() * np.float32(1 / length))
        estimate = float(np.vdot(image, image).real)
        if left:
            vector = (image.conj() * np.float32(1 / (estimate**0.5 + 1e-12))) @ matrix
    return estimate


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
    """Zero forcing with a ridge: (antennas, data_len) and (antennas, kept) to symbols (kept, data_len)."""
    gram = product(channel, channel, left_adjoint=True)
    inverse = _kernels.invert_shifted(gram, np.full(len(gram), ridge, np.float32))
    return product(inverse, product(channel, data, left_adjoint=True))
