"""Each access point's channels, estimated by linear MMSE from the pilots and the soft symbols."""

from typing import NamedTuple

import numpy as np

from ... import _kernels
from ..._kernels import product
from .linear import strongest

MAX_LEVERAGE = 0.9
MOST_HEARD = 80
"""The users that one access point fits. Chosen at the paper's density, where each has about two of its own."""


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


def fit_channel(samples: np.ndarray, sent: np.ndarray, error_covariance: np.ndarray, power: np.ndarray) -> ChannelFit:
    """Fit `samples` (antennas, frame_len) to the symbols `sent` (kept, frame_len).

    Args:
        error_covariance: (kept, kept) of the errors in `sent`, summed over the frame.
        power: (aps, kept) the prior power of each link's coefficients.
    """
    aps, kept = power.shape
    matched = product(samples, sent, right_adjoint=True).reshape(aps, len(samples) // aps, kept)
    return _solved(sent, error_covariance, matched, power, None)


def fit_heard(
    samples: np.ndarray, sent: np.ndarray, error_covariance: np.ndarray, power: np.ndarray, most: int = MOST_HEARD
) -> ChannelFit:
    """The same, where each access point fits only the `most` users that it hears best. The rest are part of its noise.

    Their links are zero, and count as not observed.
    """
    (aps, kept), heard = power.shape, heard_users(power, samples.shape[1], most)
    antennas, links = len(samples) // aps, (np.arange(aps)[:, None], heard)
    fit = _solved(sent, error_covariance, _kernels.correlate_heard(samples, sent, heard, antennas), power[links], heard)
    channel = np.zeros((len(samples), kept), np.complex64)
    channel[np.arange(len(samples))[:, None], heard.repeat(antennas, axis=0)] = fit.channel
    energy, variance = np.zeros((aps, kept), np.float32), np.full((aps, kept), np.inf, np.float32)
    energy[links], variance[links] = fit.energy, fit.variance
    return ChannelFit(channel, energy, variance, fit.leverage)


def heard_users(power: np.ndarray, frame_len: int, most: int = MOST_HEARD) -> np.ndarray:
    """(aps, heard) int32: each access point's strongest columns of `power` (aps, kept)."""
    return np.ascontiguousarray(strongest(power, min(most, frame_len // 2)), np.int32)


def _solved(
    sent: np.ndarray, error_covariance: np.ndarray, matched: np.ndarray, power: np.ndarray, heard: np.ndarray | None
) -> ChannelFit:
    (aps, antennas, kept), length = matched.shape, sent.shape[1]
    gram, unsure = product(sent, sent, right_adjoint=True) + error_covariance, error_covariance.diagonal().real
    prior = np.ascontiguousarray(1 / np.maximum(power, 1e-2 / length), np.float32)
    solution, error = _kernels.solve_shifted(gram, prior, matched, heard)
    channel = solution.reshape(aps * antennas, kept)
    variance = 1 / np.maximum(1 / error - prior, 1e-3)
    energy = _kernels.link_energy(channel, antennas) * (variance / error) ** 2
    fitted = np.maximum(1 - error * (prior + (unsure if heard is None else unsure[heard])), 0).sum(axis=1)
    return ChannelFit(channel, energy, variance, np.minimum(fitted / length, MAX_LEVERAGE))
