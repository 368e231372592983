"""The first step of a round: the channels, and with them the interference, the radios' offsets and the noise power."""

from dataclasses import replace

import numpy as np

from ..._kernels import rotate, row_energy, scale_rows
from ..stages.interference.estimator import MAX_INTERFERERS, Users
from ..stages.interference.model import Interference
from ..stages.level import weakness
from ..stages.linear import ap_power
from ..stages.lmmse import MAX_LEVERAGE
from ..stages.noise import estimate_noise
from ..stages.phase_tracking import track_aps, track_users
from ..stages.variation import remove_variation
from .estimate import Estimate, Fit, Setup

VERY_WEAK = 2
"""So many standard deviations below the typical power, a user is more likely false than real."""


def update_channels(setup: Setup, estimate: Estimate) -> Estimate:
    """Fit the channels to the pilots and the soft symbols, and learn all else from the residual of that fit.

    The residual changes less with each round, so it is searched for new interferers only in the rounds 1, 2, 4, 8 and
    so on. Once every CRC holds, it tells nothing new about the interference.
    """
    estimate = estimate._replace(round=estimate.round + 1)
    is_residual_new = estimate.round == 1 or not estimate.signals.known().all()
    is_power_of_two = estimate.round.bit_count() == 1

    estimate = fit_channels(setup, _choose_links(setup, estimate))
    if is_residual_new and estimate.interference.is_present:
        estimate = refine_interference(setup, estimate, estimate.interference)
    estimate = _track(setup, estimate)
    if is_residual_new and is_power_of_two and setup.frame.estimator:
        estimate = search_interference(setup, estimate)
    return estimate


def _track(setup: Setup, estimate: Estimate) -> Estimate:
    """Follow the radios' offsets, the links' variation and the noise power."""
    if estimate.signals.ramps:
        noise = noise_left(setup, estimate)
        estimate = track_radios(setup, estimate)
        estimate = fit_variation(setup, estimate, noise)
    return update_noise(setup, estimate)


def noise_left(setup: Setup, estimate: Estimate) -> np.ndarray:
    """(P,) the noise power that the latest fit has left at each access point."""
    fit, noise, aps = estimate.last_fit(), estimate.noise, setup.format.aps
    floor = (noise.floor / noise.power).reshape(aps, -1).max(axis=1)
    return np.maximum(ap_power(fit.residual, aps) / (1 - fit.lmmse.leverage), floor)


def _choose_links(setup: Setup, estimate: Estimate) -> Estimate:
    """In a large network, each access point chooses the users that it fits. Dense links stay as they are."""
    links, power = estimate.links, estimate.power
    if estimate.fit and not links.joint:
        sent = estimate.signals.sent(setup.format)
        links, power = links.with_missed(power, estimate.fit.residual, estimate.fit.lmmse.leverage, sent)
    links, power = links.chosen(power)
    return estimate._replace(links=links, power=power)


def fit_channels(setup: Setup, estimate: Estimate) -> Estimate:
    """The LMMSE estimate of H, with the symbols' errors taken into account. Those of extrinsic means are noise."""
    links = estimate.links
    samples = estimate.constant_part()
    sent = estimate.signals.sent(setup.format)
    errors = None if setup.config.symbols.matched else estimate.signals.symbols.covariance
    lmmse = links.fit(samples, sent, errors, estimate.power)
    residual = links.residual(samples, lmmse.channel, sent)
    return estimate._replace(fit=Fit(lmmse, sent, residual))


def refine_interference(setup: Setup, estimate: Estimate, interference: Interference) -> Estimate:
    """Improve `interference` on the latest residual. If the whitened samples change, fit the channels again."""
    frame, fit, ramps = setup.frame, estimate.last_fit(), estimate.signals.ramps
    assert frame.estimator
    users, residual = _trusted_users(setup, estimate)
    residual = scale_rows(residual, estimate.noise.power**0.5)
    if ramps:
        residual = rotate(residual, ramps.aps, ramps.model.axes)
    interference = frame.estimator.refine(interference, frame.samples, residual, users)
    refined = _whitened_with(setup, estimate, interference)
    change = row_energy(refined.samples - estimate.samples).sum()
    is_small = change < setup.config.worth_refitting * row_energy(fit.residual).sum()
    if is_small and interference.rank == estimate.interference.rank:
        return estimate
    return fit_channels(setup, refined)


def search_interference(setup: Setup, estimate: Estimate) -> Estimate:
    """Add the DC offset and the interferers that the residual holds, one at a time."""
    assert setup.frame.estimator
    if setup.format.pool and _has_open_collision(setup, estimate):
        return estimate
    for _ in range(MAX_INTERFERERS):
        users, residual = _trusted_users(setup, estimate)
        amplitude = estimate.noise.power**0.5
        extended = setup.frame.estimator.extend(estimate.interference.scaled(1 / amplitude), residual, users)
        if not extended:
            break
        extended = extended.scaled(amplitude)
        if extended.rank > estimate.interference.rank:
            estimate = refine_interference(setup, estimate, extended)
        else:  # A new offset has been fitted to this residual already.
            estimate = fit_channels(setup, _whitened_with(setup, estimate, extended))
        if estimate.interference.rank < extended.rank:  # The new column has not survived its refinement.
            break
        estimate = _track(setup, estimate)
    return estimate


def _has_open_collision(setup: Setup, estimate: Estimate) -> bool:
    """Whether an undecoded row shares its pilot with another row.

    The other row's fit absorbs that pilot. The device's data then stay in the residual alone, as an interferer would.
    """
    signals = estimate.signals
    pilots = signals.users % setup.format.users
    is_shared = np.bincount(pilots)[pilots] > 1
    return bool((is_shared & ~signals.known()).any())


def _trusted_users(setup: Setup, estimate: Estimate) -> tuple[Users, np.ndarray]:
    fit = estimate.last_fit()
    variance = estimate.signals.symbols.variance()
    users = Users(
        estimate.links, fit.lmmse.channel, fit.sent, variance, float(fit.lmmse.leverage.sum()) / setup.format.aps
    )
    return users.trusted(fit.residual, setup.constellation.spacing)


def _whitened_with(setup: Setup, estimate: Estimate, interference: Interference) -> Estimate:
    ramps = estimate.signals.ramps
    samples = scale_rows(interference.whiten(setup.frame.samples), estimate.noise.power**-0.5)
    if ramps:
        samples = rotate(samples, -ramps.aps, ramps.model.axes)
    return estimate._replace(samples=samples, interference=interference)


def track_radios(setup: Setup, estimate: Estimate) -> Estimate:
    """Take one step on the users' phase ramps, and then one on the access points'.

    The new residual is that of constant links. It again holds their variation, which must not hide a wrong ramp.
    """
    fmt, signals, links, fit = setup.format, estimate.signals, estimate.links, estimate.last_fit()
    assert signals.ramps
    channel, leverage = fit.lmmse.channel, fit.lmmse.leverage
    residual = fit.residual if estimate.variation is None else fit.residual + estimate.variation
    strength = links.energy(channel, (1 - leverage).repeat(fmt.antennas_per_ap))
    ramps = track_users(signals.ramps, signals.users, links.matched(channel, residual), fit.sent, strength)

    sent = signals._replace(ramps=ramps).sent(fmt)
    fitted = links.product(channel, sent)
    ramps = track_aps(ramps, fitted, estimate.samples - fitted, leverage)
    samples = rotate(estimate.samples, signals.ramps.aps - ramps.aps, ramps.model.axes)
    fit = Fit(fit.lmmse, sent, samples - fitted)
    return estimate._replace(samples=samples, signals=signals._replace(ramps=ramps), variation=None, fit=fit)


def fit_variation(setup: Setup, estimate: Estimate, noise: np.ndarray) -> Estimate:
    """Fit the links' variation within the frame to the residual, whose `noise` power is (P,), and take it out."""
    config, links, fit = setup.config.variation, estimate.links, estimate.last_fit()
    if not config:
        return estimate
    if not fit.lmmse.has_prior:
        config = replace(config, worth_fitting=config.worth_fitting_if_easy)
    channel, leverage = fit.lmmse.channel, fit.lmmse.leverage
    # A silent user can pass for a weak one by copying a strong link's variation. So the very weak users are put back.
    weak = np.flatnonzero(weakness(links.energy(channel)) > VERY_WEAK)
    offered = links.restored(fit.residual, channel, weak, fit.sent)
    errors = estimate.signals.symbols.covariance
    left, more_leverage = remove_variation(
        setup.format, offered, fit.sent, errors, estimate.power, noise, config, links
    )
    if not more_leverage.any():
        return estimate
    variation = offered - left
    residual = fit.residual - variation if len(weak) else left
    leverage = np.minimum(leverage + (1 - leverage) * more_leverage, MAX_LEVERAGE)
    fit = Fit(fit.lmmse._replace(leverage=leverage), fit.sent, residual)
    return estimate._replace(variation=variation, fit=fit)


def update_noise(setup: Setup, estimate: Estimate) -> Estimate:
    """Estimate each antenna's noise power, and express the samples and the fit in units of it.

    The links' powers are only a prior, which the next step estimates anew.
    """
    fmt, fit = setup.format, estimate.last_fit()
    errors = None if fmt.code else estimate.signals.symbols.covariance
    noise = estimate_noise(estimate.noise, fit.residual, fit.lmmse, errors, estimate.links)
    change = noise.power / estimate.noise.power
    factor = change**-0.5

    channel = scale_rows(fit.lmmse.channel, factor)
    energy = fit.lmmse.energy / (change.reshape(fmt.aps, -1).sum(axis=1, keepdims=True) / fmt.antennas_per_ap)
    fit = Fit(fit.lmmse._replace(channel=channel, energy=energy), fit.sent, scale_rows(fit.residual, factor))
    samples = scale_rows(estimate.samples, factor)
    variation = None if estimate.variation is None else scale_rows(estimate.variation, factor)
    return estimate._replace(samples=samples, noise=noise, channel=channel, variation=variation, fit=fit)
