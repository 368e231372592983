"""Real radios: oscillators that are off and noisy, and a fronthaul of few bits."""

from functools import cache

import numpy as np
from scipy.special import ndtr

MAX_BITS = 16


def offsets(rng: np.random.Generator, count: int, offset_hz: float, timing_s: float) -> np.ndarray:
    """(count, 2): each radio's carrier offset, uniform either way, and its lateness, uniform from 0."""
    return rng.uniform([-1, 0], 1, (count, 2)) * [offset_hz, timing_s]


def phase_noise(rng: np.random.Generator, count: int, linewidth_hz: float, time_s: np.ndarray) -> np.ndarray:
    """(count, frame_len) radians: Wiener processes whose variance grows by 2π `linewidth_hz` a second from time 0."""
    moments, place = np.unique(np.append(time_s, 0), return_inverse=True)
    deviation = np.sqrt(2 * np.pi * linewidth_hz * np.diff(moments, prepend=moments[0]))
    walk = (deviation * rng.standard_normal((count, len(moments)))).cumsum(axis=1)[:, place]
    return walk[:, :-1] - walk[:, -1:]


def quantised(samples: np.ndarray, bits: int) -> np.ndarray:
    """Each real part of (antennas, frame_len) on 2^bits even levels, whose step follows the antenna's power."""
    parts = samples.view(np.float32)
    step = _best_step(bits) * np.sqrt(np.square(parts, dtype=float).mean(axis=1, keepdims=True))
    level = np.clip(np.floor(parts / step), -(2 ** (bits - 1)), 2 ** (bits - 1) - 1) + 0.5
    return (level * step).astype(np.float32).view(np.complex64)


@cache
def _best_step(bits: int) -> float:
    """The step of least squared error on a unit Gaussian (Max, 1960): there, the error is orthogonal to the output."""
    from scipy.optimize import brentq

    edges = np.arange(1, 2 ** (bits - 1))

    def slope(step: float) -> float:
        with_input = (0.5 + np.exp(-((edges * step) ** 2) / 2).sum()) / np.sqrt(2 * np.pi)
        return float(with_input - step * (0.125 + 2 * edges @ ndtr(-edges * step)))

    return round(brentq(slope, 2.0**-bits, 16 * 2.0**-bits), 8)
