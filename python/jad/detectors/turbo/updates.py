"""Turbo's first estimate, and the steps of a round for the activity and the symbols. Each returns a new estimate."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from ..._kernels import rotate, row_energy, scale_rows
from ...frames.format import FrameFormat, coding_of
from ..stages.activity import Activity, PilotResidual, pilot_residual, weigh_users
from ..stages.amp import PilotEstimate
from ..stages.capacity import NEIGHBOURHOOD, is_full, max_users
from ..stages.decoding import BitPrior
from ..stages.linear import correlator
from ..stages.links import DenseLinks
from ..stages.lmmse import MAX_LEVERAGE
from ..stages.noise import Noise
from ..stages.phase_tracking import read_pilots, search_pilots
from ..stages.prior import Prior
from ..stages.ramps import Ramps
from ..stages.rows import open_rows, pilots_of, row_count, search_pool
from ..stages.signals import Signals, Symbols
from ..stages.sparse_links import links_for
from ..stages.symbols import SymbolConfig, detect_symbols, retry_packets
from .estimate import Estimate, Fit, Setup
from .splitting import split_collisions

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

    # With the last few packets, the first round can be the only one.
    if config.retry and signals.are_nearly_all_known():
        signals = retry_packets(signals, setup.constellation, setup.frame.budget)

    noise = Noise.unit(samples, setup.frame.blind)
    if setup.frame.blind:
        noise = noise.scaled(first_noise)
        samples = scale_rows(samples, noise.power**-0.5)
        channel = scale_rows(channel, noise.power**-0.5)
    power = power / noise.power[:: fmt.antennas_per_ap, None]
    tries = np.zeros(row_count(fmt), np.int16)
    log_odds = np.full(row_count(fmt), -np.inf, pilots.log_odds.dtype)
    log_odds[: fmt.users] = pilots.log_odds
    estimate = Estimate(samples, noise, pilots.interference, signals, links, channel, power, log_odds, tries)
    return _with_collisions_split(setup, estimate, samples, noise.power / first_noise)


def update_activity(setup: Setup, estimate: Estimate) -> Estimate:
    """Drop the users with too little evidence, and add those whose pilot is left in the residual.

    Such a pilot can also belong to a user who is being worked on. Its channel is then corrected.
    """
    fmt, config, fit, links = setup.format, setup.config, estimate.last_fit(), estimate.links
    signals, users = estimate.signals, estimate.signals.users
    pilots = pilot_residual(fit.residual, _leverages(setup, fit)[0], fmt.pilot_len)
    candidates = _candidates_of_a_pool(setup, signals, pilots) if fmt.pool else np.arange(fmt.users)
    if signals.ramps:
        signals = signals._replace(ramps=_ramps_from_pilots(setup, estimate, signals.ramps, pilots, candidates))
    correlators = partial(_correlators, fmt, signals.ramps)
    if not fmt.pool and not fit.lmmse.has_prior:  # In an easy frame, no present user needs a correction.
        candidates = np.delete(candidates, users)
    elif not fmt.pool:
        converged = signals.symbols.variance() < config.symbols.ep.converged * setup.constellation.spacing
        matched = correlators(candidates)
        correlators = partial(matched.take, axis=0)
        candidates = links.candidates(fit.residual, pilots.samples, matched, users[converged])
    information = _information(setup, signals.symbols)
    activity = weigh_users(fmt, users, fit.lmmse, information, pilots, correlators, candidates, config.activity, links)

    log_odds = np.minimum(activity.residual_log_odds, 0)
    log_odds[users] = activity.log_odds
    log_odds[list(signals.prior.repeats)] = -np.inf
    log_odds[users[signals.known()]] = np.inf
    was_full = estimate.was_full or is_full(fmt, len(users))
    estimate = estimate._replace(signals=signals, power=activity.power, log_odds=log_odds, was_full=was_full)
    return _change_users(setup, estimate, activity)


def _leverages(setup: Setup, fit: Fit) -> tuple[np.ndarray, np.ndarray]:
    """The fit's leverage (P,) on the pilots and on the data.

    Extrinsic means are small at first. The fit then rests on the pilots, and absorbs their noise alone.
    """
    fmt, leverage = setup.format, fit.lmmse.leverage
    if not setup.config.symbols.matched or not len(fit.sent):
        return leverage, leverage
    on_pilots = np.mean(fmt.pilot_len / row_energy(fit.sent))
    factors = on_pilots * fmt.frame_len / fmt.pilot_len, (1 - on_pilots) * fmt.frame_len / fmt.data_len
    on_both = [np.clip(leverage * np.float32(factor), 0, MAX_LEVERAGE) for factor in factors]
    return on_both[0], on_both[1]


def _information(setup: Setup, symbols: Symbols) -> np.ndarray:
    """(K,) the nats that the samples have put into each user's symbols. Extrinsic means hold at most the message."""
    fmt = setup.format
    if setup.config.symbols.matched:
        return np.float32(coding_of(fmt).packet_code.message_bits * np.log(2)) * (1 - symbols.variance())
    return np.float32(fmt.data_len * setup.constellation.nats) - symbols.entropy


def _candidates_of_a_pool(setup: Setup, signals: Signals, pilots: PilotResidual) -> np.ndarray:
    """The rows for the pilots that stand out of the residual. One whose rows are all decoded gets another."""
    fmt = setup.format
    phases = signals.ramps.model.coarse_phases() if signals.ramps else None
    count = math.ceil(setup.config.activity.searched * fmt.pilot_len * max(fmt.aps / NEIGHBOURHOOD, 1) ** 2)
    found = search_pool(fmt, pilots.samples, pilots.variance, max(count, setup.config.activity.least_searched), phases)
    return open_rows(fmt, found, signals.users, signals.known())


def _correlators(fmt: FrameFormat, ramps: Ramps | None, rows: np.ndarray) -> np.ndarray:
    """(rows, R_P) for the rows' pilots, as their radios rotate them."""
    matched = correlator(pilots_of(fmt, rows))
    return ramps.on_pilots(matched, rows) if ramps else matched


def _ramps_from_pilots(
    setup: Setup, estimate: Estimate, ramps: Ramps, pilots: PilotResidual, candidates: np.ndarray
) -> Ramps:
    """Note what the pilots say about the present users' ramps, and search coarse ramps for the other `candidates`."""
    fmt, users, lmmse = setup.format, estimate.signals.users, estimate.last_fit().lmmse
    if not estimate.signals.known().all():  # Only acquisition needs this, and it leaves known users alone.
        weight = (1 - lmmse.leverage).repeat(fmt.antennas_per_ap)
        ramps = read_pilots(ramps, users, lmmse.channel, pilots.samples, weight, estimate.links)
    if len(ramps.model.coarse) == 1:
        return ramps
    silent = np.setdiff1d(candidates, users, assume_unique=True)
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
    leverage = _leverages(setup, fit)[1].repeat(setup.format.antennas_per_ap)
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
    return _with_collisions_split(setup, estimate._replace(signals=signals), restored, 1 - leverage)


def read_symbols(
    setup: Setup, estimate: Estimate, residual: np.ndarray, places: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """What a matched filter reads of the users at `places`, with all others cancelled in the `residual` (MP, R).

    Returns the equalised symbols (places, R_D), which are x̄ + hᴴ E_D / ρ, and their precision ρ = Σ_p (1 − ℓ_p) ‖h_p‖².
    """
    fmt, signals, ramps = setup.format, estimate.signals, estimate.signals.ramps
    links, channel = estimate.links, estimate.channel
    if len(places) < len(signals.users):
        links, channel = links.take(places, channel)
    weight = (1 - _leverages(setup, estimate.fit)[1]).repeat(fmt.antennas_per_ap) if estimate.fit else None
    precision = links.energy(channel, weight) + np.float32(1e-20)
    error = links.matched(channel, residual[:, fmt.pilot_len :])
    if ramps:
        error = rotate(error, -ramps.users[signals.users[places]], ramps.model.data_axes)
    equalised = scale_rows(error, 1 / precision)
    equalised += signals.symbols.mean[places]
    return equalised, precision


def _with_collisions_split(setup: Setup, estimate: Estimate, samples: np.ndarray, weight: np.ndarray) -> Estimate:
    """The rows of a split get their symbols at once. The next fit would otherwise leave their data as an interferer."""
    split = split_collisions(setup, estimate)
    if split is estimate:
        return estimate
    signals = _detect(setup, setup.config.symbols, split.links, samples, split.channel, weight, split.signals)
    return split._replace(signals=signals)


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
