"""Whether the samples are a frame of the format at all. After a slip, or with wrong pilots, a detector invents users.

If the model Y = H X + E is right, E is white noise. The tests look for the ways in which a wrong model shows:

    the power of E differs between stretches of symbols        a slip, or wrong pilots
    Im([Hᴴ E] ⊙ X*) has a mean over a stretch of symbols       a carrier offset that is not tracked
    E has a singular value above those of white noise          users or structure that the model lacks
"""

from dataclasses import dataclass, replace

import numpy as np

from ..._kernels import link_energy, row_energy, scale_rows
from .explanation import CONVERGED_VARIANCE, Explanation
from .linear import column_energy, noise_edge, squared_norm


@dataclass(frozen=True)
class FitConfig:
    """Each lies between what right and wrong frames gave on Rayleigh and ray-traced channels; see scripts/misfits.py.

    Attributes:
        unexplained: the share of the users' power that a stretch of symbols may leave over beyond the noise.
        error_power: a symbol error of −15 dB, which costs no QPSK packets. A stretch of symbols may be rotated by as
            much, and a user whose error is smaller is right whatever else the residual holds.
        structured: the share of the residual that may lie above the singular values of noise, as a few missed users do.
    """

    unexplained: float = 0.1
    error_power: float = 0.03
    structured: float = 0.03


def fits(explained: Explanation, pilot_len: int, spacing: float = 1, config: FitConfig = FitConfig()) -> bool:
    """True if most CRCs hold. Otherwise the users must explain every stretch, and stand clear or leave only noise.

    `spacing` is the constellation's.
    """
    config = replace(config, error_power=config.error_power * spacing)
    sent, active, (antennas, length) = explained.sent, explained.active, explained.residual.shape
    if 2 * len(explained.payloads) > active.sum():
        return True
    if active.sum() > 3 * antennas + 2:  # Twice what can be separated without a code.
        return False
    weight = (row_energy(explained.residual) / length + 1e-20) ** -0.5
    channel, residual = scale_rows(explained.channel, weight), scale_rows(explained.residual, weight)
    strength, error = explained.links.energy(channel).astype(float), explained.links.matched(channel, residual)
    signal = float(strength @ row_energy(sent))
    if is_uneven(residual, pilot_len, signal, config) or _rotated(error, sent, strength, config):
        return False
    # A real transmitter leaves more than noise, and so does a foreign one. Neither harms symbols that stand clear.
    if 4 * np.count_nonzero((row_energy(error) < config.error_power * length * strength**2)[active]) > 3 * active.sum():
        return True
    variance = np.average(explained.variance[active], weights=strength[active] + 1e-9) if active.any() else 0
    # The more users there are for each antenna, the more easily they fit any samples, and the surer they must be.
    if variance * (active.sum() / antennas) ** 2 > CONVERGED_VARIANCE:
        return False
    edge, limit = noise_edge(residual.shape)
    if squared_norm(residual) < 0.9 * edge:  # That estimate is from below, but it saves most frames the SVD.
        return True
    powers, allowed = np.linalg.svd(residual, compute_uv=False) ** 2, config.structured if active.any() else 0
    return bool(powers[0] < limit or np.maximum(powers - edge, 0).sum() < allowed * residual.size)


def is_uneven(residual: np.ndarray, pilot_len: int, signal: float = 0, config: FitConfig = FitConfig()) -> bool:
    """Whether some stretch of symbols leaves far more over than the rest, given the users' energy `signal`.

    A slip shows in single symbols at the frame's ends, and wrong pilots show in the pilots.
    """
    energy, length = column_energy(residual).astype(float), residual.shape[1]
    floor = min(np.sort(energy)[length // 2], energy[pilot_len:].mean())
    for width in {1, min(4, length), min(16, length), pilot_len}:
        count = width * len(residual)
        chance = 1 + 6 / count**0.5 + 16 / count  # The tail of the chi-square distribution, at about 1e-9.
        limit = max(chance * floor, floor + config.unexplained * signal / length)
        if _sums(energy, width).max() > width * limit:
            return True
    return False


def _rotated(error: np.ndarray, sent: np.ndarray, strength: np.ndarray, config: FitConfig) -> bool:
    """Whether some eighth of the frame is rotated against the rest, beyond five standard deviations."""
    width = -(-sent.shape[1] // 8)
    phase, weight = _sums((error * sent.conj()).imag.sum(axis=0), width), _sums(strength @ link_energy(sent, 1), width)
    return bool((phase**2 > np.maximum(config.error_power * weight, 25) * weight).any())


def _sums(values: np.ndarray, width: int) -> np.ndarray:
    return np.convolve(values, np.ones(width), "valid")
