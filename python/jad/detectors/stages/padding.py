"""Uncoded payloads that are padded with zeros.

Such users send nearly the same data. The data then cannot separate their channels, and the interference between them
is a tone, on which phase acquisition locks. So the padding is used as a second block of pilots, and as a prior.
"""

from dataclasses import dataclass

import numpy as np

from ...frames.constellation import Constellation
from ...frames.format import FrameFormat
from .amp import PilotEstimate
from .decoding import BitPrior
from .linear import adjoint, ap_power
from .lmmse import fit_channel
from .signals import Signals


@dataclass(frozen=True)
class PaddingPrior(BitPrior):
    """The prior that a payload may end in zero bytes.

    Half of its weight is on no padding. The rest is spread evenly over the bytes at which the padding can begin.
    Padding from bit b on has the likelihood ratio Π_{i ≥ b} 2 P(bit i = 0). A bit is 1 only if it is not padding.
    """

    def apply(self, users: np.ndarray, llr: np.ndarray) -> tuple[np.ndarray, BitPrior]:
        not_zero = np.logaddexp(0, llr, dtype=float)
        evidence = (np.log(2) - not_zero)[:, ::-1].cumsum(axis=1)[:, ::-1][:, ::8]
        weights = np.hstack([evidence - np.log(evidence.shape[1]), np.zeros((len(llr), 1))])
        padding = np.logaddexp.accumulate(weights, axis=1)[:, :-1]
        payload = np.logaddexp.accumulate(weights[:, ::-1], axis=1)[:, -2::-1]
        log_odds = (padding - payload).repeat(8, axis=1)[:, : llr.shape[1]]
        return (llr - np.logaddexp(0, log_odds + not_zero)).astype(np.float32), self


def padded_users(mean: np.ndarray, constellation: Constellation) -> np.ndarray:
    """(K,) bool: whose symbols `mean` (K, R_D) repeat in their second half, six standard deviations beyond chance."""
    tail, chance = constellation.values(mean[:, mean.shape[1] // 2 :]), 1 / len(constellation.points)
    expected = chance * (tail.shape[1] - 1)
    return (tail[:, 1:] == tail[:, :-1]).sum(axis=1) > expected + 6 * (expected * (1 - chance)) ** 0.5


def padded_estimate(
    fmt: FrameFormat, samples: np.ndarray, signals: Signals, power: np.ndarray, other: np.ndarray, zero: complex
) -> PilotEstimate:
    """The channels and ramps of an earlier attempt's users, if the second half of their data is the symbol `zero`.

    The users marked in `other` (K,) were decoded with other data, and keep those. `power` (P, K) is the links' prior.
    """
    users, symbols, ramps = signals.users, signals.symbols, signals.ramps
    half = fmt.data_len // 2
    columns = np.r_[: fmt.pilot_len, fmt.pilot_len + half : fmt.frame_len]
    known = np.hstack([fmt.pilots[users], np.where(other[:, None], symbols.mean[:, half:], np.complex64(zero))])
    received = samples.take(columns, axis=1)
    if ramps:
        found, bounds, axes = ramps.users[users] * other[:, None], ramps.model.bounds, ramps.model.axes[:, columns]
        for _ in range(8):  # Enough to converge from zero, for offsets within the default bounds.
            sent = known * np.exp(1j * found @ axes)
            found[:, :2] += bounds * _step(received, sent, bounds[:, None] * axes[:2], found[:, :2] / (bounds + 1e-30))
        known, ramps = (known * np.exp(1j * found @ axes)).astype(np.complex64), ramps.model.zero().moved(users, found)
    fit = fit_channel(received, known, None, power)
    noise = ap_power(received - fit.channel @ known, fmt.aps) / (1 - fit.leverage) ** 2
    return PilotEstimate(users, fit.channel, power, noise, np.zeros(fmt.users, np.float32), ramps)


def _step(received: np.ndarray, sent: np.ndarray, axes: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """(K, 2) one joint Gauss-Newton step on all offsets, with the channel eliminated by least squares.

    With S = `sent`, the channel is H = Y S⁺ and the residual E = Y − H S. Row (i, k) of D is axis i times row k of S,
    and W holds the antennas' inverse residual power. The gradient is 2 Im Σ_r (Hᴴ W E ⊙ D*), and the curvature is
    2 Re(Hᴴ W H ⊙ (D (I − S⁺ S) Dᴴ)*). `offsets` and `axes` are in units of the bounds, so the prior has precision 3.
    """
    inverse = adjoint(sent) @ np.linalg.inv(sent @ adjoint(sent) + 1e-2 * np.eye(len(sent)))
    channel = received @ inverse
    residual = received - channel @ sent
    matched = adjoint(channel) / (np.mean(abs(residual) ** 2, axis=1) + 1e-30)
    slopes = np.vstack([sent * axis for axis in axes])
    gradient = 2 * (np.tile(matched @ residual, (2, 1)) * slopes.conj()).imag.sum(axis=1) - 3 * offsets.T.ravel()
    overlap = (slopes - slopes @ inverse @ sent) @ adjoint(slopes)
    curvature = 2 * (np.tile(matched @ channel, (2, 2)) * overlap.conj()).real + 3 * np.eye(len(slopes))
    return np.linalg.solve(curvature, gradient).reshape(2, -1).T
