"""Detecting the data symbols through a given channel: phase acquisition, EP, the group search and list decoding."""

from dataclasses import dataclass, replace

import numpy as np

from ..._kernels import phasors, product, scale_rows, take_columns
from ...frames.constellation import Constellation
from ..budget import Budget
from .decoding import Decoder
from .ep import EpConfig, lmmse_equalise, propagate
from .group_search import GroupConfig, coupled_groups, search_group
from .matched_filter import MatchedConfig, match_symbols
from .phase_acquisition import acquire_ramps
from .signals import Signals, Symbols

MAX_RAMPS = 127
"""The most ramps that the code chooses from, which bounds the time. The default bounds give fewer."""


@dataclass(frozen=True)
class SymbolConfig:
    """The constants of EP, those of the group search or None to skip it, and whether phase ramps are acquired.

    With `matched`, a matched filter takes the place of EP.
    """

    ep: EpConfig = EpConfig()
    groups: GroupConfig | None = GroupConfig()
    acquisition: bool = True
    matched: MatchedConfig | None = None


def detect_symbols(
    data: np.ndarray,
    channel: np.ndarray,
    weight: np.ndarray,
    signals: Signals,
    constellation: Constellation,
    config: SymbolConfig,
    budget: Budget,
) -> Signals:
    """Cancel the known users from `data` (MP, R_D), and detect the others.

    `channel` is (MP, K), and `weight` (MP,) is each antenna's inverse noise power.
    """
    known = signals.known()
    places = np.flatnonzero(~known)
    if not len(places):
        return signals
    others = signals
    if known.any():
        sent = signals.with_codewords(constellation).data(known)
        data = data - product(take_columns(channel, known.nonzero()[0]), sent)
        channel = take_columns(channel, places)
        others = signals._replace(users=signals.users[places], symbols=signals.symbols.take(places))
    if config.matched:
        others = match_symbols(data, channel, others, constellation, config.matched)
    else:
        others = _propagate_symbols(data, channel, weight, others, constellation, config, budget)
    if not known.any():
        return others
    symbols = signals.symbols.copy()
    symbols.put(places, others.symbols)
    return others._replace(users=signals.users, symbols=symbols)


def _propagate_symbols(
    data: np.ndarray,
    channel: np.ndarray,
    weight: np.ndarray,
    signals: Signals,
    constellation: Constellation,
    config: SymbolConfig,
    budget: Budget,
) -> Signals:
    """EP with phase acquisition and the group search, for `signals` of which none is known yet."""
    users, ramps, prior = signals.users, signals.ramps, signals.prior
    before = ramps
    linear = first = lmmse_equalise(data, channel, weight, real=constellation.is_real and not ramps)
    # A weak user's ramp may show only once EP has cancelled the others. If it then moves, EP goes on for a while.
    rows = np.ones(len(users), bool)
    for ep in (config.ep, replace(config.ep, iterations=config.ep.iterations // 4 + 1)):
        if ramps and config.acquisition and rows.any():
            ramps = acquire_ramps(ramps, users[rows], linear.extrinsic[rows], linear.precision[rows], constellation)
        if ep is config.ep or ramps is not before:
            before, rotation = ramps, ramps.on_data(users) if ramps else None
            linear, extrinsic, posterior, prior = propagate(linear, users, rotation, prior, constellation, ep, budget)
            rows = posterior[1] > config.ep.negligible * constellation.spacing
    llr = constellation.llr(extrinsic, linear.precision)
    error_rate = constellation.error_rate(first.precision)
    if config.groups and constellation.joint_llr and not budget.is_spent():
        # With one variance for each user, EP can end up sure although two users collide on a few symbols. So the groups
        # are chosen by the LMMSE equaliser's errors.
        errors = ~prior.known(users) * data.shape[1] * error_rate
        groups = list(coupled_groups(first.covariance, errors, config.ep.negligible / 2, config.groups))
        for group in groups:
            llr[group] = search_group(linear, group, rotation, constellation.joint_llr)
        if groups:
            combined, prior = prior.apply(users, llr)
            posterior = constellation.combine(extrinsic, linear.precision, llr, combined)

    # Users who are hard to tell apart make their errors together. V takes that correlation from Σ.
    mean, variance, entropy = posterior
    equalised = scale_rows(extrinsic, 1 / linear.precision)
    size = np.sqrt(variance / linear.covariance.diagonal().real)
    symbols = Symbols(mean, llr, equalised, linear.precision, entropy, linear.covariance * np.outer(size, size))
    return Signals(users, symbols, ramps, prior, float(error_rate.mean()))


def retry_packets(signals: Signals, constellation: Constellation, budget: Budget) -> Signals:
    """List-decode the users whose CRC still fails, and let the code choose their ramps from the fine grid.

    Acquisition can give a weak user a wrong ramp, which its soft symbols then confirm. Nothing is tried if most users
    fail. Such a frame is overloaded or is no frame at all, and each try would only risk a wrong packet.
    """
    users, symbols, ramps = signals.users, signals.symbols, signals.ramps
    decoder = signals.prior
    failed = np.flatnonzero(~signals.known())
    if not isinstance(decoder, Decoder) or 2 * len(failed) > len(users) + 2:
        return signals
    for place, user in zip(failed, users[failed].tolist(), strict=True):
        if decoder.listed.count(user) >= decoder.config.max_lists or budget.is_spent():
            continue
        if ramps is None:
            _, decoder = decoder.try_list(user, symbols.llr[place, None])
            continue
        model, present = ramps.model, ramps.users[user]
        nearest = np.argsort(abs((model.fine - present[:2]) @ model.centred).max(axis=1), kind="stable")[:MAX_RAMPS]
        changes = np.pad(model.fine[nearest] - present[:2], ((1, 0), (0, 1)))
        extrinsic = symbols.equalised[place] * symbols.precision[place] * phasors(-changes @ model.data_axes)
        best, decoder = decoder.try_list(user, constellation.llr(extrinsic, symbols.precision[[place] * len(changes)]))
        if user in decoder.payloads:
            ramps = ramps.moved(users[place, None], present + changes[best])
    return Signals(users, symbols, ramps, decoder).with_codewords(constellation)
