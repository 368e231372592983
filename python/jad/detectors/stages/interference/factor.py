"""The strongest term of rank one in a residual, by factor analysis.

The model is E = g s + noise, with a waveform s of unit power, and an unknown noise power d at each access point. The
maximum-likelihood estimate is a fixed point of

    s ∝ gᴴ D⁻¹ E,        g = E sᴴ / R,        d = the power of E − g s, for each dimension that this leaves.

A signal that only one access point receives hides in that access point's power. It shows as a high coherence
|e_a e_bᴴ|² / (‖e_a‖² ‖e_b‖²) between two of its antennas, so the iteration starts from the most coherent pair.
"""

from typing import NamedTuple

import numpy as np

from ...._kernels import neighbour_products, power_iteration, product, row_energy, scale_rows
from ..linear import noise_edge

COHERENT = 0.8
"""The coherence that a signal 9 dB above an access point's noise gives."""
FALSE_ALARM = 1e-4
"""How often noise alone may reach the coherence that counts. With few columns, that needs more than COHERENT."""
ITERATIONS = 2
"""Of s and g, for each estimate of D. A factor that needs more is too close to the next eigenvalue to matter."""
NOISE_STEPS = 2
"""Further estimates of D, which separate a local signal from the noise of its access point."""


class Factor(NamedTuple):
    """g (MP,), s (columns,), the diagonal (MP,) of D, and the `power` gᴴ D⁻¹ g."""

    channel: np.ndarray
    waveform: np.ndarray
    noise: np.ndarray
    power: float

    def powers(self, pilot_len: int) -> tuple[float, float]:
        """That power in the pilots and in the data. The second is 0 if the residual has only pilots."""
        pilots = self.waveform[:pilot_len]
        data = self.waveform[pilot_len:]
        in_pilots = np.vdot(pilots, pilots).real / pilot_len
        in_data = np.vdot(data, data).real / max(len(data), 1)
        return self.power * in_pilots, self.power * in_data


def strongest_factor(residual: np.ndarray, aps: int, margin: float, least: float = 0) -> Factor | None:
    """The factor of `residual` (MP, columns), or None if it is too weak.

    Its shares of the antennas' powers must add up to `least`, and exceed the edge of white noise by the `margin`.
    """
    antennas, length = residual.shape
    energy = row_energy(residual) + np.float32(1e-30)
    weight = 1 / energy
    first, coherence = _most_coherent(residual, weight, aps)
    is_local = coherence > max(COHERENT, 1 - (FALSE_ALARM / antennas) ** (1 / max(length - 1, 1)))

    # In this function, the waveform has unit energy, and the weight is the inverse of the noise's energy.
    waveform, channel = power_iteration(residual, weight, residual[first], ITERATIONS)
    explained = abs(channel) ** 2
    by_chance = noise_edge(residual.shape)[0] / length
    if not is_local and explained @ weight < max(margin * by_chance, least):
        return None
    weight = _inverse_noise(energy, explained, weight, aps)
    for _ in range(NOISE_STEPS):
        waveform, channel = power_iteration(residual, weight, waveform, 1)
        explained = abs(channel) ** 2
        weight = _inverse_noise(energy, explained, weight, aps)
    root = np.float32(length**0.5)
    return Factor(channel / root, waveform * root, 1 / (weight * length), float(explained @ weight))


def _most_coherent(residual: np.ndarray, weight: np.ndarray, aps: int) -> tuple[int, float]:
    """The antenna with the highest coherence with the next one of its access point, and that coherence."""
    size = len(residual) // aps
    # This is |e_a e_bᴴ|² / (‖e_a‖² ‖e_b‖²) with b = a + 1, in an order that cannot overflow.
    coherence = (abs(neighbour_products(residual)) * weight) ** 2
    coherence[:-1] *= weight[1:] / weight[:-1]
    coherence[size - 1 :: size] = 0  # These pairs span two access points.
    antenna = int(coherence.argmax())
    return antenna, float(coherence[antenna])


def _inverse_noise(energy: np.ndarray, explained: np.ndarray, weight: np.ndarray, aps: int) -> np.ndarray:
    """(MP,) the next weight. The factor takes one dimension, which the access points share by their part of it."""
    size = len(energy) // aps
    ones = np.ones(size, np.float32)
    left = np.maximum(energy - explained, 1e-6 * energy).reshape(aps, size) @ ones
    share = (explained * weight).reshape(aps, size) @ ones
    dimensions = size - share / (float(explained @ weight) + 1e-30)
    return (np.maximum(dimensions, 1e-3) / left).repeat(size)


def eigengap(residual: np.ndarray, noise: np.ndarray, most: int) -> float:
    """The largest ratio of an eigenvalue of D⁻¹ E Eᴴ to the next one, among the first `most`. D is `noise` (MP,)."""
    scaled = scale_rows(residual, noise**-0.5)
    if len(scaled) <= scaled.shape[1]:
        gram = product(scaled, scaled, right_adjoint=True)
    else:
        gram = product(scaled, scaled, left_adjoint=True)
    eigenvalues = np.linalg.eigvalsh(gram)[::-1][: min(most, len(gram) // 2) + 1]
    eigenvalues = np.maximum(eigenvalues, 1e-6 * eigenvalues[0])
    return float(np.max(eigenvalues[:-1] / eigenvalues[1:], initial=1))
