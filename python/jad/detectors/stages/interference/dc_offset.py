"""The tests for a DC offset, in the samples or in a residual, and for the padded payloads that resemble one."""

from functools import lru_cache

import numpy as np

from ...._kernels import invert_shifted, product, row_energy, row_sums
from ....frames.format import FrameFormat
from ..rows import correlate

SAME_MEAN = 0.3
"""The means of the pilots and of the data are one constant if their squared distance is below this share of its power.
A constant QPSK payload behind a constant pilot gives 0.59."""
MIN_PADDING = 12
"""With fewer symbols, more than one Gaussian signal in 2000 would be mostly constant by chance."""
CORRELATED = 8.0
"""The users' means are alike at all antennas, so together they can reach this multiple of their expected power."""


def has_offset(fmt: FrameFormat, samples: np.ndarray) -> bool:
    """Whether `samples` (MP, R) have one mean in the pilots and in the data, which is well above the users' by chance.

    A weaker offset would show in the residual later, unless a user with a constant pilot takes its place. If the format
    has such a pilot, the antennas are decorrelated first, so that the users hide less.
    """
    antennas = len(samples)
    chance = antennas / fmt.data_len
    in_data = row_sums(samples[:, fmt.pilot_len :]) / np.float32(fmt.data_len)
    in_pilots = row_sums(samples[:, : fmt.pilot_len]) / np.float32(fmt.pilot_len)
    means = np.array([in_data, in_pilots - in_data])
    if not _has_a_constant_pilot(fmt):
        weight = fmt.frame_len / (row_energy(samples) + 1e-30)
        power, distance = abs(means) ** 2 @ weight
        return bool(power > CORRELATED * chance and distance < SAME_MEAN * power)

    power, distance = _decorrelated_powers(samples, means)
    chance *= 4 / 3  # The covariance is estimated from four times as many symbols as antennas.
    # The statistic has a gamma distribution. This is its tail at about 1e-4.
    margin = min(1 + 4 / antennas**0.5 + 6 / antennas, CORRELATED)
    distance_by_chance = chance * fmt.frame_len / fmt.pilot_len
    return bool(power > margin * chance and distance - distance_by_chance < SAME_MEAN * power)


def holds_an_offset(residual: np.ndarray, pilot_len: int) -> bool:
    """Whether `residual` (MP, R) holds a constant, and its pilots hold at least half of it.

    Users whose payloads are padded with zeros leave a constant too, but only in the data.
    """
    if not holds_a_constant(residual):
        return False
    mean = row_sums(residual) / np.float32(residual.shape[1])
    in_pilots = row_sums(residual[:, :pilot_len]) / np.float32(pilot_len)
    weighted = mean / (row_energy(residual) + 1e-30)
    return bool(2 * np.vdot(weighted, in_pilots).real > np.vdot(weighted, mean).real)


def is_padding(fmt: FrameFormat, waveform: np.ndarray) -> bool:
    """Whether `waveform` (R,) or (R_P,) is mostly constant in the second half of the data, but not in the pilots.

    Uncoded payloads that end in zeros add up to such a signal.
    """
    tail = waveform[fmt.pilot_len + fmt.data_len // 2 :]
    if fmt.code or len(tail) < MIN_PADDING:
        return False
    return _is_mostly_constant(tail) and not _is_mostly_constant(waveform[: fmt.pilot_len])


def _is_mostly_constant(signal: np.ndarray) -> bool:
    return bool(2 * abs(signal.sum()) ** 2 > len(signal) * np.vdot(signal, signal).real)


def holds_a_constant(residual: np.ndarray) -> bool:
    """Whether the means of `residual` (MP, columns) exceed those of noise, in total or at one antenna.

    In noise, the share s of a row's energy that its mean holds makes −(columns − 1) log(1 − s) exponential with mean 1.
    """
    antennas, length = residual.shape
    share = abs(row_sums(residual)) ** 2 / (length * row_energy(residual) + 1e-30)
    statistic = (1 - length) * np.log1p(-np.minimum(share, 1 - 1e-6))
    # Noise exceeds the limit on the sum with a probability below 1e-6, and that on the maximum with exp(−12).
    return bool(statistic.sum() > antennas + 6 * antennas**0.5 + 8 or statistic.max() > 12 + np.log(antennas))


@lru_cache(maxsize=8)
def _has_a_constant_pilot(fmt: FrameFormat) -> bool:
    means = correlate(fmt, np.full((1, fmt.pilot_len), 1 / fmt.pilot_len, np.complex64))
    return bool((abs(means) ** 2).max() > 1 - SAME_MEAN)


def _decorrelated_powers(samples: np.ndarray, means: np.ndarray) -> np.ndarray:
    """(2,) mᴴ C⁻¹ m for both rows m of `means` (2, MP), where C is the covariance of the `samples` (MP, R).

    C is block diagonal, with groups of antennas that are small enough for one frame to estimate.
    """
    length = samples.shape[1]
    size = max(length // 4, 1)
    centred = samples - means[0, :, None]
    rounding = 1e-5 * row_energy(centred) + 1e-12 * row_energy(samples) + np.float32(1e-30)
    powers = np.zeros(2)
    for first in range(0, len(samples), size):
        group = slice(first, first + size)
        gram = product(centred[group], centred[group], right_adjoint=True)
        inverse = invert_shifted(gram, rounding[group])
        powers += (means[:, group].conj() @ inverse * means[:, group]).real.sum(axis=1)
    return length * powers
