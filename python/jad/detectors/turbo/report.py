"""From turbo's final estimate to a detection."""

from typing import Any

import numpy as np

from ..._kernels import rotate, row_energy, scale_rows
from ...frames.compact_channel import CompactChannel
from ...frames.compact_rows import CompactRows
from ...frames.frame import Detection, StopReason
from ..algorithm import ProbabilityAlgorithm
from ..stages.capacity import is_full
from ..stages.fitted_model import FittedModel
from ..stages.linear import with_rows
from ..stages.phase_tracking import with_offsets
from ..stages.prior import probability
from ..stages.rows import row_count
from .estimate import Estimate, Setup
from .updates import read_symbols


def report(setup: Setup, estimate: Estimate, reason: StopReason) -> FittedModel:
    """The detection, in the units of the samples that turbo was given, with the model behind it."""
    signals, ramps = estimate.signals, estimate.signals.ramps
    sent = signals.sent(setup.format)
    residual = final_residual(estimate, sent)
    found = _detection(setup, estimate, residual, reason)
    if ramps:  # The model has the residual as it was received.
        residual = rotate(residual, ramps.aps, ramps.model.axes)
    active = found.active[signals.users]
    decoded = signals.payloads
    return FittedModel(
        found=found,
        channel=estimate.channel,
        sent=sent,
        residual=residual,
        scale=estimate.noise.power.astype(float) ** 0.5,
        active=active,
        variance=signals.symbols.variance() / setup.constellation.spacing,
        payloads={user: decoded[user] for user in signals.users[active].tolist() if user in decoded},
        links=estimate.links,
        interference=estimate.interference,
    )


def _detection(setup: Setup, estimate: Estimate, residual: np.ndarray, reason: StopReason) -> Detection:
    fmt, signals, links = setup.format, estimate.signals, estimate.links
    users, ramps = signals.users, signals.ramps
    # A user who was not worked on has no data, so only a threshold below the default can declare it active.
    log_odds = np.minimum(estimate.log_odds, 0)
    log_odds[users] = np.where(signals.known(), np.inf, estimate.log_odds[users])
    posterior = probability(log_odds)

    channel = scale_rows(_posterior_channel(estimate), estimate.noise.power**0.5)
    if ramps:
        channel = ramps.at_pilots(channel, links.each(ramps.users[users, 2]))
    user_of_column = links.each(users + 1) - 1  # An unused column gets −1.
    rows = row_count(fmt)
    llr, equalised = _observed(setup, estimate, residual)
    compact: dict[str, Any] = {
        "soft": CompactRows(signals.symbols.mean, users, rows),
        "channel": CompactChannel(channel, user_of_column, rows),
        "llr": CompactRows(llr * np.float32(setup.config.llr_scale), users, rows),
        "equalised": CompactRows(equalised, users, rows),
    }
    found = Detection(
        probability=posterior,
        active=posterior > ProbabilityAlgorithm.THRESHOLD,
        noise_power=estimate.noise.power,
        overloaded=estimate.was_full or is_full(fmt, len(users)),
        stop_reason=reason,
        **compact,
    )
    return with_offsets(found, ramps, users, estimate.power, links) if ramps else found


def _posterior_channel(estimate: Estimate) -> np.ndarray:
    """The channel. A least-squares estimate is first multiplied by each link's Wiener gain β / (β + τ)."""
    if not estimate.fit or estimate.fit.lmmse.has_prior or estimate.users_changed:
        return estimate.channel
    gain = estimate.power / (estimate.power + estimate.fit.lmmse.variance[:, None])
    return estimate.channel * gain.repeat(len(estimate.channel) // len(gain), axis=0)


def final_residual(estimate: Estimate, sent: np.ndarray) -> np.ndarray:
    """Y − H X. After a fit, only users who changed by more than one sample's noise are computed again."""
    links = estimate.links
    if not estimate.fit or estimate.users_changed:
        return links.residual(estimate.constant_part(), estimate.channel, sent)
    change = sent - estimate.fit.sent
    rows = np.flatnonzero(row_energy(change) * links.energy(estimate.channel) > 1)
    return links.without(estimate.fit.residual, estimate.channel, rows, change[rows])


def _observed(setup: Setup, estimate: Estimate, residual: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The LLRs and equalised symbols. EP no longer sees a known user, so a matched filter reads those."""
    symbols = estimate.signals.symbols
    known = np.flatnonzero(estimate.signals.known())
    if not len(known):
        return symbols.llr, symbols.equalised
    equalised, precision = read_symbols(setup, estimate, residual, known)
    llr = setup.constellation.llr(scale_rows(equalised, precision), precision)
    return with_rows(symbols.llr, known, llr), with_rows(symbols.equalised, known, equalised)
