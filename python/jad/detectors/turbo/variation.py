"""How each link changes within a frame: flight and multipath along frequency, Doppler along time.

A link is a constant plus a few polynomials along each axis. Each polynomial takes a share of the link's power that
is learnt from the frame, and is fitted only where the residual asks for it.
"""

from functools import lru_cache

import numpy as np

from ..._kernels import less_product, link_energy, product, row_energy
from ...frames.format import FrameFormat
from ...frames.waveform import ramp_axes
from ..deadline import time_is_up
from ..steps.channel_fit import MOST_HEARD, fit_heard
from ..steps.linear import ap_power

MAX_DEGREE = 3
WORTH_FITTING = 0.02
"""A polynomial is fitted if that would remove at least this share of the noise power, about 0.1 dB."""
LEFT_OUT = 2e-4
"""It is fitted on an access point's strongest links only, leaving out at most this share of the noise power."""
FIRST_SHARE = 0.01
"""Where the estimate of a share starts. It only sets the links' weights in the first of two passes."""


@lru_cache(maxsize=8)
def _polynomials(fmt: FrameFormat) -> list[np.ndarray]:
    """For time and for frequency, (degrees, frame_len): orthogonal, of unit power, and from degree 1 up."""
    bases = []
    for axis in ramp_axes(fmt.waveform, fmt.pilot_len, fmt.frame_len) if fmt.waveform else ():
        powers = np.vander(axis / (np.ptp(axis) or 1), min(len(np.unique(axis)), MAX_DEGREE + 1), increasing=True)
        bases.append((np.linalg.qr(powers)[0].T[1:] * fmt.frame_len**0.5).astype(np.float32))
    return bases


def remove_variation(
    fmt: FrameFormat,
    residual: np.ndarray,
    sent: np.ndarray,
    error_covariance: np.ndarray,
    power: np.ndarray,
    noise: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The `residual` of constant links less what their variation explains, and the leverage (aps,) of that fit.

    Args:
        sent, error_covariance: as for `fit_channel`.
        power: (aps, kept) of each link.
        noise: (aps,) the power that is expected to be left after this step.
    """
    leverage = np.zeros(fmt.aps, np.float32)
    for basis in _polynomials(fmt):
        for polynomial in basis:
            shaped = sent * polynomial
            snr = _share(residual, shaped, power) * power / noise[:, None]
            removed = snr * snr / (snr + 1 / fmt.frame_len)
            if removed.sum() < WORTH_FITTING * fmt.aps or time_is_up():
                break
            fit = fit_heard(residual, shaped, error_covariance, snr, _links_needed(removed))
            residual = less_product(residual, fit.channel, shaped)
            leverage += (1 - leverage) * fit.leverage
    return residual, leverage


def _links_needed(removed: np.ndarray) -> int:
    """How many of its strongest links each access point fits, given the noise that each (aps, kept) would remove."""
    left_out = np.sort(removed, axis=1).mean(axis=0).cumsum()
    return min(int(np.count_nonzero(left_out > LEFT_OUT)), MOST_HEARD)


def _share(residual: np.ndarray, shaped: np.ndarray, power: np.ndarray) -> float:
    """The share of the links' power that rides on `shaped` (kept, frame_len), by Fisher scoring on a matched filter."""
    aps, size = len(power), row_energy(shaped).astype(float) + 1e-9
    antennas, heard = len(residual) // aps, ap_power(residual, aps)[:, None] + 1e-12
    excess = link_energy(product(residual, shaped, right_adjoint=True), antennas) / (antennas * heard * size) - 1
    gain, share = power * size / heard, FIRST_SHARE
    for _ in range(2):
        weight = gain / (1 + share * gain) ** 2
        share = max(float((weight * excess).sum() / ((weight * gain).sum() + 1e-20)), 0)
    return share
