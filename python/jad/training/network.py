"""DU-JAD as a differentiable network: the twin of detectors/du_jad/layers.py."""

from collections.abc import Iterator, Sequence
from dataclasses import astuple, fields, replace
from typing import Any, NamedTuple

import numpy as np
import torch

from ..detectors.du_jad.aids import acquired, full_step
from ..detectors.du_jad.model import SIGNED, Activity, Decoding, Layer, Model, Tracking
from ..detectors.du_jad.scaling import units
from ..detectors.du_jad.start import Start
from ..detectors.stages.decoding import Decoder
from ..detectors.stages.ramps import Ramps
from ..frames.constellation import Constellation
from ..frames.qpsk import AMPLITUDE, QPSK

_FIRST_LAYER = Layer(
    step_h=1.5, step_x=2.5, inertia_h=0.3, inertia_x=0.4, penalty=1.0, scale=1.6, offset=0.2, error=0.5
)
_FIRST_ACTIVITY = Activity(channel_weight=5.0, symbol_weight=10.0, bias=7.0)
_FIRST_TRACKING, _FIRST_DECODING = Tracking(step_users=0.7, step_aps=0.7), Decoding(error=0.5, weight=0.6)
CERTAIN = 40.0
"""The log-odds of a user whose CRC holds. A user whom the initialisation did not keep has their negative."""


def untrained(start: str, layers: int, scaling: str = "capped") -> Model:
    return completed(
        Model(start, (_FIRST_LAYER,) * layers, _FIRST_ACTIVITY, None, {}, scaling), *[scaling != "none"] * 2
    )


def completed(model: Model, tracking: bool, decoding: bool) -> Model:
    """`model`, with untrained parameters for the parts that are asked for and that it lacks.

    The first third of the layers have no decoder, because few packets would be right so early.
    """
    count = len(model.layers)
    return replace(
        model,
        tracking=model.tracking or (_FIRST_TRACKING,) * count * tracking,
        decoding=model.decoding or (_FIRST_DECODING,) * (count - count // 3) * decoding,
    )


class Estimate(NamedTuple):
    """What one layer gives for the users that the start kept.

    Attributes:
        channel: (antennas, kept) at the centre of the pilots, in the units of the start.
        symbols: (kept, data_len), without the users' phasors.
        channel_weight: (antennas,) the unit of ω_h.
        known: (kept,) bool, whose CRC has held.
    """

    channel: torch.Tensor
    symbols: torch.Tensor
    channel_weight: torch.Tensor
    known: torch.Tensor

    def features(self) -> torch.Tensor:
        """(kept, 3) what ω_h, ω_x and T multiply."""
        energies = (
            (_squared(self.channel) * self.channel_weight[:, None]).sum(dim=0),
            _squared(self.symbols).mean(dim=1),
        )
        return torch.stack([*energies, -torch.ones(len(self.symbols))], dim=1)


class Network(torch.nn.Module):
    """The parameters of a model, and its layers on one frame. `DuJadNetwork` describes the attributes.

    Without `tracks` or `decodes`, those parameters are None, and the model keeps its own.
    """

    def __init__(self, model: Model, tracks: bool = True, decodes: bool = True) -> None:
        super().__init__()
        self._model, self._signed = model, [field.name in SIGNED for field in fields(Layer)]
        values = _table(model.layers)
        self.layers = torch.nn.Parameter(torch.where(torch.tensor(self._signed), values, values.abs().log()))
        self.activity = torch.nn.Parameter(_table([model.activity])[0].asinh())
        self.tracking = torch.nn.Parameter(_table(model.tracking).log()) if tracks and model.tracking else None
        self.decoding = torch.nn.Parameter(_table(model.decoding).log()) if decodes and model.decoding else None

    def model(self) -> Model:
        layers = tuple(Layer(*row) for row in self._values().tolist())
        model = replace(self._model, layers=layers, activity=Activity(*self.activity.sinh().tolist()))
        if self.tracking is not None:
            model = replace(model, tracking=tuple(Tracking(*row) for row in _positive(self.tracking).tolist()))
        if self.decoding is not None:
            model = replace(model, decoding=tuple(Decoding(*row) for row in _positive(self.decoding).tolist()))
        return model

    def complex_dtype(self) -> torch.dtype:
        """The layers compute in the precision of the parameters. The start is always in single precision."""
        if self.layers.dtype not in (torch.float32, torch.float64):
            raise ValueError(f"the parameters are {self.layers.dtype}; they must be torch.float32 or torch.float64")
        return torch.complex128 if self.layers.dtype == torch.float64 else torch.complex64

    def log_odds(self, estimate: Estimate) -> torch.Tensor:
        """(kept,) of activity."""
        return torch.where(estimate.known, CERTAIN, estimate.features() @ self.activity.sinh())

    def estimates(self, start: Start, decoder: Decoder | None) -> Iterator[Estimate]:
        """One for each layer. No gradient flows through the scalings, the ramps' estimators or the decoder."""
        kind, kept, pilot_len = self.complex_dtype(), start.kept, start.pilots.shape[1]
        constellation = start.constellation
        received, channel, pilots, symbols = (
            torch.from_numpy(each).to(kind) for each in (start.samples, start.channel, start.pilots, start.symbols)
        )
        move_h, move_x, samples = torch.zeros_like(channel), torch.zeros_like(symbols), received
        radios, known = start.ramps and _Radios(start.ramps, kept, kind), torch.zeros(len(kept), dtype=torch.bool)
        for index, values in enumerate(self._values()):
            step_h, step_x, inertia_h, inertia_x, penalty, scale, offset, error = values
            sent = torch.cat([pilots * radios.of_users()[:, :pilot_len] if radios else pilots, symbols], dim=1)
            residual = samples - channel @ sent
            h, x, e = (_plain(each) for each in (channel, sent, residual))
            unit = units(self._model.scaling, start, h, x, e)
            step_h = (step_h * unit.step_h).clamp(max=unit.max_step_h)
            move_h = step_h * (residual @ sent.mH) + inertia_h * move_h
            step_x = (step_x * torch.from_numpy(unit.step_x)).minimum(torch.as_tensor(unit.max_step_x))
            matched = channel * torch.from_numpy(unit.precision)[:, None] * step_x
            move_x = matched.mH @ residual[:, pilot_len:] + inertia_x * move_x
            channel = _shrink(channel + move_h, step_h * penalty * torch.tensor(unit.penalty))
            equalised = symbols + move_x
            if radios and self.tracking is not None:
                target = full_step(
                    radios.ramps(), kept, h.conj().T * unit.precision @ e, unit.energy, x, _plain(samples), e
                )
                radios.step(target, *_positive(self.tracking[index]))
                seen = _plain(equalised), error.item() * constellation.spacing
                radios.jump(acquired(radios.ramps(), kept, *seen, decoder, constellation))
                samples, rotation = received * radios.of_aps().conj(), radios.of_users()[:, pilot_len:]
                equalised = equalised * rotation.conj()
            magnitude = (_squared(equalised) + 1e-20).sqrt().mean(dim=1)
            size = (scale - offset * constellation.weakest / magnitude).clamp(0, 1)
            prior, from_end = None, index - len(self.layers)
            if decoder and self.decoding is not None and -from_end <= len(self.decoding):
                error, weight = _positive(self.decoding[from_end])
                prior, known, decoder = _decoded(equalised, kept, decoder, error, weight, constellation)
            mean = self.posterior_mean(equalised, error * constellation.spacing, prior, constellation)
            soft = torch.where(known, 1, size)[:, None] * mean
            symbols = soft * rotation if radios else soft
            reported = channel * radios.at_pilots() if radios else channel
            yield Estimate(reported, soft, torch.from_numpy(unit.channel_weight), known)

    def posterior_mean(
        self, equalised: torch.Tensor, error: torch.Tensor, prior: torch.Tensor | None, constellation: Constellation
    ) -> torch.Tensor:
        """E[x | X̂] in noise of the power `error`. `prior` (kept, R_D, bits) holds the bits' LLRs."""
        parts = torch.view_as_real(equalised / error)
        if constellation is QPSK:
            argument = 2 * AMPLITUDE * parts + (0 if prior is None else prior.flip(-1) / 2)
            return torch.view_as_complex(AMPLITUDE * torch.tanh(argument))
        points = torch.view_as_real(torch.tensor(constellation.points)).to(parts.dtype)
        score = 2 * parts @ points.T - points.square().sum(dim=1) / error
        if prior is not None:
            score = score + prior @ torch.tensor(constellation.to_bits(constellation.points[:, None])).T.to(prior.dtype)
        return torch.view_as_complex(score.softmax(dim=-1) @ points)

    def last(self, start: Start, decoder: Decoder | None) -> Estimate:
        *_, estimate = self.estimates(start, decoder)
        return estimate

    def _values(self) -> torch.Tensor:
        return torch.where(torch.tensor(self._signed), self.layers, _positive(self.layers))


class _Radios:
    """The ramps of the `kept` users (kept, 3) and of the access points (P, 3), as tensors."""

    def __init__(self, ramps: Ramps, kept: np.ndarray, kind: torch.dtype) -> None:
        self._first, self._kept, self._kind, self._axes = ramps, kept, kind, torch.from_numpy(ramps.model.axes)
        self._users, self._aps = torch.from_numpy(ramps.users[kept]), torch.from_numpy(ramps.aps)

    def ramps(self) -> Ramps:
        return self._first.moved(self._kept, self._users.detach().numpy())._replace(aps=self._aps.detach().numpy())

    def step(self, target: Ramps, step_users: torch.Tensor, step_aps: torch.Tensor) -> None:
        self._users = self._users + step_users * (torch.from_numpy(target.users[self._kept]) - self._users)
        self._aps = self._aps + step_aps * (torch.from_numpy(target.aps) - self._aps)

    def jump(self, target: Ramps) -> None:
        """Take the users' ramps that differ. The others keep their gradient."""
        users = torch.from_numpy(target.users[self._kept])
        self._users = torch.where(users == self._users, self._users, users)

    def of_users(self) -> torch.Tensor:
        return self._phasors(self._users @ self._axes)

    def of_aps(self) -> torch.Tensor:
        return self._on_antennas(self._aps @ self._axes)

    def at_pilots(self) -> torch.Tensor:
        return self._on_antennas(self._aps[:, 2:] + self._users[:, 2])

    def _on_antennas(self, phase: torch.Tensor) -> torch.Tensor:
        return self._phasors(phase).repeat_interleave(self._first.model.format.antennas_per_ap, dim=0)

    def _phasors(self, phase: torch.Tensor) -> torch.Tensor:
        return torch.complex(phase.cos(), phase.sin()).to(self._kind)


def _table(rows: Sequence[Any]) -> torch.Tensor:
    return torch.tensor([astuple(row) for row in rows], dtype=torch.float32)


def _positive(logarithms: torch.Tensor) -> torch.Tensor:
    return logarithms.clamp(-20, 12).exp()


def _plain(values: torch.Tensor) -> np.ndarray:
    return values.detach().resolve_conj().to(torch.complex64).contiguous().numpy()


def _squared(values: torch.Tensor) -> torch.Tensor:
    return values.real.square() + values.imag.square()


def _shrink(channel: torch.Tensor, threshold: torch.Tensor) -> torch.Tensor:
    """Shorten each link by its access point's `threshold`, (aps,)."""
    links = channel.reshape(len(threshold), len(channel) // len(threshold), channel.shape[1])
    norm = (_squared(links).sum(dim=1, keepdim=True) + 1e-20).sqrt()
    return (links * (1 - threshold[:, None, None] / norm).clamp(min=0)).reshape(channel.shape)


def _decoded(
    equalised: torch.Tensor,
    users: np.ndarray,
    decoder: Decoder,
    error: torch.Tensor,
    weight: torch.Tensor,
    constellation: Constellation,
) -> tuple[torch.Tensor, torch.Tensor, Decoder]:
    """The LLRs that the code adds (kept, R_D, bits), whose CRC holds, and the decoder with what it has learnt."""
    precision = np.full(len(users), 1 / (error.item() * constellation.spacing), np.float32)
    combined, decoder = decoder.apply(
        users, own := constellation.llr(_plain(equalised) * precision[:, None], precision)
    )
    added = torch.from_numpy(combined - own).reshape(*equalised.shape, constellation.bits)
    known = torch.from_numpy(decoder.known(users))
    # The max-log decoder's output is proportional to its input, and so follows N_e too.
    return torch.where(known, 1, weight)[:, None, None] * added * (error.detach() / error), known, decoder
