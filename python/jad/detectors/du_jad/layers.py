"""One layer of DU-JAD: a gradient step with momentum, then block shrinkage and the approximate posterior mean.

    E = Y − H [X_P, X_D]
    D_h ← τ_h E [X_P, X_D]ᴴ + η_h D_h        H ← H + D_h, with each link shortened by τ_h μ_h
    D_x ← τ_x Hᴴ E_D + η_x D_x               X̂ = X_D + D_x
    X_D ← α E[x | X̂, noise of power N_e]     α_n = min(max(λ − ν / ‖x̂_n‖₁, 0), 1)

That is the layer of Sun, Wang, Xu and Studer (2024), with the scalings of `scaling.py`. We add two things. Given ramps,
Y is the frame without the access points' phasors, and each user's pilots and constellation are rotated by its own.
Given a decoder, the posterior mean also takes w times its extrinsic LLRs, and a user whose CRC holds is known.
A model's N_e and ν are those for QPSK. For any other constellation, N_e is multiplied by its `spacing`, and ν by the
magnitude of its `weakest` point. Otherwise α would shrink an active user's 16-QAM onto the inner points.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._kernels import (
    descend_links,
    less_product,
    link_energy,
    product,
    rotate,
    row_energy,
    scale_rows,
)
from ...frames.constellation import Constellation
from ..algorithm import Cancelled
from ..stages.decoding import Decoder
from ..stages.interference.model import Interference
from ..stages.linear import with_rows
from ..stages.ramps import Ramps
from .aids import acquired, full_step, is_interference_due, update_interference
from .convergence import FULL_STEP, Change, can_converge, final_points, newton_step
from .model import Activity, Decoding, Layer, Model, Tracking
from .scaling import Units, units
from .start import Start


class Estimate(NamedTuple):
    """The output of a layer.

    Attributes:
        channel: (MP, kept) H, with the phases that the radios have at the centre of the pilots.
        soft, equalised: (kept, R_D) X_D and X̂, without the users' phasors.
        log_odds: (kept,) of the activity module.
        interference, whitened: the estimate of the interference, and the samples (MP, R) that it has whitened.
        exited_early: whether the frame has skipped to this layer.
        cancelled: the X and the residual of that layer. It is None with ramps, which move after that residual.
    """

    channel: np.ndarray
    soft: np.ndarray
    equalised: np.ndarray
    log_odds: np.ndarray
    ramps: Ramps | None
    decoder: Decoder | None
    interference: Interference
    whitened: np.ndarray
    exited_early: bool = False
    cancelled: Cancelled | None = None


class _Iterate:
    """What the layers update in turn: H, X_D, their momenta, the ramps, the decoder and the interference.

    Attributes:
        symbols: (kept, R_D) X_D as it leaves the users' radios, that is with their phasors.
        soft: the same without those phasors.
        phase_error: (kept,) in radians, the rms over the frame of each ramp's latest Gauss-Newton step.
        whitened: (MP, R) the frame without its interference.
        samples: (MP, R) the same without the access points' phasors. It is the Y of the equations.
    """

    def __init__(self, start: Start, decoder: Decoder | None) -> None:
        self.start = start
        self.decoder = decoder
        self.ramps = start.ramps
        self.interference = start.frame.interference
        self.whitened = start.samples
        self.samples = start.samples
        self.channel = start.channel.copy()
        self.symbols = start.symbols
        self.soft = start.symbols
        if start.ramps:
            self.soft = rotate(start.symbols, -start.ramps.users[start.kept], start.ramps.model.data_axes)
        self.phase_error = np.zeros(len(start.kept))
        self._channel_move = np.zeros_like(self.channel)
        self._symbol_move = np.zeros_like(self.symbols)

    def sent(self) -> np.ndarray:
        """(kept, R) [X_P, X_D]."""
        pilots = self.start.pilots
        if self.ramps:
            pilots = rotate(pilots, self.ramps.users[self.start.kept], self.ramps.model.pilot_axes)
        return np.concatenate([pilots, self.symbols], axis=1)

    def update_interference(self, sent: np.ndarray, residual: np.ndarray) -> np.ndarray:
        """Estimate the interference from the `residual`, and return the residual under the new estimate."""
        updated = update_interference(self.start, self.interference, self.channel, sent, residual, self.ramps)
        if updated is self.interference:
            return residual
        if updated.rank > self.interference.rank:
            self.channel = updated.outside(self.channel)
        self.interference = updated
        self.whitened = updated.whiten(self.start.frame.samples)
        self._remove_ap_phasors()
        return less_product(self.samples, self.channel, sent)

    def track(self, steps: Tracking, matched: np.ndarray, unit: Units, sent: np.ndarray, residual: np.ndarray) -> None:
        """Move the ramps by the layer's share of a Gauss-Newton step."""
        ramps = self.ramps
        assert ramps
        target = full_step(ramps, self.start.kept, matched, unit.energy, sent, self.samples, residual)
        error = (target.users - ramps.users)[self.start.kept, :2]
        self.phase_error = np.sqrt(error**2 @ ramps.model.spread)
        users = ramps.users + steps.step_users * (target.users - ramps.users)
        aps = ramps.aps + steps.step_aps * (target.aps - ramps.aps)
        self.ramps = ramps._replace(users=users, aps=aps)
        self._remove_ap_phasors()

    def _remove_ap_phasors(self) -> None:
        ramps = self.ramps
        self.samples = rotate(self.whitened, -ramps.aps, ramps.model.axes) if ramps else self.whitened

    def channel_step(self, layer: Layer, unit: Units, gradient: np.ndarray) -> None:
        """Move H along its momentum and the `gradient` E Xᴴ, and shrink each link."""
        step = min(layer.step_h * unit.step_h, unit.max_step_h)
        threshold = np.float32(step) * (layer.penalty * unit.penalty)
        antennas = self.start.antennas_per_ap
        descend_links(self.channel, self._channel_move, gradient, step, layer.inertia_h, threshold, antennas)

    def symbol_step(self, layer: Layer, unit: Units, matched: np.ndarray) -> np.ndarray:
        """(kept, R_D) X̂ without the users' phasors. The last R_D columns of `matched` are Hᴴ E_D."""
        step = np.minimum(layer.step_x * unit.step_x, unit.max_step_x)
        gradient = matched[:, -self.symbols.shape[1] :]
        self._symbol_move.view(np.float32)[:] *= layer.inertia_x
        self._symbol_move += scale_rows(gradient, step)
        equalised = self.symbols + self._symbol_move
        if not self.ramps:
            return equalised
        kept, constellation = self.start.kept, self.start.constellation
        error = layer.error * constellation.spacing
        self.ramps = acquired(self.ramps, kept, equalised, error, self.decoder, constellation)
        return rotate(equalised, -self.ramps.users[kept], self.ramps.model.data_axes)

    def decide(self, active: np.ndarray, points: np.ndarray) -> None:
        """Give the users at the places `active` these `points` (active, R_D) as their symbols."""
        self._set_symbols(with_rows(self.soft, active, points))

    def output(self, equalised: np.ndarray, log_odds: np.ndarray) -> Estimate:
        ramps = self.ramps
        channel = ramps.at_pilots(self.channel, ramps.users[self.start.kept, 2]) if ramps else self.channel.copy()
        return Estimate(channel, self.soft, equalised, log_odds, ramps, self.decoder, self.interference, self.whitened)

    def _set_symbols(self, soft: np.ndarray) -> None:
        ramps = self.ramps
        self.soft = soft
        self.symbols = rotate(soft, ramps.users[self.start.kept], ramps.model.data_axes) if ramps else soft

    def posterior_mean(self, layer: Layer, decoding: Decoding | None, equalised: np.ndarray) -> None:
        """Update X_D from X̂."""
        kept, constellation = self.start.kept, self.start.constellation
        soft, self.decoder = _posterior_mean(equalised, kept, layer, decoding, self.decoder, constellation)
        self._set_symbols(soft)


def run_layers(
    model: Model, start: Start, decoder: Decoder | None, every_layer: bool, early_exit: bool = False
) -> Iterator[Estimate]:
    """Apply the layers of `model` to the first estimate `start`. Gives the output of the last one, or of each.

    With `early_exit`, a frame that has converged goes straight to the last layer, for whose output the model is made.
    A skipped layer repeats the output of the one before.
    """
    now = _Iterate(start, decoder)
    converged: np.ndarray | None = None
    is_due = False
    output: Estimate | None = None
    for number, (layer, tracking, decoding) in enumerate(model.steps(), start=1):
        is_last = number == len(model.layers)
        is_due |= is_interference_due(start, now.interference, number)
        if converged is not None and not is_last:
            if every_layer and output:
                yield output
            continue
        sent = now.sent()
        if converged is not None:
            now.channel = newton_step(now.samples, now.channel, sent, converged)
        residual = less_product(now.samples, now.channel, sent)
        if is_due:
            residual = now.update_interference(sent, residual)
            is_due = False

        unit = units(model.scaling, start, now.channel, sent, residual)
        columns = residual if now.ramps else residual[:, start.pilots.shape[1] :]  # Only tracking needs the pilots'.
        matched = product(scale_rows(now.channel, unit.precision), columns, left_adjoint=True)
        if now.ramps and tracking:
            now.track(tracking if converged is None else FULL_STEP, matched, unit, sent, residual)
        if converged is None:
            gradient = product(residual, sent, right_adjoint=True)
            now.channel_step(layer, unit, gradient)
        equalised = now.symbol_step(layer, unit, matched)
        before = now.soft
        now.posterior_mean(layer, decoding, equalised)
        gives_output = every_layer or is_last
        may_exit = early_exit and not is_last and can_converge(start, now.interference, number)
        if not (gives_output or may_exit):
            continue

        log_odds = _log_odds(model.activity, unit, now.channel, now.soft)
        if gives_output:
            output = now.output(equalised, log_odds)
            if converged is not None:
                cancelled = None if now.ramps else Cancelled(sent[converged], residual)
                output = output._replace(exited_early=True, cancelled=cancelled)
            yield output
        if not may_exit:
            continue

        change = Change(before, equalised, now.phase_error)
        points = final_points(change, log_odds, start.constellation, is_coded=decoder is not None)
        if points is not None:
            converged = np.flatnonzero(log_odds > 0)
            now.decide(converged, points)


def _log_odds(module: Activity, unit: Units, channel: np.ndarray, soft: np.ndarray) -> np.ndarray:
    """(kept,) ω_h ‖h‖² + ω_x ‖x‖² − T."""
    channel_energy = unit.channel_weight @ link_energy(channel, 1)
    symbol_power = row_energy(soft) / soft.shape[1]
    return module.channel_weight * channel_energy + module.symbol_weight * symbol_power - module.bias


def _posterior_mean(
    equalised: np.ndarray,
    users: np.ndarray,
    layer: Layer,
    decoding: Decoding | None,
    decoder: Decoder | None,
    constellation: Constellation,
) -> tuple[np.ndarray, Decoder | None]:
    magnitude = np.sqrt(link_energy(equalised, 1)).sum(axis=1) / equalised.shape[1] + np.float32(1e-20)
    size = np.minimum(np.maximum(layer.scale - layer.offset * constellation.weakest / magnitude, 0), 1)
    error = decoding.error if decoder and decoding else layer.error
    precision = np.full(len(users), 1 / (error * constellation.spacing), np.float32)
    extrinsic = scale_rows(equalised, precision)
    if not (decoder and decoding):
        mean = constellation.denoise(extrinsic, precision)[0]
        return scale_rows(mean, size), decoder

    llr = constellation.llr(extrinsic, precision)
    decoded, decoder = decoder.apply(users, llr)
    known = decoder.known(users)
    weight = np.where(known, 1, decoding.weight).astype(np.float32)
    combined = llr + weight[:, None] * (decoded - llr)
    mean = constellation.combine(extrinsic, precision, llr, combined)[0]
    return scale_rows(mean, np.where(known, 1, size)), decoder
