"""Whether a frame's interferers are really users, whom the detector could not read.

The noise model takes any signal without a known pilot for interference. After a slip, or with the wrong pilots, it thus
absorbs the users, and leaves a residual that looks right. Their waveforms give them away.
"""

import numpy as np
from scipy import fft

from ..._kernels import row_energy
from ...frames.format import FrameFormat
from ...frames.modulations import MODULATIONS
from .fitted_model import FittedModel
from .interference.estimator import without_users

FALSE_ALARM = 1e-3
"""How often a Gaussian interferer may pass for a signal of our constellation."""
ICA_ITERATIONS = 12
STRETCHES = 8
OVERSAMPLING = 4
"""Of the periodogram, on each axis. A line between two bins then loses less than 0.5 dB."""
PURE_SHARE = 0.7
"""A waveform with such a line is one user's signal and little else, even if that user was detected."""
TONE_SHARE = 0.25
"""A signal whose own strongest line holds this share is a tone, since random data have no line."""
INDEPENDENT = 0.85
"""An independent signal keeps at least this share of its expected energy when the users' symbols are fitted to it."""
EDGE_SHARE = 0.6
"""The edges are at most a quarter of the frame, so a steady signal has far less of its energy there."""


def hold_unread_users(fmt: FrameFormat, waveforms: np.ndarray, model: FittedModel) -> bool:
    """Whether the `waveforms` (J, R) of the interferers of `model` come from users.

    They do if they have our modulation, follow a detected user's symbols, or lie where a slip shows. A foreign
    transmitter may have our modulation too. It is taken as such if a CRC vouches for the format.
    """
    if not len(waveforms) or model.payloads:
        return False
    sent = model.sent[model.active]
    foreign = without_users(waveforms, sent)
    if any(_lies_at_the_edges(fmt, each) for each in foreign):
        return True
    by_chance = np.log(OVERSAMPLING**2 * foreign.size / FALSE_ALARM) / fmt.data_len
    if _modulation_share(fmt, foreign) > by_chance:
        return True
    is_mostly_foreign = 2 * row_energy(foreign) > row_energy(waveforms)
    if is_mostly_foreign.all():
        return False
    return _modulation_share(fmt, waveforms) > max(by_chance, PURE_SHARE) or _follows_a_user(foreign, sent)


def count_foreign(waveforms: np.ndarray, model: FittedModel) -> int:
    """How many of the `waveforms` (J, R) are independent of the K users' symbols, which the users' errors are not.

    A fit to those symbols leaves about the share 1 − K / R of an independent signal.
    """
    if not len(waveforms):
        return 0
    foreign = without_users(waveforms, model.sent[model.active])
    expected = max(1 - np.count_nonzero(model.active) / waveforms.shape[1], 0.5) * row_energy(waveforms)
    return int(np.count_nonzero(row_energy(foreign) > INDEPENDENT * expected))


def _follows_a_user(waveforms: np.ndarray, sent: np.ndarray) -> bool:
    """Whether some mixture of the `waveforms` (J, R) is one user's symbols, of `sent` (K, R), times a slow function.

    That is what a carrier offset leaves if it is not tracked. The function is taken as constant in each of STRETCHES
    parts of the frame, and the test is on the largest squared cosine between the two subspaces.
    """
    rank, length = waveforms.shape
    basis, _ = np.linalg.qr(waveforms.T)
    stretch = np.arange(length) * STRETCHES // length
    is_within = (stretch[:, None] == np.arange(STRETCHES)).astype(np.float32)
    pieces = (is_within[:, :, None] * basis[:, None]).reshape(length, -1)
    correlation = (sent.conj() @ pieces).reshape(len(sent), STRETCHES, basis.shape[1])
    norms = (abs(sent) ** 2 @ is_within) ** 0.5 + 1e-20
    cosines = np.linalg.svd(correlation / norms[:, :, None], compute_uv=False)
    by_chance = (rank**0.5 + STRETCHES**0.5 + 1.5) ** 2 / length  # The edge of Marchenko and Pastur, with a margin.
    return bool((cosines**2 > max(by_chance, 0.5)).any())


def _lies_at_the_edges(fmt: FrameFormat, waveform: np.ndarray) -> bool:
    """Whether most of it lies at the ends of the pilots and the data. A slip can turn each pilot into another."""
    edges = np.array([0, fmt.pilot_len, fmt.frame_len]) - 0.5
    distance = abs(np.arange(fmt.frame_len)[:, None] - edges).min(axis=1)
    near = distance < min(fmt.pilot_len / 4, fmt.frame_len / 16) + 0.5
    power = abs(waveform) ** 2
    return bool(power[near].sum() > EDGE_SHARE * power.sum())


def _modulation_share(fmt: FrameFormat, waveforms: np.ndarray) -> float:
    """How clearly some mixture of the `waveforms` (J, R) has data of our constellation, from 0 to 1.

    Their phases, multiplied by the constellation's symmetry, then make a spectral line. The result is the share of that
    line. A tone has a line without that multiplication, and does not count.
    """
    symmetry = MODULATIONS[fmt.modulation].symmetry
    width = min(fmt.waveform.subcarriers, fmt.frame_len) if fmt.waveform else 1
    is_data = np.arange(fmt.frame_len) >= fmt.pilot_len
    shares = [0.0]
    for signal in _independent_components(waveforms):
        if _line_share(signal, width) < TONE_SHARE:
            harmonic = is_data * abs(signal) * np.exp(1j * symmetry * np.angle(signal))
            shares.append(_line_share(harmonic, width) / is_data.mean())
    return max(shares)


def _independent_components(waveforms: np.ndarray) -> np.ndarray:
    """(J, R) independent mixtures y = wᴴ z of the whitened waveforms z, by complex FastICA: w ← E[z y* |y|²] − 2 w.

    The rows are not decorrelated, so some may repeat.
    """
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
    tile = np.append(signal, np.zeros(-len(signal) % width, signal.dtype)).reshape(-1, width)
    bins = OVERSAMPLING * width if width > 1 else 1
    spectrum = fft.fft2(tile, (OVERSAMPLING * len(tile), bins))
    return float(abs(spectrum).max() ** 2 / (len(signal) * np.vdot(signal, signal).real + 1e-300))
