"""A PyTorch network as an algorithm of the receiver's pipeline."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
import torch

from ..detectors.algorithm import ProbabilityAlgorithm
from ..detectors.du_jad import layers
from ..detectors.du_jad.network import DuJad
from ..detectors.du_jad.start import Start
from ..detectors.own_algorithm import checked_part
from ..detectors.stages.prior import probability
from ..frames.format import FrameFormat
from ..frames.frame import Detection
from .aids import Aids
from .batch import Batch, plain
from .network import Network

_running = threading.RLock()
"""Several detectors may share one network, whose mode and whose own attributes change while it runs."""


class NetworkLayers(DuJad):
    """DU-JAD's initialisation and report, around the layers of `network`. The `options` are those of `DuJad`."""

    def __init__(self, fmt: FrameFormat, network: Network, **options: Any) -> None:
        super().__init__(fmt, model=replace(network._model, sizes=None), **options)
        self._network = network

    def _layers(self, start: Start) -> Iterator[layers.Estimate]:
        network, own = self._network, slice(len(start.kept))
        with _evaluating(network):
            batch = Batch.of([start], self._decoder, network.layers)
            aids = Aids(batch)
            for number, estimate in enumerate(network._estimates(batch, aids), start=1):
                if number < len(network.layers) and not self.history:
                    continue
                log_odds = network._decided_log_odds(batch, estimate)[0, own].to("cpu", torch.float32).numpy()
                channel = plain(estimate.channel[0, :, own])
                soft = plain(estimate.symbols[0, own])
                equalised = plain(estimate.equalised[0, own])
                if np.isnan(log_odds).any() or not all(np.isfinite(each).all() for each in (channel, soft, equalised)):
                    raise ValueError(f"layer {number} of {type(network).__name__} gave NaN or infinity")
                report = aids.ramps(0), aids.decoders[0], aids.interference[0], plain(aids.whitened[0])
                yield layers.Estimate(channel, soft, equalised, log_odds, *report)


class NetworkForward(ProbabilityAlgorithm):
    """A network with a `forward` of its own. That gets samples which AMP's estimate of the noise has whitened."""

    may_track = True

    def __init__(self, fmt: FrameFormat, network: Network, threshold: float | None) -> None:
        super().__init__(fmt, threshold)
        self._network = network

    def __call__(self, samples: np.ndarray) -> Detection:
        fmt, network = self.format, self._network
        with _evaluating(network):
            output = network(torch.tensor(samples[None]).to(network.layers.device, network.complex_dtype()))
        if not all(isinstance(getattr(output, name, None), torch.Tensor) for name in ("soft", "channel", "log_odds")):
            raise ValueError(f"forward returned a {type(output).__name__}; it must have soft, channel and log_odds")
        frame = _FirstFrame(output)
        soft: Any = checked_part(frame, "soft", "c8", fmt.users, fmt.data_len)
        channel: Any = checked_part(frame, "channel", "c8", fmt.antennas, fmt.users)
        log_odds: Any = checked_part(frame, "log_odds", "f4", fmt.users)
        posterior = probability(log_odds)
        return Detection(posterior, posterior > self.THRESHOLD, soft, channel)


class _FirstFrame:
    """A batch's output as arrays without the batch's axis."""

    def __init__(self, output: Any) -> None:
        self.soft = plain(output.soft[0])
        self.channel = plain(output.channel[0])
        self.log_odds = output.log_odds[0].cpu().numpy()


@contextmanager
def _evaluating(network: Network) -> Iterator[None]:
    """Without a gradient, and with such parts as dropout switched off."""
    with _running, torch.no_grad():
        modes = {module: module.training for module in network.modules()}
        network.eval()
        try:
            yield
        finally:
            for module, mode in modes.items():
                module.training = mode
