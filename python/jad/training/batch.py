"""The initialisations of several frames, as the tensors that the layers begin with."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch

from ..detectors.du_jad.aids import decoder_for, ramps_for
from ..detectors.du_jad.model import Model
from ..detectors.du_jad.start import STARTS, Start
from ..detectors.stages.decoding import Decoder
from ..detectors.stages.observation import Observation
from ..detectors.stages.scaling import Received, scale_by_guess
from ..frames.format import FrameFormat


class Initialiser:
    """What runs before the layers of `model` on frames of one format. It is NumPy, and passes no gradient."""

    def __init__(
        self, fmt: FrameFormat, model: Model, max_offset_hz: float | None = None, max_delay_s: float | None = None
    ) -> None:
        self.format = fmt
        self.decoder = decoder_for(fmt, model)
        self._start = STARTS[model.start](fmt)
        self._ramps = ramps_for(fmt, model, max_offset_hz, max_delay_s)

    def __call__(self, received: np.ndarray, noise_power: float | None = 1.0) -> Start:
        """The first estimate for `received` (antennas, frame_len). Its `scale` leads back to those units."""
        if noise_power is None and received.any():
            samples, noise = scale_by_guess(Received.of(received), self.format.aps)
            start = self._start(Observation(samples, blind=True), self._ramps)
            return start._replace(scale=start.scale * np.where(noise > 0, noise, 1) ** 0.5)
        amplitude = (noise_power or 1) ** 0.5
        start = self._start(Observation(received / np.float32(amplitude)), self._ramps)
        return start._replace(scale=start.scale * amplitude)


class Batch(NamedTuple):
    """Frames of one format, each in the units of its own `Start`.

    The initialisation keeps K users, and K differs from frame to frame. So the frames are padded with users whose
    pilots are zero. Such users add nothing to any product.

    Attributes:
        samples: (batch, MP, R).
        channel: (batch, MP, K).
        pilots, symbols: (batch, K, R_P) and (batch, K, R_D).
        users: (batch, K) each row's user. It is −1 for the padding.
        level: (batch, 1, 1) as in `Start`.
        blind: (batch, 1, 1) whether the frame's noise power is unknown.
    """

    starts: Sequence[Start]
    decoder: Decoder | None
    samples: torch.Tensor
    channel: torch.Tensor
    pilots: torch.Tensor
    symbols: torch.Tensor
    users: torch.Tensor
    level: torch.Tensor
    blind: torch.Tensor

    @classmethod
    def of(cls, starts: Sequence[Start], decoder: Decoder | None, like: torch.Tensor) -> "Batch":
        """The tensors are on the device of the real tensor `like`, and have its precision."""
        rows = max(1, *(len(start.kept) for start in starts))

        def complex_tensor(array: np.ndarray) -> torch.Tensor:
            return torch.from_numpy(array).to(like.device, complex_dtype(like))

        def by_frame(values: list[float] | list[bool], dtype: torch.dtype) -> torch.Tensor:
            return torch.tensor(values, dtype=dtype, device=like.device).reshape(-1, 1, 1)

        return cls(
            starts,
            decoder,
            samples=complex_tensor(np.array([start.samples for start in starts])),
            channel=complex_tensor(padded([start.channel.T for start in starts], rows)).mT.contiguous(),
            pilots=complex_tensor(padded([start.pilots for start in starts], rows)),
            symbols=complex_tensor(padded([start.symbols for start in starts], rows)),
            users=torch.from_numpy(padded([start.kept for start in starts], rows, -1)).to(like.device),
            level=by_frame([start.level for start in starts], like.dtype),
            blind=by_frame([start.blind for start in starts], torch.bool),
        )

    @property
    def is_padded(self) -> bool:
        return any(len(start.kept) < self.users.shape[1] for start in self.starts)


def padded(arrays: Sequence[np.ndarray], rows: int, filling: float = 0) -> np.ndarray:
    """(arrays, `rows`, ...) the arrays, each with further rows of the `filling`."""
    result = np.full((len(arrays), rows, *arrays[0].shape[1:]), filling, arrays[0].dtype)
    for part, array in zip(result, arrays, strict=True):
        part[: len(array)] = array
    return result


def complex_dtype(like: torch.Tensor) -> torch.dtype:
    """The complex type with the precision of the parameters `like`."""
    if like.dtype not in (torch.float32, torch.float64):
        raise ValueError(f"the parameters are {like.dtype}; they must be torch.float32 or torch.float64")
    return torch.complex128 if like.dtype == torch.float64 else torch.complex64


def plain(values: torch.Tensor) -> np.ndarray:
    """Complex `values` as the C-contiguous complex64 array that the stages take."""
    return values.detach().resolve_conj().to("cpu", torch.complex64).contiguous().numpy()
