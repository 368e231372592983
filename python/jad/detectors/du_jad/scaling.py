"""The scalings of a model's parameters. They follow each frame, so that one model serves many formats."""

import statistics
from typing import NamedTuple

import numpy as np

from ..._kernels import product, row_energy, scale_rows
from ..stages.linear import ap_power, column_energy, squared_norm
from .start import Start

SCALINGS = ("level", "residual", "capped", "none")
"""Models of format 1 have the first, and those of format 2 the second. The third also limits the steps.
With the last, the parameters are constants, as in the paper."""
PLAIN_X, PLAIN_PENALTY, PLAIN_WEIGHT = 0.04, 50.0, 2.0
"""Fixed units of τ_x, μ_h and ω_h for "none". The first and the last are divided by the number of antennas. They only
bring the trained numbers near to 1 on the paper's frame."""
ALONE, OVERLAP = 2.0, 1.5
"""The curvature that a step assumes: ALONE times a lone user's, plus OVERLAP for each unit of squared correlation."""
OF_NOISE, OF_STRONGEST = 0.1, 0.03
"""These shares of the residual's energy and of the strongest user's bound the step of a very weak user."""


class Units(NamedTuple):
    """What one layer's τ_h, τ_x and μ_h are multiplied by, and after the last layer ω_h. The arrays are float32.

    Attributes:
        step_x: (kept,).
        precision: (antennas,) each antenna's weight in the symbols' step.
        penalty: (aps,).
        channel_weight: (antennas,).
        energy: (kept,) the users' channel energies, with those weights.
        max_step_h, max_step_x: a number and (kept,). These steps take a lone user to its least-squares solution.
            Longer ones can help in a crowd, but in an easy frame they only amplify the noise.
    """

    step_h: float
    step_x: np.ndarray
    precision: np.ndarray
    penalty: np.ndarray
    channel_weight: np.ndarray
    energy: np.ndarray
    max_step_h: float = np.inf
    max_step_x: np.ndarray | np.float32 = np.float32(np.inf)


def units(scaling: str, start: Start, channel: np.ndarray, sent: np.ndarray, residual: np.ndarray) -> Units:
    """The scalings for one layer, whose input has the `residual` = samples − `channel` @ `sent`.

    An access point's residual counts as its noise. That sets its weight and its penalty, so the penalty fades where the
    estimate is already right. Trained steps lie at the edge of stability, so they follow the curvature. For the
    symbols, each user has its own: a weak user moves as fast as a strong one, and users with nearly parallel channels
    move slowly. docs/algorithms.md has the formulas.
    """
    (antennas, length), antennas_per_ap = residual.shape, start.antennas_per_ap
    ones = np.ones(antennas, np.float32)
    if scaling == "none":  # The start's division by the frame's level is undone.
        power, penalty = start.level**2 / antennas, PLAIN_PENALTY / start.level * ones[::antennas_per_ap]
        step_x = np.full(len(sent), PLAIN_X * power, np.float32)
        return Units(1 / (4 * length), step_x, ones, penalty, PLAIN_WEIGHT * power * ones, column_energy(channel))
    norm_x = squared_norm(sent)
    if scaling == "level":
        step_x = np.full(len(sent), 1 / (squared_norm(channel) + antennas), np.float32)
        return Units(
            1 / (norm_x + 1e-6), step_x, ones, ones[::antennas_per_ap], ones / antennas, column_energy(channel)
        )
    left = ap_power(residual, antennas // antennas_per_ap)
    typical = statistics.median(left.tolist()) + 1e-9  # It is quicker than NumPy's on a short list.
    # Known noise has the same power everywhere, so a smaller residual would only show a closer fit to that noise.
    left = left + np.float32(1e-6 * typical) if start.blind else np.maximum(left, typical)
    precision = (typical / left).repeat(antennas_per_ap)
    whitened = scale_rows(channel, precision**0.5)
    energy = column_energy(whitened)
    weight = 1 / (energy + np.float32(OF_NOISE * antennas * typical + OF_STRONGEST * energy.max(initial=0)))
    whitened.view(np.float32)[:] *= np.sqrt(weight).repeat(2)
    overlap = row_energy(product(whitened, whitened, left_adjoint=True)) - (energy * weight) ** 2
    # Users whom the layers cannot separate swell the residual, and would hide themselves from the activity module.
    # So for it, an access point's noise is at most what the start has left in the pilots, which is 1 / level².
    activity_weight = np.maximum(precision, min(typical * start.level**2, 1)) if start.blind else ones
    scaled = Units(
        1 / max(norm_x, ALONE * length),
        weight / (ALONE + OVERLAP * overlap),
        precision,
        (antennas_per_ap * length * left) ** 0.5,
        length / (100 * typical * antennas**0.5) * activity_weight,
        energy,
    )
    if scaling == "residual":
        return scaled
    return scaled._replace(max_step_h=1 / length, max_step_x=1 / (energy + np.float32(1e-20)))
