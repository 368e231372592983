"""DU-JAD's layers in batched PyTorch. `detectors/du_jad/layers.py` is their compiled twin, and gives the equations."""

from collections.abc import Iterator, Sequence
from dataclasses import astuple, fields, replace
from typing import Any

import torch

from ..detectors.du_jad import model as stored
from ..detectors.du_jad.model import Model
from ..frames.constellation import Constellation
from ..frames.qpsk import AMPLITUDE, QPSK
from .aids import Aids
from .batch import Batch, complex_dtype
from .layer import Estimate, Layer
from .linear import adjoint_times, mean_magnitude, scale_rows, squared, times_adjoint, weighted_sum
from .scaling import units

CERTAIN = 40.0
"""The log-odds of a user whose CRC holds. A user whom the initialisation did not keep has their negative."""
EQUATIONS = ("channel_step", "shrink", "symbol_step", "posterior_mean", "log_odds")
"""The methods that a subclass may override."""
_IS_SIGNED = [field.name in stored.SIGNED for field in fields(stored.Layer)]


class Network(torch.nn.Module):
    """The parameters of a model, and its layers on a `Batch`. `DuJadNetwork` describes the attributes.

    Without `tracks` or `decodes`, those parameters are None, and the model keeps its own.
    """

    _is_signed: torch.Tensor

    def __init__(self, model: Model, tracks: bool = True, decodes: bool = True) -> None:
        super().__init__()
        self._model = model
        self.layer_index: int | None = None
        self.register_buffer("_is_signed", torch.tensor(_IS_SIGNED), persistent=False)
        values = _table(model.layers)
        self.layers = torch.nn.Parameter(torch.where(self._is_signed, values, values.abs().log()))
        self.activity = torch.nn.Parameter(_table([model.activity])[0].asinh())
        self.tracking = torch.nn.Parameter(_table(model.tracking).log()) if tracks and model.tracking else None
        self.decoding = torch.nn.Parameter(_table(model.decoding).log()) if decodes and model.decoding else None

    def channel_step(self, layer: Layer) -> torch.Tensor:
        """The step on the channels, D_h = τ_h E Xᴴ + η_h D_h, of shape (batch, antennas, K)."""
        gradient = times_adjoint(layer.residual, layer.sent)
        return weighted_sum(layer.step_h, gradient, layer.inertia_h, layer.channel_move)

    def shrink(self, layer: Layer, channel: torch.Tensor) -> torch.Tensor:
        """The new channels. Each link of `channel` = H + D_h is shortened by τ_h μ_h, but not beyond zero."""
        links = channel.unflatten(1, (-1, layer.antennas_per_ap))
        inverse_norm = (squared(links).sum(dim=2) + 1e-20).rsqrt()
        gain = (1 - layer.step_h * layer.penalty * inverse_norm).relu()
        return (links * gain[:, :, None]).flatten(1, 2)

    def symbol_step(self, layer: Layer, channel: torch.Tensor) -> torch.Tensor:
        """The step on the data, D_x = τ_x Hᴴ E_D + η_x D_x, of shape (batch, K, data_len).

        `channel` is the result of `shrink`. The paper does not use it, but the H of the layer's input.
        """
        _, data_residual = layer.residual.split([layer.pilots.shape[2], layer.symbols.shape[2]], dim=2)
        gradient = adjoint_times(scale_rows(layer.channel, layer.precision), data_residual)
        return weighted_sum(layer.step_x, gradient, layer.inertia_x, layer.symbol_move)

    def posterior_mean(
        self, equalised: torch.Tensor, error: torch.Tensor, prior: torch.Tensor | None, constellation: Constellation
    ) -> torch.Tensor:
        """The mean of each symbol, given `equalised` = X_D + D_x in noise of the power `error`, which is N_e.

        `prior` is None, or the decoder's LLRs (batch, K, data_len, bits). `constellation.points` are the symbols. The
        layer then multiplies the result by the paper's α.
        """
        parts = torch.view_as_real(equalised)
        precision = 1 / error[..., None]
        if constellation is QPSK:
            llr = parts * (4 * AMPLITUDE * precision)
            if prior is not None:
                llr = llr + prior.flip(-1)
            # This is B tanh(llr / 2), which PyTorch computes far more slowly.
            return torch.view_as_complex(llr.sigmoid().mul(2 * AMPLITUDE).sub_(AMPLITUDE))
        points = torch.view_as_real(torch.tensor(constellation.points)).to(parts)
        score = (2 * parts @ points.T - points.square().sum(dim=1)) * precision
        if prior is not None:
            labels = torch.tensor(constellation.to_bits(constellation.points[:, None]))
            score = score + prior @ labels.T.to(prior)
        return torch.view_as_complex(score.softmax(dim=-1) @ points)

    def log_odds(self, estimate: Estimate) -> torch.Tensor:
        """The activity module's log-odds ω_h ‖h‖² + ω_x ‖x‖² − T, of shape (batch, K).

        `estimate` has a layer's `channel` and `symbols`. Its method `features()` gives the three terms (batch, K, 3).
        """
        return estimate.features() @ self.activity.sinh()

    def model(self) -> Model:
        layers = tuple(stored.Layer(*row) for row in self._layer_values().tolist())
        model = replace(self._model, layers=layers, activity=stored.Activity(*self.activity.sinh().tolist()))
        if self.tracking is not None:
            model = replace(model, tracking=tuple(stored.Tracking(*row) for row in _positive(self.tracking).tolist()))
        if self.decoding is not None:
            model = replace(model, decoding=tuple(stored.Decoding(*row) for row in _positive(self.decoding).tolist()))
        return model

    def complex_dtype(self) -> torch.dtype:
        return complex_dtype(self.layers)

    def _decided_log_odds(self, batch: Batch, estimate: Estimate) -> torch.Tensor:
        """(batch, K) the log-odds, with certainty about the decoded users and the padding."""
        log_odds = _shaped("log_odds", self.log_odds(estimate), estimate.known)
        return log_odds.masked_fill(estimate.known, CERTAIN).masked_fill(batch.users < 0, -CERTAIN)

    def _last(self, batch: Batch) -> Estimate:
        *_, estimate = self._estimates(batch, Aids(batch))
        return estimate

    def _estimates(self, batch: Batch, aids: Aids) -> Iterator[Estimate]:
        """Apply the layers, and give the output of each."""
        start = batch.starts[0]
        constellation, pilot_len = start.constellation, batch.pilots.shape[2]
        is_user = (batch.users >= 0)[..., None].to(self.layers.dtype)
        # Our own steps leave the padding at zero, but an overridden one may not.
        row_mask, column_mask = (is_user, is_user.mT) if batch.is_padded and self._overrides() else (None, None)
        channel, symbols = batch.channel, batch.symbols
        channel_move, symbol_move = torch.zeros_like(channel), torch.zeros_like(symbols)
        memory: dict[str, Any] = {}
        # Differentiating the scalings takes half as long again, and training does not need it. Checks of gradients do.
        is_exact = torch.is_grad_enabled() and self.layers.dtype == torch.float64
        for index, values in enumerate(self._layer_values()[..., None, None, None]):
            self.layer_index = index
            step_h, step_x, inertia_h, inertia_x, penalty, scale, offset, error = values.unbind()
            pilots = aids.rotated(batch.pilots)
            sent = torch.cat([pilots, symbols], dim=2)
            samples = aids.samples()
            residual = torch.baddbmm(samples, channel, sent, alpha=-1)
            suppressed = aids.update_interference(index + 1, channel, sent, residual)
            if suppressed is not None:
                channel, samples = suppressed, aids.samples()
                residual = samples - channel @ sent

            with torch.set_grad_enabled(is_exact):
                unit = units(self._model.scaling, batch, channel, sent, residual)
            decoding = self._decoding_values(index) if batch.decoder else None
            layer = Layer(
                samples=samples,
                channel=channel,
                pilots=pilots,
                symbols=symbols,
                sent=sent,
                residual=residual,
                channel_move=channel_move,
                symbol_move=symbol_move,
                step_h=_capped(step_h * unit.step_h, unit.max_step_h),
                step_x=_capped(step_x * unit.step_x, unit.max_step_x),
                inertia_h=inertia_h,
                inertia_x=inertia_x,
                penalty=penalty * unit.penalty,
                precision=unit.precision,
                scale=scale,
                offset=offset * constellation.weakest,
                error=(error if decoding is None else decoding[0]) * constellation.spacing,
                antennas_per_ap=start.antennas_per_ap,
                memory=memory,
            )
            channel_move = _shaped("channel_step", self.channel_step(layer), channel, column_mask)
            channel = _shaped("shrink", self.shrink(layer, channel + channel_move), channel, column_mask)
            symbol_move = _shaped("symbol_step", self.symbol_step(layer, channel), symbols, row_mask)
            equalised = symbols + symbol_move
            if aids.tracks:
                aids.track(layer, *self._values(self.tracking, self._model.tracking)[index])
                aids.acquire(equalised, error * constellation.spacing)
                equalised = aids.rotated(equalised, pilot_len, sign=-1)

            prior = None if decoding is None else aids.decode(equalised, layer.error, decoding[1])
            mean = _shaped("posterior_mean", self.posterior_mean(equalised, layer.error, prior, constellation), symbols)
            magnitude = mean_magnitude(equalised)
            alpha = (layer.scale - layer.offset / magnitude).clamp(0, 1).masked_fill(aids.known[..., None], 1)
            soft = scale_rows(mean, alpha * is_user)
            symbols = aids.rotated(soft, pilot_len)
            yield Estimate(aids.at_pilots(channel), soft, equalised, unit.channel_weight, aids.known)

    def _overrides(self, names: Sequence[str] = EQUATIONS) -> list[str]:
        """Those of the methods with these `names` that are not gr-jad's own."""
        homes = {name: getattr(getattr(self, name), "__globals__", {}).get("__package__") for name in names}
        return [name for name, home in homes.items() if home != __package__]

    def _layer_values(self) -> torch.Tensor:
        return torch.where(self._is_signed, self.layers, _positive(self.layers))

    def _decoding_values(self, index: int) -> torch.Tensor | None:
        """(2, 1, 1, 1) N_e and w, if this layer is one of the last ones, which decode."""
        values = self._values(self.decoding, self._model.decoding)
        from_the_end = len(self.layers) - index
        return values[-from_the_end, :, None, None, None] if from_the_end <= len(values) else None

    def _values(self, logarithms: torch.Tensor | None, rows: Sequence[Any]) -> torch.Tensor:
        """The values of a parameter. If the network's own format has no need of it, they are the model's `rows`."""
        return _table(rows).to(self.layers) if logarithms is None else _positive(logarithms)


def _table(rows: Sequence[Any]) -> torch.Tensor:
    return torch.tensor([astuple(row) for row in rows], dtype=torch.float32)


def _positive(logarithms: torch.Tensor) -> torch.Tensor:
    return logarithms.clamp(-20, 12).exp()


def _capped(step: torch.Tensor, most: Any) -> torch.Tensor:
    return step if most is None else step.clamp(max=most)


def _shaped(method: str, result: Any, like: torch.Tensor, mask: torch.Tensor | None = None) -> torch.Tensor:
    """The `result` of a method, times any `mask`. It is checked, because broadcasting would hide a wrong shape."""
    is_tensor = isinstance(result, torch.Tensor)
    if not is_tensor or result.shape != like.shape or result.is_complex() != like.is_complex():
        given = f"{result.dtype} of shape {tuple(result.shape)}" if is_tensor else type(result).__name__
        kind = "complex" if like.is_complex() else "real"
        raise ValueError(f"{method} returned {given}; it must return a {kind} tensor of shape {tuple(like.shape)}")
    return result.resolve_conj() if mask is None else result * mask
