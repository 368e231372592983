"""DU-JAD for researchers: the differentiable network on whole batches, for any loss."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import torch

from .._support.checks import instance, one_of, real, whole
from .._support.files import PathLike
from ..coding.convolutional import is_convolutional
from ..detectors.du_jad.aids import decoder_for, ramps_for
from ..detectors.du_jad.model import MAX_LAYERS, Model, load_model
from ..detectors.du_jad.start import STARTS, Start
from ..detectors.stages.observation import Observation
from ..frames.format import FrameFormat, sizes
from .network import CERTAIN, Estimate, Network, untrained


class Output(NamedTuple):
    """One layer's estimates. Users whom the start set aside have zeros.

    Attributes:
        soft: (batch, users, data_len) complex64.
        channel: (batch, antennas, users) complex64, in the units of the samples.
        log_odds: (batch, users) of activity.
    """

    soft: torch.Tensor
    channel: torch.Tensor
    log_odds: torch.Tensor

    @property
    def probability(self) -> torch.Tensor:
        return self.log_odds.sigmoid()


class DuJadNetwork(Network):
    """DU-JAD as a `torch.nn.Module`, for training with your own loss. It runs on the CPU.

    After `double()`, the layers and their outputs are in double precision.

    Args:
        fmt: The `FrameFormat` of the frames.
        model: A model file, "paper" for the model with the paper's initialisation, or None for the default model.
        max_offset_hz, max_delay_s: The largest carrier offset and timing error that the layers must track.

    Attributes:
        layers: A trainable tensor (layers, 8). Its columns are the paper's layer parameters τ_h, τ_x, η_h, η_x, μ_h, λ,
            ν and N_e. All but η_h, η_x and ν are stored as logarithms.
        activity: A trainable tensor (3,), with the inverse hyperbolic sines of the activity module's ω_h, ω_x and T.
        tracking: A trainable tensor (layers, 2), with the logarithms of the steps on the users' and on the access
            points' phase ramps. It is None if the format has no waveform, or if the model does not track.
        decoding: A trainable tensor with one row for each of the last layers, which run the decoder. Its columns are
            the logarithms of N_e and of the decoder's weight. It is None if the format has no convolutional code, or
            if the model does not decode.
    """

    def __init__(
        self,
        fmt: FrameFormat,
        model: PathLike | Model | None = None,
        *,
        max_offset_hz: float | None = None,
        max_delay_s: float | None = None,
    ) -> None:
        instance("fmt", fmt, FrameFormat)
        model = model if isinstance(model, Model) else load_model(model)
        super().__init__(model, tracks=bool(fmt.waveform), decodes=is_convolutional(fmt.code))
        self.format, self._start, self._decoder = fmt, STARTS[model.start](fmt), decoder_for(fmt, model)
        self._ramps = ramps_for(fmt, model, max_offset_hz, max_delay_s)

    @classmethod
    def untrained(cls, fmt: FrameFormat, layers: int = 10, start: str = "amp") -> "DuJadNetwork":
        """Make a network whose layers all have the same untrained parameters.

        `start` chooses the algorithm that runs before the layers. "fbs-zf" is the paper's, "amp" is approximate message
        passing, and "full-amp" is the same without its speed-ups.
        """
        return cls(fmt, untrained(one_of("start", start, STARTS), whole("layers", layers, 1, MAX_LAYERS)))

    def forward(self, received: Any, noise_power: float = 1.0, every_layer: bool = False) -> Output | list[Output]:
        """Detect a batch of frames. No gradient flows into the initialisation or the samples.

        `received` is a complex tensor, array or list of frames, of shape (batch, antennas, frame_len). The result has
        `soft` (batch, users, data_len), `channel` (batch, antennas, users), and `log_odds` and `probability` (batch,
        users). With `every_layer`, it is a list of such results, one for each layer.
        """
        deviation = real("noise_power", noise_power, 0, above=True) ** 0.5
        starts = [self._start(Observation(frame), self._ramps) for frame in self._checked(received, deviation)]
        frames = (list(self.estimates(start, self._decoder))[0 if every_layer else -1 :] for start in starts)
        layers = zip(*frames, strict=True)
        outputs = [self._gathered(starts, estimates, deviation) for estimates in layers]
        return outputs if every_layer else outputs[0]

    def save(self, path: PathLike) -> None:
        """Write a model file for the DU-JAD detector. It lists this format's sizes among those it was trained for."""
        model = self.model()
        if known := model.sizes:
            known = {
                name: [min(known[name][0], size), max(known[name][1], size)]
                for name, size in sizes(self.format).items()
            }
        replace(model, sizes=known, training={"saved_by": "DuJadNetwork", "from": model.training}).save(path)

    def _checked(self, received: Any, deviation: float) -> np.ndarray:
        samples = np.asarray(received.detach().cpu().resolve_conj() if isinstance(received, torch.Tensor) else received)
        shape = (self.format.antennas, self.format.frame_len)
        if samples.shape[1:] != shape or not len(samples) or samples.dtype.kind not in "iufc":
            raise ValueError(
                f"received is {samples.dtype} of shape {samples.shape}; it must be one or more frames of {shape}"
            )
        samples = np.ascontiguousarray(samples / deviation, np.complex64)
        if not np.isfinite(samples).all():
            raise ValueError("received holds NaN or infinity")
        return samples

    def _gathered(self, starts: Sequence[Start], estimates: Sequence[Estimate], deviation: float) -> Output:
        fmt, batch = self.format, len(starts)
        soft = torch.zeros(batch, fmt.users, fmt.data_len, dtype=self.complex_dtype())
        channel = torch.zeros(batch, fmt.antennas, fmt.users, dtype=self.complex_dtype())
        log_odds = torch.full((batch, fmt.users), -CERTAIN, dtype=self.layers.dtype)
        for index, (start, estimate) in enumerate(zip(starts, estimates, strict=True)):
            kept = torch.from_numpy(start.kept)
            soft[index, kept], log_odds[index, kept] = estimate.symbols, self.log_odds(estimate)
            channel[index, :, kept] = estimate.channel * float(start.scale[0] * deviation)
        return Output(soft, channel, log_odds)
