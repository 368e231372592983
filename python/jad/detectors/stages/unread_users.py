"""Whether a frame's interferers are really users, whom the detector could not read.

The noise model takes any signal without a known pilot for interference. After a slip, or with the wrong pilots, it thus
absorbs the users, and leaves a residual that looks right. Their waveforms give them away.
"""

import numpy as np
from scipy import fft

from ...frames.format import FrameFormat
from ...frames.modulations import MODULATIONS
from .fitted_model import FittedModel
from .interference.estimator import without_users

CHANCE = 1e-3
"""How often a Gaussian interferer may pass for a signal of our constellation."""
ICA_ITERATIONS = 12


def hold_unread_users(fmt: FrameFormat, waveforms: np.ndarray, model: FittedModel) -> bool:
    """Whether the `waveforms` (J, R) of the interferers of `model` have our modulation, or lie where a slip shows.

    A foreign transmitter may have our modulation too. It is taken as such if a CRC vouches for the format.
    """
    if not len(waveforms) or model.payloads:
        return False
    foreign = without_users(waveforms, model.sent[model.active])
    return _has_our_modulation(fmt, foreign) or any(_lies_at_the_edges(fmt, each) for each in foreign)


def _lies_at_the_edges(fmt: FrameFormat, waveform: np.ndarray) -> bool:
    """Whether most of it lies at the ends of the pilots and the data. A slip can turn each pilot into another."""
    edges = np.array([0, fmt.pilot_len, fmt.frame_len]) - 0.5
    distance = abs(np.arange(fmt.frame_len)[:, None] - edges).min(axis=1)
    near = distance < min(fmt.pilot_len / 4, fmt.frame_len / 16) + 0.5
    power = abs(waveform) ** 2
    return bool(power[near].sum() > 0.6 * power.sum())


def _has_our_modulation(fmt: FrameFormat, waveforms: np.ndarray) -> bool:
    """Whether some mixture of the `waveforms` (J, R) is a signal of our constellation.

    Its phases, multiplied by the constellation's symmetry, then make a spectral line. A tone has one without that.
    """
    symmetry = MODULATIONS[fmt.modulation].symmetry
    chance = np.log(16 * waveforms.size / CHANCE) / fmt.frame_len
    width = min(fmt.waveform.subcarriers, fmt.frame_len) if fmt.waveform else 1
    for signal in _independent_components(waveforms):
        harmonic = abs(signal) * np.exp(1j * symmetry * np.angle(signal))
        if _line_share(harmonic, width) > chance and _line_share(signal, width) < 0.25:
            return True
    return False


def _independent_components(waveforms: np.ndarray) -> np.ndarray:
    """(J, R) the mixtures y = wᴴ z of the whitened waveforms z that are fixed points of w ← E[z y* |y|²] − 2 w."""
    length = waveforms.shape[1]
    white = np.linalg.qr(waveforms.T)[0].T * length**0.5
    weights = np.eye(len(white), dtype=complex)
    for _ in range(ICA_ITERATIONS if len(white) > 1 else 0):
        mixed = weights.conj() @ white
        weights = (mixed.conj() * abs(mixed) ** 2) @ white.T / length - 2 * weights
        weights /= np.linalg.norm(weights, axis=1, keepdims=True) + 1e-30
    return weights.conj() @ white


def _line_share(signal: np.ndarray, width: int) -> float:
    """The share of the strongest line in the spectrum of `signal`, over OFDM symbols of `width` subcarriers."""
    tile = np.pad(signal, (0, -len(signal) % width)).reshape(-1, width)
    spectrum = fft.fft2(tile, (4 * len(tile), 4 * width - 3))
    return float(abs(spectrum).max() ** 2 / (len(signal) * np.vdot(signal, signal).real + 1e-300))
