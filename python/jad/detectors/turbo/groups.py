"""Exact joint detection within small groups of users whose channels are nearly parallel.

EP treats each user's interferers as Gaussian, which is poor when one or two of them dominate.
"""

from collections.abc import Iterator

import numpy as np

from ..._kernels import detect_group, invert_shifted, product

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


def search_group(
    covariance: np.ndarray, mean: np.ndarray, precision: np.ndarray, shift: np.ndarray, turn: np.ndarray | None
) -> np.ndarray:
    """(group, data_len) the symbols' extrinsic, summed over all QPSK points of the others in their group.

    Args:
        covariance: (group, group) of EP's Gaussian posterior.
        mean: (group, data_len) its mean.
        precision, shift: (group,) and (group, data_len) of the Gaussians that stand in for the constellations.
        turn: (group, data_len) of each constellation; None without a waveform.
    """
    # The group's Gaussian likelihood is that posterior with its own stand-ins taken out.
    inverse = invert_shifted(covariance, np.zeros_like(precision))
    turn = np.ones_like(shift) if turn is None else turn
    return detect_group(inverse - np.diag(precision), product(inverse, mean) - shift, turn)
