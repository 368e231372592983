"""The scalings of `detectors/du_jad/scaling.py`, for a batch. That file gives their reasons."""

from typing import NamedTuple

import torch

from ..detectors.du_jad.scaling import ALONE, OF_NOISE, OF_STRONGEST, OVERLAP, PLAIN_PENALTY, PLAIN_WEIGHT, PLAIN_X
from .batch import Batch
from .linear import for_each_antenna, row_energy, scale_rows, squared, squared_norm


class Units(NamedTuple):
    """What one layer's τ_h, τ_x and μ_h are multiplied by, and after the last layer ω_h.

    Attributes:
        step_h: (batch, 1, 1).
        step_x, max_step_x: (batch, K, 1), or (batch, 1, 1) if all users have the same.
        precision, channel_weight: (batch, MP, 1).
        penalty: (batch, P, 1), or (batch, 1, 1).
    """

    step_h: torch.Tensor
    step_x: torch.Tensor
    precision: torch.Tensor
    penalty: torch.Tensor
    channel_weight: torch.Tensor
    max_step_h: float | None = None
    max_step_x: torch.Tensor | None = None


def units(scaling: str, batch: Batch, channel: torch.Tensor, sent: torch.Tensor, residual: torch.Tensor) -> Units:
    """The scalings for one layer, whose input has the `residual` = samples − `channel` @ `sent`."""
    _, antennas, length = residual.shape
    one = torch.ones_like(batch.level)
    ones = one.expand(-1, antennas, -1)
    if scaling == "none":
        power = batch.level**2 / antennas
        return Units(
            one / (4 * length), PLAIN_X * power, ones, PLAIN_PENALTY / batch.level, PLAIN_WEIGHT * power * ones
        )
    if scaling == "level":
        return Units(
            1 / (squared_norm(sent) + 1e-6), 1 / (squared_norm(channel) + antennas), ones, one, ones / antennas
        )

    size = batch.starts[0].antennas_per_ap
    left = row_energy(residual.reshape(len(residual), antennas // size, -1)) / (size * length)
    typical = _median(left) + 1e-9
    left = torch.where(batch.blind, left + 1e-6 * typical, left.maximum(typical))
    precision = for_each_antenna(typical / left, size)

    whitened = scale_rows(channel, precision.sqrt())
    gram = whitened.mH @ whitened
    energy = gram.diagonal(dim1=1, dim2=2).real[..., None]
    weight = 1 / (energy + OF_NOISE * antennas * typical + OF_STRONGEST * energy.amax(dim=1, keepdim=True))
    overlap = weight * (squared(gram) @ weight) - (energy * weight) ** 2

    activity_weight = torch.where(batch.blind, precision.maximum((typical * batch.level**2).clamp(max=1)), 1)
    scaled = Units(
        step_h=1 / squared_norm(sent).clamp(min=ALONE * length),
        step_x=weight / (ALONE + OVERLAP * overlap),
        precision=precision,
        penalty=(size * length * left).sqrt(),
        channel_weight=length / (100 * antennas**0.5) * activity_weight / typical,
    )
    if scaling == "residual":
        return scaled
    return scaled._replace(max_step_h=1 / length, max_step_x=1 / (energy + 1e-12))


def _median(values: torch.Tensor) -> torch.Tensor:
    """(batch, 1, 1) of `values` (batch, count, 1). With an even count, it is the mean of the middle two."""
    count = values.shape[1]
    middle = values.sort(dim=1).values[:, (count - 1) // 2 : count // 2 + 1]
    return middle.mean(dim=1, keepdim=True)
