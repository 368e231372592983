"""The rows that a receiver works on, and their pilots.

Without a pool, row n is user n. With a pool of N pilots, a row is one packet. Its pilot is its number modulo N, so the
packets that share pilot n have the rows n, n + N, n + 2N and so on.
"""

import numpy as np

from ..._kernels import link_energy, phasors, product, scale_rows
from ...frames.format import FrameFormat, structure_of

MIN_ROWS = 4
"""The rows for each pilot of a large pool. Five devices on one of its pilots are far rarer than any other loss."""
GROUP, LEAST_GROUPS = 16, 8
"""A search takes one FFT for each group of antennas. Larger groups, or fewer, would drown a weak link in noise."""


def row_count(fmt: FrameFormat) -> int:
    """The rows' numbers lie below this. A small pool has more of them for each pilot."""
    return fmt.pool * int(np.clip(4096 // fmt.pool, MIN_ROWS, 64)) if fmt.pool else fmt.users


def pilots_of(fmt: FrameFormat, rows: np.ndarray) -> np.ndarray:
    """(rows, R_P)."""
    if isinstance(fmt.pilots, np.ndarray):
        return fmt.pilots.take(rows, axis=0, mode="wrap")
    return fmt.pilots[rows % fmt.users]


def correlate(fmt: FrameFormat, samples: np.ndarray) -> np.ndarray:
    """(count, N) the correlation of `samples` (count, R_P) with every pilot."""
    structure = structure_of(fmt)
    if structure and not (isinstance(fmt.pilots, np.ndarray) and len(samples) < 8):
        return np.ascontiguousarray(structure.correlate(samples))
    return product(samples, fmt.pilots, right_adjoint=True)


def pilot_energy(fmt: FrameFormat, samples: np.ndarray, antennas: int) -> np.ndarray:
    """(P, N) the energy of the channel that each pilot's correlation with `samples` (MP, R_P) gives at each link."""
    scaled = samples / np.float32(fmt.pilot_len)
    structure = structure_of(fmt)
    return structure.energy(scaled, antennas) if structure else link_energy(correlate(fmt, scaled), antennas)


def search_pool(
    fmt: FrameFormat, samples: np.ndarray, variance: np.ndarray, count: int, phases: np.ndarray | None = None
) -> np.ndarray:
    """The `count` pilots that stand out most in `samples` (MP, R_P), in rising order. An exact test must follow.

    The energies of a pilot's correlations, each over its `variance` (P,), are summed over groups of about GROUP
    antennas. Noise gives such a sum z the mean m, which is its number of antennas. The score is Σ max(z − m, 0)².
    If `phases` (ramps, R_P) are given, each group counts with the ramp that gives it the most energy.
    """
    antennas = fmt.antennas_per_ap
    group = antennas * int(np.clip(GROUP // antennas, 1, -(-fmt.aps // LEAST_GROUPS)))
    scaled = np.zeros((-(-len(samples) // group) * group, fmt.pilot_len), np.complex64)
    scaled[: len(samples)] = scale_rows(samples, (variance**-0.5).repeat(antennas))
    excess = pilot_energy(fmt, scaled, group)
    for back in () if phases is None else phasors(-phases):
        np.maximum(excess, pilot_energy(fmt, scaled * back, group), out=excess)
    excess -= group
    np.maximum(excess, 0, out=excess)
    score = np.einsum("pn,pn->n", excess, excess)
    count = min(count, fmt.users)
    return np.sort(np.argpartition(-score, count - 1)[:count])


def unused_row(fmt: FrameFormat, row: int, rows: np.ndarray) -> int | None:
    """The first row with the pilot of `row` that is not among the present `rows`."""
    return next((each for each in range(row % fmt.users, row_count(fmt), fmt.users) if each not in rows), None)


def open_rows(fmt: FrameFormat, pilots: np.ndarray, rows: np.ndarray, decoded: np.ndarray) -> np.ndarray:
    """The row in which each of the `pilots` may still be found, in rising order.

    It is that one of the present `rows` which is not yet `decoded` (rows,), or else the pilot's first unused row.
    """
    by_pilot = pilots[:, None] + np.arange(0, row_count(fmt), fmt.users)
    rank = np.where(np.isin(by_pilot, rows[~decoded]), 0, np.where(np.isin(by_pilot, rows), 2, 1))
    has_one = rank.min(axis=1) < 2
    return np.sort(by_pilot[np.arange(len(pilots)), rank.argmin(axis=1)][has_one])
