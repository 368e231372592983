"""Exact joint detection within small groups of users whose channels are nearly parallel.

EP treats each user's interferers as Gaussian, which is poor when one or two of them dominate.
"""

from collections.abc import Iterator
from functools import cache
from itertools import product

import numpy as np

from ...frames import qpsk

MAX_GROUP = 4
"""A group's symbols are searched in full: 4 to this power of them."""
MOST_TRIED = 16
"""Only this many of the most doubtful users get a group, which bounds the time of a frame where all are."""
JOINS = 0.15
"""The correlation of errors from which a user joins a group that has room."""
DOUBTFUL = 0.3
"""The summed variance of a user's symbols from which it is worth a search."""


def coupled_groups(covariance: np.ndarray, variance: np.ndarray, least: float) -> Iterator[np.ndarray]:
    """Disjoint groups around the users of most `variance` (kept,), of those whose errors correlate above `least`."""
    doubtful = np.flatnonzero(variance > DOUBTFUL)
    if not len(doubtful):
        return
    deviation = np.sqrt(covariance.diagonal().real)
    coupling = abs(covariance[doubtful]) / np.outer(deviation[doubtful], deviation)
    rows = np.flatnonzero((coupling > least).sum(axis=1) > 1)
    free = np.ones(len(variance), bool)
    for row in rows[np.argsort(-variance[doubtful[rows]], kind="stable")[:MOST_TRIED]]:
        group = np.argsort(-coupling[row] * free, kind="stable")[:MAX_GROUP]
        group = group[coupling[row, group] * free[group] > min(least, JOINS)]
        if free[doubtful[row]] and len(group) > 1:
            free[group] = False
            yield group


@cache
def _combinations(size: int) -> np.ndarray:
    return np.array(list(product(qpsk.POINTS, repeat=size)), complex)


def detect_group(precision: np.ndarray, extrinsic: np.ndarray, turn: np.ndarray | None = None) -> np.ndarray:
    """Marginalise the likelihood exp(2 Re xᴴ extrinsic − xᴴ precision x) over all QPSK vectors x.

    With `turn` (group, data_len), each constellation is turned by that, symbol by symbol.
    Returns each symbol's own extrinsic (group, data_len).
    """
    points = _combinations(len(precision))
    extrinsic = extrinsic if turn is None else extrinsic * turn.conj()
    score = np.hstack([points.real, points.imag]) @ np.vstack([2 * extrinsic.real, 2 * extrinsic.imag])
    if turn is None:
        score -= ((points.conj() @ precision) * points).real.sum(axis=1, keepdims=True)
    else:
        first, second = np.triu_indices(len(precision), 1)
        pairs = points[:, first] * points[:, second].conj()
        coupling = 2 * precision[first, second, None] * turn[first].conj() * turn[second]
        score -= np.hstack([pairs.real, pairs.imag]) @ np.vstack([coupling.real, coupling.imag])
    score -= score.max(axis=0)
    weight = np.exp(np.maximum(score.astype(np.float32), -60))
    sides = np.vstack([points.real.T > 0, points.imag.T > 0, points.real.T < 0, points.imag.T < 0]).astype(np.float32)
    ones, zeros = np.log(sides @ weight).reshape(2, 2, *extrinsic.shape)
    real, imag = (ones - zeros) / (4 * qpsk.AMPLITUDE)
    return real + 1j * imag
