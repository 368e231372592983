"""Estimating the radios' phase ramps from known or soft symbols, by Gauss-Newton steps.

Let x_k be user k's rotated symbols, E the residual, and a one of the ramp's axes (2πt or −2πf). Minimising ‖E‖² along
that axis gives the step

    Δ = Σ_r a_r Im([Hᴴ E]_kr x_kr*) / (‖h_k‖² Σ_r a_r² |x_kr|²).

Twice the denominator is the Fisher information. The users' symbols are independent, so each user steps alone. An
access point takes the same step on its own rows of E, with H X in place of x_k.
"""

import numpy as np

from ..._kernels import link_energy, phase_slopes, phasors, rotate, row_energy, scale_rows
from ...frames.frame import Detection, changed
from .linear import ap_power, correlator, spread_rows, with_rows
from .links import DENSE, DenseLinks
from .prior import Prior
from .ramps import Ramps
from .rows import pilots_of


def search_pilots(
    ramps: Ramps,
    users: np.ndarray,
    residual: np.ndarray,
    variance: np.ndarray,
    prior: Prior,
    sure: float,
    channel: np.ndarray | None = None,
    links: DenseLinks = DENSE,
) -> tuple[Ramps, np.ndarray]:
    """Give `users` the coarse ramp under which `residual` (MP, R_P) holds the most evidence of their pilots.

    A user moves only if that evidence exceeds `sure`, since the best of several ramps also fits noise better. It must
    also exceed the evidence of the user's present `channel`, which may have come from a sidelobe.
    `variance` (P,) is the noise on a correlation. Also returns (users,) bool, who moved. The default waveform has only
    one coarse ramp, so nobody moves there.
    """
    model = ramps.model
    if len(model.coarse) == 1:
        return ramps, np.zeros(len(users), bool)
    matched, backs = correlator(pilots_of(model.format, users)), phasors(-model.coarse @ model.pilot_axes[:2])
    evidence = [prior.evidence(residual * back, matched, variance) for back in backs]
    best = np.max(evidence, axis=0)
    moved = best > max(sure, model.config.strongest_first * best.max(initial=0))
    if channel is not None:
        moved &= best > links.posterior(prior, link_energy(channel, prior.antennas), variance).evidence
    ramps = ramps.moved(users[moved], np.pad(model.coarse[np.argmax(evidence, axis=0)[moved]], ((0, 0), (0, 1))))
    return ramps._replace(from_pilots=with_rows(ramps.from_pilots, users[moved], 0)), moved


def read_pilots(
    ramps: Ramps,
    users: np.ndarray,
    channel: np.ndarray,
    residual: np.ndarray,
    weight: np.ndarray,
    links: DenseLinks = DENSE,
) -> Ramps:
    """Set `from_pilots` by one step on the pilots' `residual` (MP, R_P), whose inverse noise power is `weight` (MP,).

    Users with nearly parallel channels hide each other's data, but not their pilots. Where a user's matched filter
    collects more than the noise, its precision is lowered accordingly.
    """
    axes = ramps.model.pilot_axes
    present = ramps.users.take(users, axis=0)
    pilots = rotate(pilots_of(ramps.model.format, users), present, axes)
    error = links.matched(channel, scale_rows(residual, weight))
    slope, curvature = phase_slopes(error, pilots, axes[:2])
    strength = links.energy(channel, weight).astype(float)[:, None] + 1e-9
    excess = np.maximum(row_energy(error)[:, None] / (strength * error.shape[1]), 1)
    curvature = strength * curvature
    from_pilots = ramps.from_pilots.copy()
    from_pilots[users, :2] = present[:, :2] + _ratio(slope, curvature)
    from_pilots[users, 2:] = 2 * curvature / excess
    return ramps._replace(from_pilots=from_pilots)


def follow_pilots(ramps: Ramps, users: np.ndarray) -> Ramps:
    """Move `users` to their posterior mean given `from_pilots`. The prior has the variance of a uniform one."""
    seen = ramps.from_pilots.take(users, axis=0)
    present = ramps.users.take(users, axis=0)
    gain = seen[:, 2:] * ramps.model.prior_variance
    present[:, :2] = ramps.model.bounded(seen[:, :2] * gain / (gain + 1))
    return ramps.moved(users, present)


def track_users(ramps: Ramps, users: np.ndarray, matched: np.ndarray, sent: np.ndarray, strength: np.ndarray) -> Ramps:
    """One step for each user, given `matched` = Hᴴ E (K, R) and the `strength` ‖h_k‖² (K,) that E still shows."""
    present = ramps.users.take(users, axis=0)
    slope, curvature = phase_slopes(matched, sent, ramps.model.centred)
    # The added term damps the step of a user who is below the noise.
    curvature = strength[:, None] * curvature + ramps.model.spread
    return ramps.moved(users, ramps.model.tilted(present, present[:, :2] + _ratio(slope, curvature)))


def track_aps(ramps: Ramps, fitted: np.ndarray, residual: np.ndarray, leverage: np.ndarray) -> Ramps:
    """One step for each access point, given `fitted` = H X and its `residual` (MP, R).

    The estimates are shrunk by a Gaussian prior whose variance is learnt from the frame. So access points that share
    a clock are left alone.
    """
    model, aps = ramps.model, len(leverage)
    weight = 2 / (ap_power(residual, aps)[:, None].astype(float) + 1e-9)
    slope, curvature = phase_slopes(residual, fitted, model.centred)
    slope = weight * slope.reshape(aps, -1, 2).sum(axis=1)
    precision = weight * (1 - leverage[:, None]) * curvature.reshape(aps, -1, 2).sum(axis=1)
    seen = ramps.aps[:, :2] + _ratio(slope, precision)
    gain = precision * np.maximum(_ratio((precision * seen**2 - 1).sum(axis=0), precision.sum(axis=0)), 0)
    return ramps._replace(aps=model.tilted(ramps.aps, seen * gain / (gain + 1)))


def with_offsets(
    found: Detection, ramps: Ramps, users: np.ndarray, power: np.ndarray, links: DenseLinks = DENSE
) -> Detection:
    """`found` with the offsets of these `users`. Only the sum of a user's ramp and an access point's can be observed.

    A carrier offset is given against the mean of the access points. The propagation delay differs from one access
    point to the next, so a delay is averaged with the links' `power` as weights.
    """
    delay = _ratio(links.total(ramps.aps[:, 1:2] * power), links.total(power))
    offsets = ramps.users[users, :2] + np.column_stack([np.full(len(users), ramps.aps[:, 0].mean()), delay])
    offset_hz, delay_s = spread_rows(offsets, users, len(found.active)).T
    return changed(found, offset_hz=offset_hz, delay_s=delay_s)


def _ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    """The ratio. It is 0 along an axis that the symbols do not span, such as frequency on a single carrier."""
    return top / (bottom + 1e-37)
