"""Channel estimation by linear MMSE (LMMSE), from the pilots and the soft data symbols.

Let X (K, R) be the mean of the symbols, V (K, K) the covariance of their errors summed over the frame, and β_p (K,) the
prior power of the links to access point p. Then

    Ĥ_p = Y_p Xᴴ C_p        with        C_p = (X Xᴴ + V + diag(1 / β_p))⁻¹.

With its own prior taken out, the estimate of link (p, k) is an observation ĥ_pk τ_pk / [C_p]_kk in noise of variance
τ_pk = 1 / (1 / [C_p]_kk − 1 / β_pk).

The leverage ℓ_p = Σ_k (1 − [C_p]_kk / β_pk) / R is the fit's degrees of freedom for each sample. For known symbols it
is the mean diagonal of the hat matrix Xᴴ C_p X. For uncertain ones it is larger than that, as it should be: soft
symbols come from the same samples, and carry their noise into the fit.

Least squares is the limit 1 / β → 0, in which all access points share one C. Its residual does not depend on β, so it
gives the noise power at once. With LMMSE, the estimates of β and of the noise power need rounds to agree.
"""

from typing import NamedTuple

import numpy as np

from ... import _kernels
from ..._kernels import product

MAX_LEVERAGE = 0.9
"""Later stages divide by 1 − ℓ, which must stay clear of zero when there are as many users as symbols."""
MAX_ENHANCEMENT = 2.0
"""Least squares may raise a user's noise τ by this factor over a lone user's. Beyond that, the prior helps too much."""


class ChannelFit(NamedTuple):
    """A channel estimate.

    Attributes:
        channel: (MP, columns) Ĥ.
        energy: (P, columns) of each link's observation.
        variance: (P, columns) τ. Least squares gives all users nearly the same, so it has only their mean (P,).
        leverage: (P,) ℓ, the share of a sample's own noise that the estimate has absorbed.
        has_prior: false for least squares.
    """

    channel: np.ndarray
    energy: np.ndarray
    variance: np.ndarray
    leverage: np.ndarray
    has_prior: bool = True


def fit_channel(
    samples: np.ndarray,
    sent: np.ndarray,
    errors: np.ndarray | None,
    power: np.ndarray,
    chosen: np.ndarray | None = None,
) -> ChannelFit:
    """Fit `samples` (MP, R) to the symbols `sent` (K, R).

    Args:
        errors: V, or its diagonal (K,) if the errors are independent, or None for known symbols.
        power: (P, columns) β.
        chosen: (P, columns) int32, the users that each access point fits. The others count as noise there. With None,
            every access point fits every user.
    """
    aps, columns = power.shape
    antennas = len(samples) // aps
    length = sent.shape[1]
    if chosen is None:
        matched = product(samples, sent, right_adjoint=True)
    else:
        matched = _kernels.correlate_listed(samples, sent, chosen)
    prior = np.ascontiguousarray(1 / np.maximum(power, 1e-2 / length), np.float32)
    by_ap = matched.reshape(aps, antennas, columns)
    solution, error = _kernels.solve_shifted(_gram(sent, errors), prior, by_ap, chosen)
    channel = solution.reshape(len(samples), columns)
    variance = 1 / np.maximum(1 / error - prior, 1e-3)
    energy = _kernels.link_energy(channel, antennas) * (variance / error) ** 2
    leverage = np.minimum(np.maximum(1 - error * prior, 0).sum(axis=1) / length, MAX_LEVERAGE)
    return ChannelFit(channel, energy, variance, leverage)


def fit_least_squares(samples: np.ndarray, sent: np.ndarray, errors: np.ndarray | None, aps: int) -> ChannelFit | None:
    """`fit_channel` without a prior, or None if the users' symbols are too many or too alike for that."""
    users, length = sent.shape
    if users > length * (1 - 1 / MAX_ENHANCEMENT):
        return None
    inverse = _kernels.invert_shifted(_gram(sent, errors), np.zeros(users, np.float32))
    variance = inverse.diagonal().real
    if (variance > MAX_ENHANCEMENT / length).any():
        return None
    channel = product(product(samples, sent, right_adjoint=True), inverse)
    energy = _kernels.link_energy(channel, len(samples) // aps)
    leverage = np.full(aps, users / length, np.float32)
    mean_variance = np.full(aps, variance.mean() if users else 1, np.float32)
    return ChannelFit(channel, energy, mean_variance, leverage, has_prior=False)


def _gram(sent: np.ndarray, errors: np.ndarray | None) -> np.ndarray:
    """X Xᴴ + V."""
    gram = product(sent, sent, right_adjoint=True)
    if errors is not None and errors.ndim == 2:
        gram += errors
    elif errors is not None:
        gram.flat[:: len(gram) + 1] += errors
    return gram
