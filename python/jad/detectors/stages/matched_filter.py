"""Symbol detection for codewords that are repeated many times: a matched filter with soft cancellation.

Each symbol then lies far below the noise and the other users, so EP's matrix inverse would gain little. With X̄ for the
symbols' present means, the residual E = Y_D − H X̄ and its inverse power W, user k's observation is

    z_k = h_kᴴ W E + (s_k − b_k) x̄_k,        s_k = h_kᴴ W h_k.

The channel was fitted to the same samples, so h_kᴴ W E confirms x̄_k by b_k = M Σ_p u_pk / ‖x_k‖². Here u_pk is the
share of link (p, k) that the fit takes from the samples rather than from its prior.

A symbol's new mean comes from all other repetitions of its bits and from the code, but not from its own observation.
Such extrinsic means are independent of the noise on their own sample. So a channel fit can take them as known, and
count their errors as noise.
"""

from dataclasses import dataclass

import numpy as np

from ..._kernels import less_product, link_energy, product, rotate, row_energy, scale_rows
from ...frames.constellation import Constellation
from .linear import ap_power
from .phase_acquisition import acquire_ramps
from .signals import Signals, Symbols

MIN_REPETITIONS = 8
"""From this many repetitions on, turbo uses this stage in the place of EP."""


@dataclass(frozen=True)
class MatchedConfig:
    """The format's R_P and M, and the share `step` of each new mean that is taken."""

    pilot_len: int
    antennas: int
    step: float = 0.8


def match_symbols(
    data: np.ndarray, channel: np.ndarray, signals: Signals, constellation: Constellation, config: MatchedConfig
) -> Signals:
    """One iteration on `data` (MP, R_D) through the `channel` (MP, K), for `signals` of which none is known yet."""
    users, ramps, before = signals.users, signals.ramps, signals.symbols
    length = data.shape[1]
    sent = signals.data()
    residual = less_product(np.ascontiguousarray(data), channel, sent)
    weight = 1 / (ap_power(residual, len(data) // config.antennas) + np.float32(1e-20))
    link_snr = link_energy(channel, config.antennas) * weight[:, None]
    strength = link_snr.sum(axis=0) + np.float32(1e-20)
    error = product(scale_rows(channel, weight.repeat(config.antennas)), residual, left_adjoint=True)

    # An LMMSE estimate with the share u has the SNR u² / (1 − u) over the whole frame.
    energy = config.pilot_len + row_energy(sent)
    snr = link_snr * energy / config.antennas
    share = 2 / (1 + np.sqrt(1 + 4 / (snr + 1e-20)))
    bias = config.antennas * share.sum(axis=0) / energy
    # Users with similar channels disturb each other more than white noise of their power would.
    disturbance = row_energy(error) / length - strength**2 * before.variance()
    trust = 1 / np.maximum(disturbance / strength, 1)
    precision = (strength * trust).astype(np.float32)
    observed = scale_rows(error, trust)
    observed += scale_rows(sent, (strength - bias) * trust)
    if ramps:
        ramps = acquire_ramps(ramps, users, observed, precision, constellation)
        observed = rotate(observed, -ramps.users[users], ramps.model.data_axes)

    llr = constellation.llr(observed, precision)
    posterior, prior = signals.prior.apply(users, llr)
    posterior -= llr
    nothing = np.zeros_like(observed), np.zeros_like(precision), np.zeros_like(llr)
    mean, variance, entropy = constellation.combine(*nothing, posterior)
    step = np.where(row_energy(sent) > 0, np.float32(config.step), np.float32(1))
    mean = scale_rows(mean, step)
    mean += scale_rows(before.mean, 1 - step)
    entropy = np.maximum(entropy, np.float32(1e-6))  # An entropy of zero would mark the mean as a whole codeword.
    covariance = np.diag(variance).astype(np.complex64)
    return Signals(
        users, Symbols(mean, llr, scale_rows(observed, 1 / precision), precision, entropy, covariance), ramps, prior
    )
