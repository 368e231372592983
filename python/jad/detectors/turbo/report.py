"""From turbo's final estimate to a detection."""

from typing import Any

import numpy as np

from ..._kernels import rotate, row_energy, scale_rows
from ...frames.compact_channel import CompactChannel
from ...frames.frame import Detection, StopReason
from ..algorithm import ProbabilityAlgorithm
from ..stages.capacity import is_full
from ..stages.explanation import Explanation
from ..stages.linear import spread_rows, with_rows
from ..stages.phase_tracking import with_offsets
from ..stages.prior import probability
from .estimate import Estimate, Setup


def report(setup: Setup, estimate: Estimate, reason: StopReason) -> Explanation:
    """The detection, in the units of the samples that turbo was given, with the model behind it."""
    fmt, signals, noise, links = setup.format, estimate.signals, estimate.noise.power, estimate.links
    (users, symbols, ramps, prior), sent = signals, signals.sent(fmt)
    residual = final_residual(estimate, sent)
    llr, equalised = _observed(setup, estimate, residual)
    # A user who was not worked on has no data, so only a threshold below the default can declare it active.
    odds = np.minimum(estimate.odds, 0)
    odds[users] = np.where(signals.known(), np.inf, estimate.odds[users])
    chance = probability(odds)
    channel = scale_rows(estimate.channel, noise**0.5)
    if ramps:  # Report the channel at the centre of the pilots, and the residual as it was received.
        channel = ramps.at_pilots(channel, links.each(ramps.users[users, 2]))
        residual = rotate(residual, ramps.aps, ramps.model.axes)
    compact: Any = CompactChannel(channel, links.each(users + 1) - 1, fmt.users)
    found = Detection(
        probability=chance,
        active=with_rows(np.zeros(fmt.users, bool), users, active := chance[users] > ProbabilityAlgorithm.THRESHOLD),
        soft=spread_rows(symbols.mean, users, fmt.users),
        channel=compact,
        noise_power=noise,
        llr=spread_rows(llr * np.float32(setup.config.llr_scale), users, fmt.users),
        equalised=spread_rows(equalised, users, fmt.users),
        overloaded=estimate.was_full or is_full(fmt, len(users)),
        stop_reason=reason,
    )
    found = with_offsets(found, ramps, users, estimate.power, links) if ramps else found
    payloads = {user: prior.payloads[user] for user in users[active].tolist() if user in prior.payloads}
    scale, variance = noise.astype(float) ** 0.5, symbols.variance() / setup.constellation.spacing
    return Explanation(found, estimate.channel, sent, residual, scale, active, variance, payloads, links)


def final_residual(estimate: Estimate, sent: np.ndarray) -> np.ndarray:
    """Y − H X. After a fit, only users who changed by more than one sample's noise are computed again."""
    if not estimate.fit or estimate.users_changed:
        return estimate.links.residual(estimate.constant_part(), estimate.channel, sent)
    change = sent - estimate.fit.sent
    rows = (row_energy(change) * estimate.links.energy(estimate.channel) > 1).nonzero()[0]
    return estimate.links.without(estimate.fit.residual, estimate.channel, rows, change[rows])


def _observed(setup: Setup, estimate: Estimate, residual: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The LLRs and equalised symbols. EP no longer sees a known user, so a matched filter reads those."""
    signals, symbols, known = estimate.signals, estimate.signals.symbols, estimate.signals.known().nonzero()[0]
    if not len(known):
        return symbols.llr, symbols.equalised
    links, channel = estimate.links.take(known, estimate.channel)
    strength = links.energy(channel) + np.float32(1e-20)
    error = links.matched(channel, residual[:, setup.format.pilot_len :])
    if ramps := signals.ramps:
        error = rotate(error, -ramps.users[signals.users[known]], ramps.model.data_axes)
    equalised = symbols.mean[known] + scale_rows(error, 1 / strength)
    llr = setup.constellation.llr(scale_rows(equalised, strength), strength)
    return with_rows(symbols.llr, known, llr), with_rows(symbols.equalised, known, equalised)
