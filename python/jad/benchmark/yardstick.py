"""The paper's pipeline, written plainly in NumPy and eager PyTorch, and the floor under any receiver."""

import numpy as np
import torch

from ..detectors.baselines.fbs_zf import FbsZf
from ..detectors.du_jad.model import load_model
from ..detectors.du_jad.start import levelled
from ..detectors.stages.observation import Observation
from ..frames.format import FrameFormat
from ..frames.frame import Detection, Frame
from ..training.batch import Batch
from ..training.network import Network


class Yardstick:
    """FISTA on all users' pilots to 1e-3 or 200 iterations, zero forcing, then the ten layers on all users."""

    def __init__(self, fmt: FrameFormat) -> None:
        self._format, self._baseline, self._network = fmt, FbsZf(fmt), Network(load_model("paper"))

    def __call__(self, received: np.ndarray) -> Detection:
        channel = self._fista(received)
        fmt, symbols = self._format, self._baseline.start(received, channel)
        start = levelled(
            fmt, Observation(received), np.ones(fmt.antennas), np.arange(fmt.users), channel, symbols, None
        )
        with torch.no_grad():
            batch = Batch.of([start], None, self._network.layers)
            estimate = self._network._last(batch)
            probability = self._network.log_odds(estimate)[0].sigmoid().numpy()
        channel = estimate.channel[0].numpy() * float(start.scale[0])
        return Detection(probability, probability > 0.5, estimate.symbols[0].numpy(), channel)

    def _fista(self, received: np.ndarray) -> np.ndarray:
        fmt, step = self._format, self._baseline.step
        observed, matched, threshold = (
            received[:, : fmt.pilot_len],
            fmt.pilots.conj().T,
            step * self._baseline.penalty(received),
        )
        channel = point = np.zeros((fmt.antennas, fmt.users), np.complex64)
        pace = 1.0
        for _ in range(200):
            links = (point + step * ((observed - point @ fmt.pilots) @ matched)).reshape(fmt.aps, -1, fmt.users)
            norm = np.linalg.norm(links, axis=1, keepdims=True) + np.float32(1e-20)
            fresh = (links * np.maximum(1 - threshold / norm, 0)).reshape(channel.shape)
            before, pace = pace, (1 + (1 + 4 * pace**2) ** 0.5) / 2
            change, channel = fresh - channel, fresh
            if np.linalg.norm(change) <= 1e-3 * np.linalg.norm(channel):
                break
            point = channel + (before - 1) / pace * change
        return channel


class Floor:
    """One pilot correlation, and one matched filter for as many users as `example` has active."""

    def __init__(self, fmt: FrameFormat, example: Frame) -> None:
        self._pilot_len, self._correlator = fmt.pilot_len, fmt.pilots.conj().T
        self._filter = example.channel[:, example.active].conj().T

    def __call__(self, received: np.ndarray) -> None:
        np.matmul(received[:, : self._pilot_len], self._correlator)
        np.matmul(self._filter, received[:, self._pilot_len :])
