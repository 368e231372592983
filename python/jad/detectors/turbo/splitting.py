"""A part of the symbols' step for pools: a row that holds two devices becomes two rows."""

import numpy as np

from ..stages.collisions import first_devices_share
from ..stages.rows import unused_row
from .estimate import Estimate, Setup


def split_collisions(setup: Setup, estimate: Estimate) -> Estimate:
    """Split each undecoded row whose access points disagree about its data.

    Other undecoded rows also make them disagree. So most must be decoded, or one access point must separate the rest.
    Both halves begin with unknown symbols. A round splits at most one row of each pilot.
    """
    fmt, config, signals = setup.format, setup.config, estimate.signals
    if not (fmt.pool and config.splitting and fmt.aps > 1):
        return estimate
    undecoded = np.count_nonzero(~signals.known())
    if not undecoded or not (estimate.is_mostly_decoded() or undecoded <= fmt.antennas_per_ap):
        return estimate
    users = signals.users
    is_clear = estimate.log_odds[users] > config.amp.significant
    places = np.flatnonzero(~signals.known() & is_clear & (estimate.tries[users] < config.activity.max_tries))
    places = places[np.unique(users[places] % fmt.pool, return_index=True)[1]]
    if not len(places):
        return estimate
    links, channel, power = estimate.links.take(places, estimate.channel, estimate.power)
    channel, power = links.whole(channel), links.whole(power)
    residual = estimate.links.residual(estimate.constant_part(), estimate.channel, signals.sent(fmt))
    residual = residual[:, fmt.pilot_len :]

    split, new_rows, moved = [], [], []
    for column, place in enumerate(places):
        share = first_devices_share(residual, channel[:, column], signals.data(places[[column]])[0], fmt.aps)
        row = None if share is None else unused_row(fmt, users[place], users)
        if share is not None and row is not None:
            split.append(column)
            new_rows.append(row)
            moved.append((1 - share).repeat(fmt.antennas_per_ap) * channel[:, column])
    if not split:
        return estimate
    old_rows = users[places[split]]
    return _with_new_rows(setup, estimate, old_rows, np.array(new_rows), np.transpose(moved), power[:, split])


def _with_new_rows(
    setup: Setup, estimate: Estimate, old: np.ndarray, new: np.ndarray, moved: np.ndarray, power: np.ndarray
) -> Estimate:
    """Move the part `moved` (MP, count) of the `old` rows' channels to the `new` rows, which get the same `power`."""
    signals = estimate.signals
    users = np.union1d(signals.users, new)
    changed = np.searchsorted(users, np.r_[old, new])
    additions = np.hstack([-moved, moved]).astype(np.complex64), np.hstack([0 * power, power])
    present = estimate.channel, estimate.power
    links, channel, power = estimate.links.joined(np.searchsorted(users, signals.users), present, changed, additions)

    signals = signals.with_users(np.setdiff1d(signals.users, old), setup.constellation)
    signals = signals.with_users(users, setup.constellation)
    if signals.ramps:
        signals = signals._replace(ramps=signals.ramps.moved(new, signals.ramps.users[old]))
    tries, log_odds = estimate.tries.copy(), estimate.log_odds.copy()
    tries[np.r_[old, new]] += 1
    log_odds[new] = 0
    estimate = estimate._replace(signals=signals, links=links, channel=channel, power=power)
    return estimate._replace(tries=tries, log_odds=log_odds, users_changed=True)
