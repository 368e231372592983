"""Turbo's first estimate, and the steps of a round for the activity and the symbols. Each returns a new estimate."""

from dataclasses import replace
from functools import partial

import numpy as np

from ..._kernels import rotate, scale_rows
from ..stages.activity import Activity, PilotResidual, pilot_residual, weigh_users
from ..stages.amp import PilotEstimate
from ..stages.capacity import is_full, max_users
from ..stages.decoding import BitPrior
from ..stages.linear import correlator
from ..stages.links import DenseLinks
from ..stages.noise import Noise
from ..stages.phase_tracking import read_pilots, search_pilots
from ..stages.prior import Prior
from ..stages.ramps import Ramps
from ..stages.signals import Signals, Symbols
from ..stages.sparse_links import links_for
from ..stages.symbols import SymbolConfig, detect_symbols, retry_packets
from .estimate import Estimate, Setup

MAX_RESTORED = 0.8
"""The share that an interferer's fit has absorbed counts only up to this. Undoing more would mostly amplify noise."""


def initialise(setup: Setup, pilots: PilotEstimate, prior: BitPrior) -> Estimate:
    """Detect the first symbols through the pilots' channel estimate, whose errors count as noise."""
    fmt, config = setup.format, setup.config
    samples = pilots.interference.whiten(setup.frame.samples)
    links, channel, power = links_for(fmt, pilots.links, len(pilots.users), pilots.channel, pilots.power)
    unknown = Symbols.unknown(len(pilots.users), fmt.data_len, setup.constellation, links.joint)
    signals = Signals(pilots.users, unknown, pilots.ramps, prior)

    first_noise = pilots.noise.repeat(fmt.antennas_per_ap)
    first_ep = replace(config.symbols.ep, iterations=config.first_iterations, rough=True)
    signals = _detect(setup, replace(config.symbols, ep=first_ep), links, samples, channel, 1 / first_noise, signals)

    noise = Noise.unit(samples, setup.frame.blind)
    if setup.frame.blind:
        noise = noise.scaled(first_noise)
        samples = scale_rows(samples, noise.power**-0.5)
        channel = scale_rows(channel, noise.power**-0.5)
    power = power / noise.power[:: fmt.antennas_per_ap, None]
    tries = np.zeros(fmt.users, int)
    return Estimate(samples, noise, pilots.interference, signals, links, channel, power, pilots.log_odds, tries)


def update_activity(setup: Setup, estimate: Estimate) -> Estimate:
    """Drop the users with too little evidence, and add those whose pilot is left in the residual.

    Such a pilot can also belong to a user who is being worked on. Its channel is then corrected.
    """
    fmt, config, fit, links = setup.format, setup.config, estimate.last_fit(), estimate.links
    signals, users = estimate.signals, estimate.signals.users
    pilots = pilot_residual(fit.residual, fit.lmmse.leverage, fmt.pilot_len)
    matched = correlator(fmt.pilots)
    if signals.ramps:
        ramps = _ramps_from_pilots(setup, estimate, signals.ramps, pilots)
        signals = signals._replace(ramps=ramps)
        moved = np.flatnonzero(ramps.users.any(axis=1))
        matched[moved] = rotate(matched[moved], ramps.users[moved], ramps.model.pilot_axes)

    converged = signals.symbols.variance() < config.symbols.ep.converged * setup.constellation.spacing
    candidates = links.candidates(fit.residual, pilots.samples, matched, users[converged])
    information = np.float32(fmt.data_len * setup.constellation.nats) - signals.symbols.entropy
    activity = weigh_users(fmt, users, fit.lmmse, information, pilots, matched, candidates, config.activity, links)

    log_odds = np.minimum(activity.residual_log_odds, 0)
    log_odds[users] = np.where(signals.known(), np.inf, activity.log_odds)
    was_full = estimate.was_full or is_full(fmt, len(users))
    estimate = estimate._replace(signals=signals, power=activity.power, log_odds=log_odds, was_full=was_full)
    return _change_users(setup, estimate, activity)


def _ramps_from_pilots(setup: Setup, estimate: Estimate, ramps: Ramps, pilots: PilotResidual) -> Ramps:
    """Note what the pilots say about the present users' ramps, and search the coarse ramps for all other users."""
    fmt, users, lmmse = setup.format, estimate.signals.users, estimate.last_fit().lmmse
    weight = (1 - lmmse.leverage).repeat(fmt.antennas_per_ap)
    ramps = read_pilots(ramps, users, lmmse.channel, pilots.samples, weight, estimate.links)
    silent = np.delete(np.arange(fmt.users), users)
    prior = Prior.broad(fmt, float(estimate.power.max(initial=0)))
    ramps, _ = search_pilots(ramps, silent, pilots.samples, pilots.variance, prior, setup.config.amp.significant)
    return ramps


def _change_users(setup: Setup, estimate: Estimate, activity: Activity) -> Estimate:
    """Keep the plausible users, correct those whose pilot is in the residual, and add new ones while there is room."""
    fmt, config, users = setup.format, setup.config, estimate.signals.users
    staying = np.flatnonzero(estimate.log_odds[users] > config.amp.plausible)
    allowed = np.flatnonzero(estimate.tries[activity.wanted] < config.activity.max_tries)
    if len(staying) == len(users) and not len(allowed):
        return estimate._replace(users_changed=False)

    # `order` and `taken` are places in `activity.wanted`, with the likeliest user first.
    order = allowed[np.argsort(-activity.residual_log_odds[activity.wanted[allowed]], kind="stable")]
    ranked = activity.wanted[order]
    is_corrected = np.isin(ranked, users[staying])
    is_new = ~np.isin(ranked, users)
    has_room = is_new.cumsum() <= max_users(fmt) - len(staying)
    taken = order[is_corrected | (is_new & has_room)]

    tries = estimate.tries.copy()
    tries[np.delete(users, staying)] += 1
    tries[ranked[is_corrected]] += 1

    next_users = np.union1d(users[staying], activity.wanted[taken])
    old_places = np.searchsorted(next_users, users[staying])
    new_places = np.searchsorted(next_users, activity.wanted[taken])
    links, channel, power = estimate.links.take(staying, estimate.channel, activity.power)
    additions = activity.wanted_channel[:, taken], activity.wanted_power[:, taken]
    links, channel, power = links.joined(old_places, (channel, power), new_places, additions)
    signals = estimate.signals.with_users(next_users, setup.constellation)
    return estimate._replace(
        signals=signals, links=links, channel=channel, power=power, tries=tries, users_changed=True
    )


def update_symbols(setup: Setup, estimate: Estimate) -> Estimate:
    """Detect each symbol as if the channel had been fitted without it, and retry the failed packets if none passes.

    The fit has absorbed the share ℓ of every sample's error, and wrong symbols would confirm themselves through it.
    Adding E ℓ / (1 − ℓ) to the samples undoes that, and raises the noise power to 1 / (1 − ℓ). The fit of an
    interferer has absorbed a further share of each symbol's error, which is large in a short burst and is undone alike.
    """
    config, fit, before = setup.config, estimate.last_fit(), estimate.signals
    if before.known().all():
        return estimate
    leverage = fit.lmmse.leverage.repeat(setup.format.antennas_per_ap)
    if not config.extrinsic:
        leverage = np.zeros_like(leverage)
    restored = scale_rows(fit.residual, leverage / (1 - leverage))
    restored += estimate.constant_part()
    if estimate.interference.leverage is not None:
        share = np.minimum(estimate.interference.leverage, MAX_RESTORED).astype(np.float32)
        restored += scale_rows(fit.residual, 1 / (1 - leverage)) * (share / (1 - share))
    signals = _detect(setup, config.symbols, estimate.links, restored, estimate.channel, 1 - leverage, before)
    if config.retry and len(signals.payloads) == len(before.payloads):
        signals = retry_packets(signals, setup.constellation, setup.frame.budget)
    return estimate._replace(signals=signals)


def _detect(
    setup: Setup,
    config: SymbolConfig,
    links: DenseLinks,
    samples: np.ndarray,
    channel: np.ndarray,
    weight: np.ndarray,
    signals: Signals,
) -> Signals:
    detect = partial(detect_symbols, constellation=setup.constellation, config=config, budget=setup.frame.budget)
    signals = links.detect(detect, samples[:, setup.format.pilot_len :], channel, weight, signals)
    return signals.with_codewords(setup.constellation)
