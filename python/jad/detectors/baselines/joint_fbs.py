"""Baseline 3: joint estimation with entrywise sparse data (after Song et al., 2022)."""

import numpy as np

from ... import _kernels
from .joint import JointBaseline


class JointFbs(JointBaseline):
    """The data's penalty is μ_x Σ(|Re x| + |Im x|) − ½γ‖X_D‖², within the box; the concave term favours the corners."""

    NAME = "joint-fbs"

    def _backward(self, slope: np.ndarray, point: np.ndarray, step: float, sparsity: float, push: float) -> None:
        _kernels.prox_entries(slope, point, step, sparsity, push)
