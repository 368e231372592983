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

from ..._kernels import descend_links, less_product, link_energy, product, rotate, scale_rows
from ...frames.constellation import Constellation
from ..stages.decoding import Decoder
from ..stages.ramps import Ramps
from .aids import acquired, full_step
from .model import Decoding, Layer, Model, Tracking
from .scaling import Units, units
from .start import Start


class Estimate(NamedTuple):
    """The output of a layer.

    Attributes:
        channel: (MP, kept) H.
        soft, equalised: (kept, R_D) X_D and X̂, without the users' phasors.
        units: its scalings.
    """

    channel: np.ndarray
    soft: np.ndarray
    equalised: np.ndarray
    ramps: Ramps | None
    decoder: Decoder | None
    units: Units


def run_layers(model: Model, start: Start, decoder: Decoder | None) -> Iterator[Estimate]:
    """Apply the layers of `model` to the first estimate `start`. The next layer overwrites an estimate's channel."""
    kept, samples, channel, pilots, symbols, _, antennas, ramps, *_, constellation = start
    channel, move_h, move_x = channel.copy(), np.zeros_like(channel), np.zeros_like(symbols)
    length = symbols.shape[1]
    for layer, tracking, decoding in model.steps():
        sent = np.hstack([rotate(pilots, ramps.users[kept], ramps.model.pilot_axes) if ramps else pilots, symbols])
        residual = less_product(samples, channel, sent)
        unit = units(model.scaling, start, channel, sent, residual)
        slope_h = product(residual, sent, right_adjoint=True)
        matched = product(
            scale_rows(channel, unit.precision), residual[:, 0 if ramps else -length :], left_adjoint=True
        )
        if ramps and tracking:
            ramps = _towards(ramps, full_step(ramps, kept, matched, unit.energy, sent, samples, residual), tracking)
            samples = rotate(start.samples, -ramps.aps, ramps.model.axes)
        step_h = min(layer.step_h * unit.step_h, unit.max_step_h)
        threshold = np.float32(step_h) * (layer.penalty * unit.penalty)
        descend_links(channel, move_h, slope_h, step_h, layer.inertia_h, threshold, antennas)
        step_x = np.minimum(layer.step_x * unit.step_x, unit.max_step_x)
        move_x = scale_rows(matched[:, -length:], step_x) + np.float32(layer.inertia_x) * move_x
        equalised = symbols + move_x
        if ramps:
            ramps = acquired(ramps, kept, equalised, layer.error * constellation.spacing, decoder, constellation)
            equalised = rotate(equalised, -ramps.users[kept], ramps.model.data_axes)
        soft, decoder = _posterior_mean(equalised, kept, layer, decoding, decoder, constellation)
        symbols = rotate(soft, ramps.users[kept], ramps.model.data_axes) if ramps else soft
        yield Estimate(channel, soft, equalised, ramps, decoder, unit)


def _towards(ramps: Ramps, target: Ramps, steps: Tracking) -> Ramps:
    users = ramps.users + steps.step_users * (target.users - ramps.users)
    return ramps._replace(users=users, aps=ramps.aps + steps.step_aps * (target.aps - ramps.aps))


def _posterior_mean(
    equalised: np.ndarray,
    users: np.ndarray,
    layer: Layer,
    decoding: Decoding | None,
    decoder: Decoder | None,
    constellation: Constellation,
) -> tuple[np.ndarray, Decoder | None]:
    magnitude = np.sqrt(link_energy(equalised, 1)).mean(axis=1) + np.float32(1e-20)
    size = np.minimum(np.maximum(layer.scale - layer.offset * constellation.weakest / magnitude, 0), 1)
    error = (decoding if decoder and decoding else layer).error * constellation.spacing
    extrinsic = scale_rows(equalised, precision := np.full(len(users), 1 / error, np.float32))
    if not (decoder and decoding):
        return scale_rows(constellation.denoise(extrinsic, precision)[0], size), decoder
    combined, decoder = decoder.apply(users, own := constellation.llr(extrinsic, precision))
    known = decoder.known(users)
    total = own + np.where(known, 1, np.float32(decoding.weight)).astype(np.float32)[:, None] * (combined - own)
    return scale_rows(constellation.combine(extrinsic, precision, own, total)[0], np.where(known, 1, size)), decoder
