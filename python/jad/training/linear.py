"""Products and norms of batched complex matrices, with their gradients written out.

Each does what its docstring says in plain PyTorch. That form would copy conjugates and turn real factors into complex
ones, and so take about twice as long.
"""

from typing import Any

import torch

from ..detectors.stages.linear import POWER_ITERATIONS


class _TimesAdjoint(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, left: torch.Tensor, right: torch.Tensor) -> torch.Tensor:
        context.save_for_backward(left, right)
        return left @ right.mH

    @staticmethod
    def backward(context: Any, gradient: torch.Tensor) -> tuple[torch.Tensor | None, ...]:
        left, right = context.saved_tensors
        of_left, of_right = context.needs_input_grad
        return gradient @ right if of_left else None, gradient.mH @ left if of_right else None


class _AdjointTimes(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, left: torch.Tensor, right: torch.Tensor) -> torch.Tensor:
        context.save_for_backward(left, right)
        return left.mH @ right

    @staticmethod
    def backward(context: Any, gradient: torch.Tensor) -> tuple[torch.Tensor | None, ...]:
        left, right = context.saved_tensors
        of_left, of_right = context.needs_input_grad
        return right @ gradient.mH if of_left else None, left @ gradient if of_right else None


class _Squared(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, values: torch.Tensor) -> torch.Tensor:
        context.save_for_backward(values)
        real, imaginary = torch.view_as_real(values).square().unbind(-1)
        return real + imaginary

    @staticmethod
    def backward(context: Any, gradient: torch.Tensor) -> torch.Tensor:
        (values,) = context.saved_tensors
        return values * (2 * gradient)


def times_adjoint(left: torch.Tensor, right: torch.Tensor) -> torch.Tensor:
    """left @ right.mH"""
    return _TimesAdjoint.apply(left, right)


def adjoint_times(left: torch.Tensor, right: torch.Tensor) -> torch.Tensor:
    """left.mH @ right"""
    return _AdjointTimes.apply(left, right)


def squared(values: torch.Tensor) -> torch.Tensor:
    """values.abs() ** 2"""
    return _Squared.apply(values.resolve_conj())


def mean_magnitude(matrix: torch.Tensor) -> torch.Tensor:
    """matrix.abs().mean(dim=2, keepdim=True), but never 0."""
    return (squared(matrix) + 1e-20).sqrt().mean(dim=2, keepdim=True)


def row_energy(matrix: torch.Tensor) -> torch.Tensor:
    """(matrix.abs() ** 2).sum(dim=-1, keepdim=True)"""
    return torch.linalg.vector_norm(_parts(matrix), dim=(-2, -1)).square()[..., None]


def scale_rows(matrix: torch.Tensor, factor: torch.Tensor) -> torch.Tensor:
    """matrix * factor, for a real `factor`."""
    return torch.view_as_complex(_parts(matrix) * factor[..., None])


def weighted_sum(
    weight: torch.Tensor, matrix: torch.Tensor, other_weight: torch.Tensor, other: torch.Tensor
) -> torch.Tensor:
    """weight * matrix + other_weight * other, for real weights."""
    return torch.view_as_complex(
        torch.addcmul(_parts(matrix) * weight[..., None], _parts(other), other_weight[..., None])
    )


def squared_norm(matrix: torch.Tensor) -> torch.Tensor:
    """(batch, 1, 1) the squared spectral norm, from below, by the power iterations of `stages/linear.py`."""
    energy, strongest = row_energy(matrix).max(dim=1, keepdim=True)
    vector = matrix.gather(1, strongest.expand(-1, -1, matrix.shape[2]))
    normaliser = 1 / (energy + 1e-20)  # It keeps the iterates from overflowing.
    for _ in range(POWER_ITERATIONS - 1):
        image = (vector.conj() * normaliser).bmm(matrix.mT)
        vector = image.conj().bmm(matrix)
    return row_energy(vector.conj().bmm(matrix.mT)) / (row_energy(vector) + 1e-20)


def _parts(values: torch.Tensor) -> torch.Tensor:
    return torch.view_as_real(values.resolve_conj())


def for_each_antenna(by_ap: torch.Tensor, antennas_per_ap: int) -> torch.Tensor:
    """(batch, MP, columns) from (batch, P, columns). Unlike `repeat_interleave`, it needs no value from the device."""
    return by_ap[:, :, None].expand(-1, -1, antennas_per_ap, -1).flatten(1, 2)
