"""What the methods of a network get: one layer's input with its parameters, and its output."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import torch

from .linear import row_energy, squared


@dataclass
class Layer:
    """One layer's input and parameters, with the scalings applied. docs/networks.md describes each field."""

    samples: torch.Tensor
    channel: torch.Tensor
    pilots: torch.Tensor
    symbols: torch.Tensor
    sent: torch.Tensor
    residual: torch.Tensor
    channel_move: torch.Tensor
    symbol_move: torch.Tensor
    step_h: torch.Tensor
    step_x: torch.Tensor
    inertia_h: torch.Tensor
    inertia_x: torch.Tensor
    penalty: torch.Tensor
    precision: torch.Tensor
    scale: torch.Tensor
    offset: torch.Tensor
    error: torch.Tensor
    antennas_per_ap: int
    memory: dict[str, Any]


class Estimate(NamedTuple):
    """What one layer gives for the K users of each frame.

    Attributes:
        channel: (batch, MP, K) at the centre of the pilots.
        symbols, equalised: (batch, K, R_D) X_D and X̂, without the users' phasors.
        channel_weight: (batch, MP, 1) the scaling of ω_h.
        known: (batch, K) bool, whose CRC has held.
    """

    channel: torch.Tensor
    symbols: torch.Tensor
    equalised: torch.Tensor
    channel_weight: torch.Tensor
    known: torch.Tensor

    def features(self) -> torch.Tensor:
        """(batch, K, 3) what ω_h, ω_x and T multiply."""
        channel_energy = (self.channel_weight.mT @ squared(self.channel)).mT
        symbol_power = row_energy(self.symbols) / self.symbols.shape[2]
        return torch.cat([channel_energy, symbol_power, -torch.ones_like(symbol_power)], dim=2)
