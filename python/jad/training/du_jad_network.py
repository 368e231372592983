"""DU-JAD for researchers: the network on whole frames, for any loss, any change of a layer, and any device."""

import warnings
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

import numpy as np
import torch

from .._support.checks import instance, one_of, real, whole
from .._support.files import PathLike
from ..coding.convolutional import is_convolutional
from ..detectors.algorithm import Algorithm, TrainableDetector
from ..detectors.du_jad.model import MAX_LAYERS, Model, load_model
from ..detectors.du_jad.start import STARTS
from ..frames.format import FrameFormat, sizes
from .aids import Aids
from .as_detector import NetworkForward, NetworkLayers
from .batch import Batch, Initialiser, plain
from .layer import Estimate
from .linear import row_energy, scale_rows
from .network import CERTAIN, Network
from .untrained import untrained

Subclass = TypeVar("Subclass", bound="DuJadNetwork")
_IN_A_MODEL_FILE = {"layers", "activity", "tracking", "decoding"}


class Output(NamedTuple):
    """One layer's estimates. Users whom the initialisation set aside have zeros.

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


class DuJadNetwork(Network, TrainableDetector):
    """DU-JAD as a `torch.nn.Module`. A subclass may override the methods of its equations, and add parameters.

    The layers run on the device of the parameters, and in their precision. The initialisation runs on the CPU. Any such
    network is also a detector for `make_detector` and `sweep`. K is the number of users that the initialisation keeps.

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
        layer_index: The layer that is running or has run last, counted from 0. It selects a row of your parameters.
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
        self.format = fmt
        self._bounds = {"max_offset_hz": max_offset_hz, "max_delay_s": max_delay_s}
        self._initialiser = Initialiser(fmt, model, **self._bounds)

    def __init_subclass__(cls) -> None:
        if "estimates" in vars(cls):
            warnings.warn(f"the network never calls {cls.__name__}.estimates; override its equations", stacklevel=2)

    @classmethod
    def untrained(cls: type[Subclass], fmt: FrameFormat, layers: int = 10, start: str = "amp") -> Subclass:
        """Make a network whose layers all have the same untrained parameters.

        `start` chooses the algorithm that runs before the layers. "fbs-zf" is the paper's, "amp" is approximate message
        passing, and "full-amp" is the same without its speed-ups. A subclass's constructor gets `fmt` and `model`.
        """
        return cls(fmt, untrained(one_of("start", start, STARTS), whole("layers", layers, 1, MAX_LAYERS)))

    def forward(
        self, received: Any, noise_power: float | None = 1.0, every_layer: bool = False, *, pilots: Any = None
    ) -> Output | list[Output]:
        """Detect a batch of frames. The gradient reaches `received` and `pilots` through the layers.

        `received` is a complex tensor, array or list of frames, of shape (batch, antennas, frame_len). With a
        `noise_power` of None, that power is estimated. `pilots` (users, pilot_len) take the place of the format's. The
        result has `soft` (batch, users, data_len), `channel` (batch, antennas, users), and `log_odds` and `probability`
        (batch, users). With `every_layer`, it is a list of such results, one for each layer.
        """
        if noise_power is not None:
            real("noise_power", noise_power, 0, above=True)
        samples = self._checked_samples(received)
        initialise = self._initialiser
        if pilots is not None:
            pilots = self._checked_pilots(pilots)
            initialise = Initialiser(replace(self.format, pilots=plain(pilots)), self._model, **self._bounds)
        starts = [initialise(frame, noise_power) for frame in plain(samples)]

        batch = Batch.of(starts, initialise.decoder, self.layers)
        scale = torch.from_numpy(np.array([start.scale[:, None] for start in starts])).to(self.layers.dtype)
        scale = scale.to(self.layers.device)
        batch = batch._replace(samples=scale_rows(samples.to(batch.samples), 1 / scale))
        if pilots is not None:
            batch = _with_pilots(batch, pilots.to(batch.pilots))
        estimates = self._estimates(batch, Aids(batch)) if every_layer else [self._last(batch)]
        outputs = [self._for_all_users(batch, estimate, scale) for estimate in estimates]
        return outputs if every_layer else outputs[0]

    def save(self, path: PathLike) -> None:
        """Write a model file for the DU-JAD detector. It lists this format's sizes among those it was trained for.

        A model file holds only the parameters of our own layers. So a network with overridden methods or further
        parameters is refused. Save it with `torch.save(network.state_dict(), path)`.
        """
        changes = self._overrides() + self._changes_to_forward() + sorted(self.state_dict().keys() - _IN_A_MODEL_FILE)
        if changes:
            raise ValueError(
                f"a model file cannot hold this network's own {', '.join(changes)}; save it with"
                " torch.save(network.state_dict(), path), and give the network itself to make_detector"
            )
        model = self.model()
        trained_on = model.sizes and {
            name: [min(model.sizes[name][0], size), max(model.sizes[name][1], size)]
            for name, size in sizes(self.format).items()
        }
        replace(model, sizes=trained_on, training={"saved_by": "DuJadNetwork", "from": model.training}).save(path)

    def _algorithm(
        self,
        fmt: FrameFormat,
        *,
        threshold: float | None = None,
        max_offset_hz: float | None = None,
        max_delay_s: float | None = None,
        history: bool = False,
    ) -> Algorithm:
        given = {"max_offset_hz": max_offset_hz, "max_delay_s": max_delay_s}
        bounds = {name: value for name, value in given.items() if value is not None}
        if not self._changes_to_forward():
            own_bounds = self._bounds if fmt.waveform else {}
            return NetworkLayers(fmt, self, threshold=threshold, history=history, **own_bounds | bounds)
        if replace(fmt, feedback=False) != replace(self.format, feedback=False) or bounds or history:
            raise ValueError("a network that overrides forward runs only on its own format, and takes only a threshold")
        return NetworkForward(fmt, self, threshold)

    def _changes_to_forward(self) -> list[str]:
        has_hooks = bool(self._forward_hooks or self._forward_pre_hooks)
        return self._overrides(["forward"]) + (["forward hooks"] if has_hooks else [])

    def _identity(self) -> list[Any]:
        classes = [each for each in type(self).__mro__ if issubclass(each, DuJadNetwork) and each is not DuJadNetwork]
        settings = {name: value for name, value in vars(self).items() if not name.startswith("_")}
        del settings["training"], settings["layer_index"]
        parts = [repr(module) for module in self.children()]
        return [classes, settings, parts, dict(self.state_dict()), repr(self._model), self._bounds]

    def _checked_samples(self, received: Any) -> torch.Tensor:
        shape = (self.format.antennas, self.format.frame_len)
        samples = _as_tensor("received", received)
        if samples.shape[1:] != shape or not len(samples):
            raise ValueError(f"received has the shape {tuple(samples.shape)}; it must be one or more frames of {shape}")
        if not np.isfinite(plain(samples)).all():
            raise ValueError("received holds NaN or infinity")
        return samples

    def _checked_pilots(self, pilots: Any) -> torch.Tensor:
        checked = _as_tensor("pilots", pilots)
        if checked.shape != self.format.pilots.shape:
            raise ValueError(f"pilots has the shape {tuple(checked.shape)}; it must be {self.format.pilots.shape}")
        return checked

    def _for_all_users(self, batch: Batch, estimate: Estimate, scale: torch.Tensor) -> Output:
        """The `estimate` with a row for each user, and in the units of the received samples."""
        frames, users = len(batch.users), self.format.users
        first_rows = users * torch.arange(frames, device=scale.device)[:, None]
        places = (first_rows + batch.users.clamp(min=0)).flatten()

        def spread(values: torch.Tensor) -> torch.Tensor:
            """From (batch, K, ...) to (batch, users, ...). The padding adds its zeros to user 0."""
            zeros = values.new_zeros(frames * users, *values.shape[2:])
            return zeros.index_add_(0, places, values.flatten(0, 1)).unflatten(0, (frames, users))

        is_user = batch.users >= 0
        log_odds = spread(self._decided_log_odds(batch, estimate).where(is_user, 0))
        log_odds = log_odds.where(spread(is_user.to(scale.dtype)) > 0, -CERTAIN)
        channel = spread(scale_rows(estimate.channel, scale).mT).mT
        return Output(spread(estimate.symbols), channel, log_odds)


def _with_pilots(batch: Batch, pilots: torch.Tensor) -> Batch:
    """The batch with these `pilots` (users, R_P). The initialisation has seen each of them scaled to unit power."""
    amplitude = (row_energy(pilots) / pilots.shape[1]).sqrt()[batch.users]
    is_user = (batch.users >= 0)[..., None]
    channel = batch.channel / amplitude.mT
    return batch._replace(pilots=pilots[batch.users] * is_user, channel=channel, symbols=batch.symbols * amplitude)


def _as_tensor(name: str, values: Any) -> torch.Tensor:
    """A complex tensor, on the device that it came on."""
    if isinstance(values, list | tuple) and values and all(isinstance(each, torch.Tensor) for each in values):
        values = torch.stack(list(values))
    if not isinstance(values, torch.Tensor):
        array = np.asarray(values)
        if array.dtype.kind not in "iufc":
            raise ValueError(f"{name} is {array.dtype}; it must hold complex numbers")
        values = torch.from_numpy(array.astype(np.result_type(array, np.complex64), order="C"))
    return values.to(torch.promote_types(values.dtype, torch.complex64))
