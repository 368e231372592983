"""Baseline 4: joint estimation with row-sparse data in a box, the paper's problem P1 (after Sun et al., 2023)."""

import numpy as np

from ... import _kernels
from .joint import JointBaseline


class BoxFbs(JointBaseline):
    """The data's penalty is μ_x Σ‖x_n‖ + ½γ Σ(B² − u²)² within the box, u being each real and imaginary part."""

    NAME = "box-fbs"

    def _backward(self, slope: np.ndarray, point: np.ndarray, step: float, sparsity: float, push: float) -> None:
        _kernels.prox_rows(slope, point, step, sparsity * self.format.data_len**0.5, push)
