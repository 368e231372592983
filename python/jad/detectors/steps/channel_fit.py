"""Each access point's channels, estimated by linear MMSE from the pilots and the soft symbols."""

from typing import NamedTuple

import numpy as np

from ... import _kernels
from ..._kernels import product

MAX_LEVERAGE = 0.9


class ChannelFit(NamedTuple):
    """A channel estimate in unit noise.

    Attributes:
        channel: (antennas, kept).
        energy: (aps, kept) of each link as observed, that is, with its own prior taken out.
        variance: (aps, kept) of one coefficient of that observation.
        leverage: (aps,) the share of a sample's own noise that the estimate has absorbed.
    """

    channel: np.ndarray
    energy: np.ndarray
    variance: np.ndarray
    leverage: np.ndarray


def fit_channel(samples: np.ndarray, sent: np.ndarray, doubt: np.ndarray, power: np.ndarray) -> ChannelFit:
    """Fit `samples` (antennas, frame_len) to the symbols `sent` (kept, frame_len).

    Args:
        doubt: (kept, kept) the covariance of the errors in `sent`, summed over the frame.
        power: (aps, kept) the prior power of each link's coefficients.
    """
    aps, kept = power.shape
    antennas, length = len(samples) // aps, samples.shape[1]
    gram = product(sent, sent, right_adjoint=True) + doubt
    matched = product(samples, sent, right_adjoint=True).reshape(aps, antennas, kept)
    prior = np.ascontiguousarray(1 / np.maximum(power, 1e-2 / length), np.float32)
    solution, error = _kernels.solve_shifted(gram, prior, matched)
    channel = solution.reshape(len(samples), kept)
    variance = 1 / np.maximum(1 / error - prior, 1e-3)
    energy = _kernels.link_energy(channel, antennas) * (variance / error) ** 2
    fitted = np.maximum(1 - error * (prior + doubt.diagonal().real), 0).sum(axis=1)
    return ChannelFit(channel, energy, variance, np.minimum(fitted / length, MAX_LEVERAGE))
