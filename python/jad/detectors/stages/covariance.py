"""Activity from the covariance of the pilot samples over all antennas, by sparse Bayesian learning.

Each antenna's pilot samples are modelled as CN(0, C), with C = X_Pᴴ diag(γ) X_P + σ² I and γ_n the power of user n.
With S their sample covariance, the fixed-point iteration

    γ_n ← γ_n (x_n C⁻¹ S C⁻¹ x_nᴴ) / (x_n C⁻¹ x_nᴴ)

approaches the maximum-likelihood γ. The model takes a user to be equally strong at every access point. That is wrong
on a wide site, where AMP does better. It is right on an open site, where it finds more users than there are pilot
symbols, and AMP stalls.
"""

import numpy as np
from numpy.typing import ArrayLike

from ..._kernels import invert_shifted, scale_rows
from ...frames.format import FrameFormat
from .amp import PilotEstimate
from .capacity import max_nearby_users
from .level import weakness
from .linear import adjoint, ap_power
from .lmmse import fit_channel
from .rows import pilots_of

STRONG = 3.0
"""A direction of the samples holds a signal if it has this multiple of the noise power. It was chosen on line-of-sight
channels of several ranks and strengths."""

MAX_PRODUCT = 2**22


def can_use_covariance(fmt: FrameFormat) -> bool:
    """Each iteration takes two products with all pilots, which is too slow for a large pool."""
    return not fmt.pool or fmt.pool * fmt.pilot_len**2 <= MAX_PRODUCT


def covariance_estimate(fmt: FrameFormat, samples: np.ndarray, iterations: int, known: ArrayLike = ()) -> PilotEstimate:
    """The users that the covariance of `samples` (MP, R) shows, and their LMMSE channels from the pilots.

    Weak users are left to the later search of the residual, but the `known` users are included whatever their γ.
    """
    received = np.ascontiguousarray(samples[:, : fmt.pilot_len])
    # Correlated antennas repeat each other. So the frame's strong singular directions, levelled, stand in for them.
    _, values, rows = np.linalg.svd(samples, full_matrices=False)
    strength = values**2 / max(samples.shape)
    noise = max(1.0, 1e-4 * float(strength[0]))
    count = max(np.count_nonzero(strength > STRONG * noise), 1)
    weight = 1 / (strength[:count] + STRONG * noise)
    levelled = scale_rows(np.ascontiguousarray(rows[:count, : fmt.pilot_len]), values[:count] * weight**0.5)
    power = user_powers(levelled, np.asarray(fmt.pilots), noise * float(weight.mean()), iterations)

    best = np.argsort(-power, kind="stable")[: max_nearby_users(fmt)]
    users = np.union1d(best[weakness(power)[best] < 1], np.asarray(known, int))
    power = power[users % fmt.users]
    links = np.outer(ap_power(received, fmt.aps), power / (power.sum() + 1e-30)).astype(np.float32)
    fit = fit_channel(received, pilots_of(fmt, users), None, links)
    log_odds = np.where(np.isin(np.arange(fmt.users), users), np.float32(np.inf), np.float32(-np.inf))
    error = 1 / (1 / (links + 1e-20) + 1 / fit.variance)
    return PilotEstimate(users, fit.channel, links, 1 + error.sum(axis=1), log_odds, None)


def user_powers(received: np.ndarray, pilots: np.ndarray, noise: float, iterations: int) -> np.ndarray:
    """γ (N,) from the rows of `received` (rows, R_P), the `pilots` (N, R_P) and the `noise` power σ²."""
    seen = adjoint(received) @ received / np.float32(len(received))
    power = np.full(len(pilots), seen.trace().real / pilots.size, np.float32)
    matched, shift = adjoint(pilots), np.full(len(seen), noise, np.float32)
    for _ in range(iterations):
        filters = pilots @ invert_shifted(matched @ scale_rows(pilots, power), shift)
        expected = np.einsum("nr,rn->n", filters, matched).real
        found = np.einsum("nr,nr->n", filters @ seen, filters.conj()).real
        power = np.maximum(power * found / np.maximum(expected, 1e-20), np.float32(1e-6 * power.max()))
    return power
