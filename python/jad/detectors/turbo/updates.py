"""The steps of turbo. Each applies stages to an estimate, and returns a new estimate."""

from dataclasses import replace
from functools import partial

import numpy as np

from ..._kernels import rotate, scale_rows
from ..stages.activity import pilot_residual, weigh_users
from ..stages.amp import PilotEstimate
from ..stages.capacity import is_full, max_users
from ..stages.decoding import BitPrior
from ..stages.interference.courses import without_courses
from ..stages.level import weakness
from ..stages.linear import ap_power, correlator
from ..stages.links import DenseLinks
from ..stages.lmmse import MAX_LEVERAGE
from ..stages.noise import Noise, estimate_noise
from ..stages.phase_tracking import read_pilots, search_pilots, track_aps, track_users
from ..stages.prior import Prior
from ..stages.ramps import Ramps
from ..stages.signals import Signals, Symbols
from ..stages.sparse_links import links_for
from ..stages.symbols import SymbolConfig, detect_symbols, retry_packets
from ..stages.variation import remove_variation
from .estimate import Estimate, Fit, Setup


def initialise(setup: Setup, pilots: PilotEstimate, prior: BitPrior) -> Estimate:
    """Detect the first symbols through the pilots' channel estimate, whose errors count as noise."""
    fmt, config, samples = setup.format, setup.config.symbols, setup.samples
    noise, rough = Noise.unit(samples, setup.blind), pilots.noise.repeat(fmt.antennas_per_ap)
    links, channel, power = links_for(fmt, pilots.links, len(pilots.users), pilots.channel, pilots.power)
    symbols = Symbols.unknown(len(pilots.users), fmt.data_len, setup.constellation, links.joint)
    config = replace(config, ep=replace(config.ep, iterations=setup.config.first_iterations, rough=True))
    signals = _detect(
        setup, config, links, samples, channel, 1 / rough, Signals(pilots.users, symbols, pilots.ramps, prior)
    )
    if setup.blind:
        noise = noise.scaled(rough)
        samples, channel = scale_rows(samples, noise.power**-0.5), scale_rows(channel, noise.power**-0.5)
    power = power / noise.power[:: fmt.antennas_per_ap, None]
    return Estimate(samples, noise, signals, links, channel, power, pilots.odds, np.zeros(fmt.users, int))


def update_interference(setup: Setup, estimate: Estimate) -> Estimate:
    """Fit the interference's known courses as if they were further users, and subtract them."""
    if not setup.courses:
        return estimate
    signals, count, samples = estimate.signals, len(courses := setup.courses.rows), estimate.constant_part()
    sent, errors = np.vstack([signals.sent(setup.format), courses]), np.pad(signals.symbols.covariance, (0, count))
    users, strong = np.arange(len(sent) - count), ap_power(samples, setup.format.aps)[:, None].repeat(count, axis=1)
    more = np.zeros((len(samples), count), np.complex64), strong
    links, _, power = estimate.links.joined(
        users, (estimate.channel, estimate.power), len(users) + np.arange(count), more
    )
    links, power = links.chosen(power)
    links, channel = links.take(users, links.fit(samples, sent, errors, power).channel)
    rest = links.residual(samples, channel, sent[users])
    return estimate._replace(samples=without_courses(estimate.samples, courses, rest))


def update_channels(setup: Setup, estimate: Estimate) -> Estimate:
    """Fit the channels to the pilots and the soft symbols, track the radios, and estimate the noise."""
    fmt, errors, sent = setup.format, estimate.signals.symbols.covariance, estimate.signals.sent(setup.format)
    links, power = estimate.links, estimate.power
    if last := estimate.fit:
        links, power = links.with_missed(power, last.residual, last.lmmse.leverage, sent)
    links, power = links.chosen(power)
    estimate = estimate._replace(links=links, power=power)
    lmmse = links.fit(samples := estimate.constant_part(), sent, errors, power)
    fit = Fit(lmmse, sent, links.residual(samples, lmmse.channel, sent), links)
    if estimate.signals.ramps:
        estimate, fit = track_radios(setup, estimate, estimate.signals.ramps, fit)
    lmmse = fit.lmmse
    noise = estimate_noise(estimate.noise, fit.residual, lmmse, None if fmt.code else errors, links)

    change = noise.power / estimate.noise.power
    rescale = partial(scale_rows, factor=change**-0.5)
    energy = lmmse.energy / change.reshape(fmt.aps, -1).mean(axis=1, keepdims=True)
    fit = Fit(lmmse._replace(channel=rescale(lmmse.channel), energy=energy), fit.sent, rescale(fit.residual), links)
    samples, variation = rescale(estimate.samples), None if estimate.variation is None else rescale(estimate.variation)
    return estimate._replace(samples=samples, noise=noise, channel=fit.lmmse.channel, variation=variation, fit=fit)


def track_radios(setup: Setup, estimate: Estimate, ramps: Ramps, fit: Fit) -> tuple[Estimate, Fit]:
    """Explain the residual by the users' ramps, then by the access points', and only then by the links' variation."""
    fmt, config, signals, (channel, _, _, leverage) = setup.format, setup.config, estimate.signals, fit.lmmse
    residual = fit.residual if estimate.variation is None else fit.residual + estimate.variation
    links, antennas = fit.links, fmt.antennas_per_ap
    strength = links.energy(channel, (1 - leverage).repeat(antennas))
    ramps = track_users(ramps, signals.users, links.matched(channel, residual), fit.sent, strength)
    fitted = links.product(channel, sent := signals._replace(ramps=ramps).sent(fmt))
    before, ramps = ramps.aps, track_aps(ramps, fitted, estimate.samples - fitted, leverage)
    samples = rotate(estimate.samples, before - ramps.aps, ramps.model.axes)
    residual, variation = samples - fitted, None
    if config.variation:
        # A silent user can pass for a weak one by copying a strong link's variation, so the variation is fitted first.
        weak = (weakness(links.energy(channel)) > 2).nonzero()[0]
        offered = links.without(residual, channel, weak, -sent[weak])
        snr = estimate.power / np.maximum(ap_power(fit.residual, fmt.aps) / (1 - leverage), 1)[:, None]
        left, more = remove_variation(fmt, offered, sent, signals.symbols.covariance, snr, config.variation, links)
        if more.any():
            variation, leverage = offered - left, np.minimum(leverage + (1 - leverage) * more, MAX_LEVERAGE)
            residual = residual - variation if len(weak) else left
    estimate = estimate._replace(samples=samples, signals=signals._replace(ramps=ramps), variation=variation)
    return estimate, Fit(fit.lmmse._replace(leverage=leverage), sent, residual, links)


def update_activity(setup: Setup, estimate: Estimate) -> Estimate:
    """Drop the users with too little evidence, and add those whose pilot is left in the residual.

    Such a pilot can also belong to a user who is being worked on. Its channel is then corrected.
    """
    assert estimate.fit
    fmt, config, signals, (lmmse, _, residual, links) = setup.format, setup.config, estimate.signals, estimate.fit
    users, ramps, matched = signals.users, signals.ramps, correlator(fmt.pilots)
    pilots = pilot_residual(residual, lmmse.leverage, fmt.pilot_len)
    if ramps:
        weight = (1 - lmmse.leverage).repeat(fmt.antennas_per_ap)
        ramps = read_pilots(ramps, users, lmmse.channel, pilots.samples, weight, links)
        silent, prior = np.delete(np.arange(fmt.users), users), Prior.broad(fmt, float(estimate.power.max(initial=0)))
        ramps, _ = search_pilots(ramps, silent, *pilots, prior, config.amp.sure)
        moved, signals = ramps.users.any(axis=1).nonzero()[0], signals._replace(ramps=ramps)
        matched[moved] = rotate(matched[moved], ramps.users[moved], ramps.model.pilot_axes)
    information = np.float32(fmt.data_len * setup.constellation.nats) - signals.symbols.entropy
    settled = users[signals.symbols.variance() < config.symbols.ep.converged * setup.constellation.spacing]
    suspects = links.suspects(residual, pilots.samples, matched, settled)
    found = weigh_users(fmt, users, lmmse, information, pilots, matched, suspects, config.activity, links)
    odds = np.minimum(found.residual_odds, 0)
    odds[users] = np.where(signals.known(), np.inf, found.odds)
    was_full, stay = estimate.was_full or is_full(fmt, len(users)), (odds[users] > config.amp.plausible).nonzero()[0]
    estimate = estimate._replace(signals=signals, power=found.power, odds=odds, users_changed=False, was_full=was_full)
    wanted = (estimate.tries[found.wanted] < config.activity.max_tries).nonzero()[0]
    if len(stay) == len(users) and not len(wanted):
        return estimate

    order = wanted[np.argsort(-found.residual_odds[found.wanted[wanted]], kind="stable")]
    new, corrected = ~np.isin(found.wanted[order], users), np.isin(found.wanted[order], users[stay])
    taken = order[corrected | (new & (new.cumsum() <= max_users(fmt) - len(stay)))]
    tries = estimate.tries + np.bincount(np.r_[np.delete(users, stay), found.wanted[order[corrected]]], None, fmt.users)
    after = np.union1d(users[stay], found.wanted[taken])
    places, added = np.searchsorted(after, users[stay]), np.searchsorted(after, found.wanted[taken])
    links, *old = links.take(stay, lmmse.channel, found.power)
    more = found.wanted_channel[:, taken], found.wanted_power[:, taken]
    links, channel, power = links.joined(places, old, added, more)
    estimate = estimate._replace(links=links, channel=channel, power=power, tries=tries, users_changed=True)
    return estimate._replace(signals=signals.with_users(after, setup.constellation))


def update_symbols(setup: Setup, estimate: Estimate) -> Estimate:
    """Detect each symbol as if the channel had been fitted without it, and retry the failed packets if none passes.

    The fit has absorbed the share ℓ of every sample's error, and wrong symbols would confirm themselves through it.
    Adding E ℓ / (1 − ℓ) to the samples undoes that, and raises the noise power to 1 / (1 − ℓ).
    """
    assert estimate.fit
    config, before = setup.config, estimate.signals
    if before.known().all():
        return estimate
    leverage = estimate.fit.lmmse.leverage.repeat(setup.format.antennas_per_ap) * config.extrinsic
    restored = scale_rows(estimate.fit.residual, leverage / (1 - leverage))
    restored += estimate.constant_part()
    signals = _detect(setup, config.symbols, estimate.links, restored, estimate.channel, 1 - leverage, before)
    if config.retry and len(signals.prior.payloads) == len(before.prior.payloads):
        signals = retry_packets(signals, setup.constellation, setup.budget)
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
    detect = partial(detect_symbols, constellation=setup.constellation, config=config, budget=setup.budget)
    signals = links.detect(detect, samples[:, setup.format.pilot_len :], channel, weight, signals)
    return signals.with_codewords(setup.constellation)
