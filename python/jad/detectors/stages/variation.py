"""How each link varies within a frame: propagation delay and multipath along frequency, and Doppler along time.

This is a basis expansion. A link is h_pk + Σ_i c_pki b_i(r), where the b_i are orthogonal polynomials in time or in
frequency. The coefficient c_pki has the prior power s_i β_pk, and the share s_i is learnt from the frame. Each
polynomial is fitted by LMMSE to what the earlier ones left, with X ⊙ b_i in place of X.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..._kernels import correlate_listed, link_energy, row_energy, subtract_listed
from ...frames.format import FrameFormat
from ...frames.waveform import ramp_axes
from .capacity import NEIGHBOURHOOD
from .linear import along_rows, ap_power
from .links import DENSE, DenseLinks
from .lmmse import fit_channel


@dataclass(frozen=True)
class VariationConfig:
    """The constants of the basis expansion.

    Attributes:
        degree: the highest degree of a polynomial. It is enough for 30 km/h, or for a delay spread of 2 µs.
        worth_fitting: to save time, a polynomial is fitted only if that removes this share of the noise power, 0.1 dB.
            The weakest links are left out of the fit, up to a hundredth of that share.
        worth_fitting_if_easy: the same in an easy frame, whose symbols do not depend on it.
        probed: the share s_i is learnt from this many of each access point's strongest links. The others say little.
    """

    degree: int = 3
    worth_fitting: float = 0.02
    worth_fitting_if_easy: float = 0.05
    probed: int = 12


def remove_variation(
    fmt: FrameFormat,
    residual: np.ndarray,
    sent: np.ndarray,
    errors: np.ndarray,
    power: np.ndarray,
    noise: np.ndarray,
    config: VariationConfig,
    links: DenseLinks = DENSE,
) -> tuple[np.ndarray, np.ndarray]:
    """The `residual` (MP, R) of constant links without what their variation explains, and that fit's leverage (P,).

    `sent` and `errors` are as for `fit_channel`. `power` (P, columns) is β, and `noise` (P,) is the noise power.
    """
    leverage = np.zeros(fmt.aps, np.float32)
    order = np.argsort(-power, axis=1)
    users = links.users(order).astype(np.int32)
    power = along_rows(power, order)
    snr = power / noise[:, None]
    probed = users[:, : config.probed].copy()
    for basis in _polynomials(fmt, config.degree):
        for polynomial in basis:
            shaped = (sent.view(np.float32) * polynomial).view(np.complex64)
            varying = _share(residual, shaped, probed, power[:, : config.probed]) * snr
            removed = (varying * varying / (varying + 1 / fmt.frame_len)).sum(axis=0) / fmt.aps
            if removed.sum() < config.worth_fitting:
                break
            needed = np.count_nonzero(removed[::-1].cumsum() > config.worth_fitting / 100)
            chosen = users[:, : min(needed, 2 * NEIGHBOURHOOD, fmt.frame_len // 2)].copy()
            fit = fit_channel(residual, shaped, errors, varying[:, : chosen.shape[1]], chosen)
            residual = residual.copy()
            subtract_listed(residual, fit.channel, shaped, chosen)
            leverage += (1 - leverage) * fit.leverage
    return residual, leverage


@lru_cache(maxsize=8)
def _polynomials(fmt: FrameFormat, degree: int) -> list[np.ndarray]:
    """For time and for frequency, (degrees, 2R): orthogonal, of unit power, and from degree 1 up.

    Each value stands twice, for a symbol's real and imaginary parts.
    """
    bases = []
    for axis in ramp_axes(fmt.waveform, fmt.pilot_len, fmt.frame_len) if fmt.waveform else ():
        powers = np.vander(axis / (np.ptp(axis) or 1), min(len(np.unique(axis)), degree + 1), increasing=True)
        orthogonal = np.linalg.qr(powers)[0].T[1:] * fmt.frame_len**0.5
        bases.append(orthogonal.astype(np.float32).repeat(2, axis=1))
    return bases


def _share(residual: np.ndarray, shaped: np.ndarray, users: np.ndarray, power: np.ndarray) -> float:
    """The share s of the links' `power` that rides on `shaped` (K, R), by Fisher scoring on a matched filter.

    Each access point has the links to its `users` (P, count).
    """
    antennas = len(residual) // len(power)
    size = row_energy(shaped).astype(float).take(users) + 1e-9
    noise = ap_power(residual, len(power))[:, None] + 1e-12
    energy = link_energy(correlate_listed(residual, shaped, users), antennas)
    excess = (energy / (antennas * noise * size) - 1).ravel()
    gain = (power * size / noise).ravel()
    share = float(gain @ excess) / (float(gain @ gain) + 1e-20)
    if share <= 0:
        return 0.0
    weight = gain / (1 + share * gain) ** 2
    return max(float(weight @ excess) / (float(weight @ gain) + 1e-20), 0)
