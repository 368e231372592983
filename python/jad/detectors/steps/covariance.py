"""Activity from the pilots' covariance over all antennas (sparse Bayesian learning).

It takes a user to be equally strong at every access point. That is wrong on a wide site, where AMP does better, and
right on an open one, where it finds more users than there are pilot symbols and AMP stalls.
"""

import numpy as np

from ... import _kernels
from ..._kernels import scale_rows
from ...frames.format import FrameFormat
from ..deadline import time_is_up
from .amp import SURE, PilotEstimate
from .capacity import most_nearby
from .channel_fit import fit_channel
from .level import typical_energy
from .linear import adjoint, ap_power

# The constants were chosen on line-of-sight channels of several ranks and strengths.
ITERATIONS = 40
STRONG = 3.0
"""Directions of the samples with less than this multiple of the noise's power are left out."""
LEVELLED = 10.0
"""Directions with more than this multiple count equally."""
FAINT = 0.15
"""Users below this share of a typical one's power are left to the search of the residual."""


def covariance_estimate(fmt: FrameFormat, samples: np.ndarray) -> PilotEstimate:
    """From one frame's samples (antennas, frame_len) in unit noise."""
    heard = np.ascontiguousarray(samples[:, : fmt.pilot_len])
    # Correlated antennas repeat each other, so the frame's own singular directions stand in for them.
    _, values, rows = np.linalg.svd(samples, full_matrices=False)
    strength = values**2 / max(samples.shape)
    noise = max(1.0, 1e-4 * float(strength[0]))
    count = max(np.count_nonzero(strength > STRONG * noise), 1)
    weight = 1 / (strength[:count] + LEVELLED * noise)
    levelled = scale_rows(np.ascontiguousarray(rows[:count, : fmt.pilot_len]), values[:count] * weight**0.5)
    power = _user_powers(levelled, fmt.pilots, noise * float(weight.mean()))

    best = np.argsort(-power, kind="stable")[: most_nearby(fmt)]
    kept = np.sort(best[power[best] > FAINT * typical_energy(power)])
    per_ap = ap_power(heard, fmt.aps)
    links = np.outer(per_ap, power[kept] / (power[kept].sum() + 1e-30)).astype(np.float32)
    fit = fit_channel(heard, fmt.pilots[kept], np.zeros((len(kept),) * 2, np.complex64), links)
    odds = np.full(fmt.users, -SURE, np.float32)
    odds[kept] = SURE
    return PilotEstimate(
        kept, fit.channel, links, 1 + (links * fit.variance / (links + fit.variance)).sum(axis=1), odds
    )


def _user_powers(heard: np.ndarray, pilots: np.ndarray, noise: float) -> np.ndarray:
    """(users,) the powers most likely to give rows like those of `heard` (rows, pilot_len), by MacKay's iteration."""
    users, pilot_len = pilots.shape
    seen = adjoint(heard) @ heard / np.float32(len(heard))
    power = np.full(users, seen.trace().real / (users * pilot_len), np.float32)
    matched, shift = adjoint(pilots), np.full(pilot_len, noise, np.float32)
    for _ in range(ITERATIONS):
        if time_is_up():
            break
        filters = pilots @ _kernels.invert_shifted(matched @ scale_rows(pilots, power), shift)
        expected = np.einsum("nr,rn->n", filters, matched).real
        found = np.einsum("nr,nr->n", filters @ seen, filters.conj()).real
        power = np.maximum(power * found / np.maximum(expected, 1e-20), np.float32(1e-6 * power.max()))
    return power
