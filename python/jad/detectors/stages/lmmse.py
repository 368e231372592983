"""Channel estimation by linear MMSE (LMMSE), from the pilots and the soft data symbols.

Let X (K, R) be the mean of the symbols, V (K, K) the covariance of their errors summed over the frame, and β_p (K,) the
prior power of the links to access point p. Then

    Ĥ_p = Y_p Xᴴ C_p        with        C_p = (X Xᴴ + V + diag(1 / β_p))⁻¹.

With its own prior taken out, the estimate of link (p, k) is an observation ĥ_pk τ_pk / [C_p]_kk in noise of variance
τ_pk = 1 / (1 / [C_p]_kk − 1 / β_pk).

The leverage ℓ_p = Σ_k (1 − [C_p]_kk / β_pk) / R is the fit's degrees of freedom for each sample. For known symbols it
is the mean diagonal of the hat matrix Xᴴ C_p X. For uncertain ones it is larger than that, as it should be: soft
symbols come from the same samples, and carry their noise into the fit.
"""

from typing import NamedTuple

import numpy as np

from ... import _kernels
from ..._kernels import product

MAX_LEVERAGE = 0.9
"""Later stages divide by 1 − ℓ, which must stay clear of zero when there are as many users as symbols."""


class ChannelFit(NamedTuple):
    """An LMMSE channel estimate.

    Attributes:
        channel: (MP, columns) Ĥ.
        energy: (P, columns) of each link's observation.
        variance: (P, columns) τ.
        leverage: (P,) ℓ, the share of a sample's own noise that the estimate has absorbed.
    """

    channel: np.ndarray
    energy: np.ndarray
    variance: np.ndarray
    leverage: np.ndarray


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
    (aps, columns), length, gram = power.shape, sent.shape[1], product(sent, sent, right_adjoint=True)
    if errors is not None and errors.ndim == 2:
        gram += errors
    elif errors is not None:
        gram.flat[:: len(gram) + 1] += errors
    if chosen is None:
        matched = product(samples, sent, right_adjoint=True)
    else:
        matched = _kernels.correlate_listed(samples, sent, chosen)
    antennas, prior = len(samples) // aps, np.ascontiguousarray(1 / np.maximum(power, 1e-2 / length), np.float32)
    solution, error = _kernels.solve_shifted(gram, prior, matched.reshape(aps, antennas, columns), chosen)
    channel, variance = solution.reshape(len(samples), columns), 1 / np.maximum(1 / error - prior, 1e-3)
    energy = _kernels.link_energy(channel, antennas) * (variance / error) ** 2
    leverage = np.minimum(np.maximum(1 - error * prior, 0).sum(axis=1) / length, MAX_LEVERAGE)
    return ChannelFit(channel, energy, variance, leverage)
