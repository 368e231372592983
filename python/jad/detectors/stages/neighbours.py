"""Who is near whom in a large network. The receiver knows no positions, so this is learnt from the strong links.

Let S (K, P) hold the square root of each strong link's share of its user's power. Two access points are neighbours if
they share users, which A = Sᵀ S measures. Two users are neighbours if they share access points, which S Sᵀ measures.
"""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_array

from .linear import in_parts


def nearness(reach: csr_array) -> Iterator[tuple[slice, np.ndarray]]:
    """Some access points at a time, with a score (those, K) that is larger for nearer users.

    It is S (A + A²), where `reach` is S, and each row of A is scaled to a sum of 1. Longer walks gained nothing.
    """
    step = (reach.T @ reach).tocsr()
    step.data /= np.repeat(step.sum(axis=1), np.diff(step.indptr))
    walks = step + step @ step
    for aps in in_parts(step.shape[0]):
        yield aps, np.ascontiguousarray((reach @ walks[aps, :].T.toarray(order="C")).T)


def clusters(reach: csr_array, size: int) -> Iterator[np.ndarray]:
    """Rows of `reach` that are neighbours, at most `size` at a time. Each cluster grows from the rim of those left."""
    likeness, free = (reach @ reach.T).tocsr(), np.ones(reach.shape[0], bool)
    starts, others, weights = likeness.indptr.tolist(), likeness.indices.astype(np.intp), likeness.data
    for left in range(-(-len(free) // size), 0, -1):
        cluster = [int(np.where(free, likeness @ free.astype(np.float32), np.inf).argmin())]
        affinity = np.where(free, np.float32(0), np.float32(-np.inf))
        for _ in range(np.count_nonzero(free) // left - 1):
            row = slice(starts[cluster[-1]], starts[cluster[-1] + 1])
            affinity[others[row]] += weights[row]
            affinity[cluster[-1]] = -np.inf
            cluster.append(int(affinity.argmax()))
        free[cluster] = False
        yield np.array(cluster)
