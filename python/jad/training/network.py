"""DU-JAD as a differentiable network: the twin of detectors/du_jad/network.py."""

from dataclasses import asdict, fields

import numpy as np
import torch

from ..detectors.du_jad.model import SIGNED, Activity, Layer
from ..detectors.du_jad.network import curvatures
from ..detectors.du_jad.start import Start
from ..frames.qpsk import AMPLITUDE

_NAMES = [field.name for field in fields(Layer)]


class Network(torch.nn.Module):
    """The unfolded layers. Parameters that must be positive are held as logarithms."""

    def __init__(self, layers: tuple[Layer, ...], antennas_per_ap: int) -> None:
        super().__init__()
        self._antennas = antennas_per_ap
        self._signed = torch.tensor([name in SIGNED for name in _NAMES])
        rows = [
            [value if name in SIGNED else np.log(value) for name, value in asdict(layer).items()] for layer in layers
        ]
        self.raw = torch.nn.Parameter(torch.tensor(rows, dtype=torch.float32))

    def _values(self) -> torch.Tensor:
        return torch.where(self._signed, self.raw, self.raw.clamp(-20, 12).exp())

    def layers(self) -> tuple[Layer, ...]:
        return tuple(Layer(*row) for row in self._values().tolist())

    def forward(self, start: Start) -> tuple[torch.Tensor, torch.Tensor]:
        """The last layer's channel (antennas, kept) and symbols (kept, data_len)."""
        samples, channel, pilots, symbols = map(
            torch.from_numpy, (start.samples, start.channel, start.pilots, start.symbols)
        )
        move_h, move_x = torch.zeros_like(channel), torch.zeros_like(symbols)
        for step_h, step_x, inertia_h, inertia_x, penalty, scale, offset, error in self._values():
            sent = torch.cat([pilots, symbols], dim=1)
            residual = samples - channel @ sent
            curvature_h, curvature_x = curvatures(channel.detach().numpy(), sent.detach().numpy())
            move_h = step_h / curvature_h * (residual @ sent.mH) + inertia_h * move_h
            move_x = step_x / curvature_x * (channel.mH @ residual[:, pilots.shape[1] :]) + inertia_x * move_x
            channel = self._shrink(channel + move_h, step_h / curvature_h * penalty)
            symbols = _posterior_mean(symbols + move_x, scale, offset * symbols.shape[1], error)
        return channel, symbols

    def _shrink(self, channel: torch.Tensor, threshold: torch.Tensor) -> torch.Tensor:
        links = channel.reshape(len(channel) // self._antennas, self._antennas, channel.shape[1])
        norm = (_squared(links).sum(dim=1, keepdim=True) + 1e-20).sqrt()
        return (links * (1 - threshold / norm).clamp(min=0)).reshape(channel.shape)


def _squared(values: torch.Tensor) -> torch.Tensor:
    return values.real.square() + values.imag.square()


def _posterior_mean(
    symbols: torch.Tensor, scale: torch.Tensor, offset: torch.Tensor, error: torch.Tensor
) -> torch.Tensor:
    norm = (_squared(symbols) + 1e-20).sqrt().sum(dim=1, keepdim=True)
    size = AMPLITUDE * ((scale * norm - offset).clamp(min=0) / norm).clamp(max=1)
    return torch.view_as_complex(size[..., None] * torch.tanh(2 * AMPLITUDE / error * torch.view_as_real(symbols)))


def activity_features(channel: torch.Tensor, symbols: torch.Tensor) -> torch.Tensor:
    """(kept, 3): what ω_h, ω_x and T multiply."""
    return torch.stack([_squared(channel).mean(dim=0), _squared(symbols).mean(dim=1), -torch.ones(len(symbols))], dim=1)


def activity_probability(module: Activity, channel: torch.Tensor, symbols: torch.Tensor) -> torch.Tensor:
    """(kept,) L_n."""
    return torch.sigmoid(activity_features(channel, symbols) @ torch.tensor(list(asdict(module).values())))
