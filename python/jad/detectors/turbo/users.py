"""Turbo's user step: who stays, who goes, and who is taken in."""

import numpy as np

from ..steps.amp import PLAUSIBLE, most_users
from ..steps.channel_fit import ChannelFit
from ..steps.linear import spread
from ..steps.prior import Prior
from .evidence import Unexplained, pilot_residual, read_pilots, weigh_users
from .state import State

WORTH_A_TRY = -2.0
"""The log-odds, on the residual of the pilots, at which a user is taken in."""
MAX_TRIES = 3
"""How often one user may be dropped or mended, so that the search cannot go round in circles."""


def revise_users(state: State, fit: ChannelFit, residual: np.ndarray, correlator: np.ndarray) -> bool:
    """Weigh the users, drop those with too little evidence, and search the residual for pilots.

    Returns whether any user changed.
    """
    pilots = _unexplained(state, fit, residual, correlator)
    odds, state.power, prior = weigh_users(state.format, state.kept, fit, state.symbols, pilots)
    odds[state.passed()] = np.inf
    return _exchange(state, odds, pilots, prior)


def _unexplained(state: State, fit: ChannelFit, residual: np.ndarray, correlator: np.ndarray) -> Unexplained:
    """What the residual holds of each user's pilot, under that user's ramp."""
    fmt = state.format
    left, variance = pilot_residual(residual, fit.leverage, fmt.pilot_len)
    if tracker := state.tracker:
        tracker.read_pilots(state.kept, state.channel, left, (1 - fit.leverage).repeat(fmt.antennas_per_ap))
        prior = Prior.broad(fmt.antennas_per_ap, fmt.pilot_len, float(state.power.max(initial=0)))
        tracker.search_pilots(np.setdiff1d(np.arange(fmt.users), state.kept, True), left, variance, prior)
        correlator = correlator * tracker.pilot_turn(slice(None))
    return read_pilots(left, variance, correlator)


def _exchange(state: State, odds: np.ndarray, pilots: Unexplained, prior: Prior) -> bool:
    """A pilot left in the residual belongs to a missed user, or to one whose channel has gone astray."""
    fmt = state.format
    links = prior.weigh(pilots.energy, pilots.variance)
    left = prior.odds(links.evidence)
    state.odds = np.minimum(left, 0)
    state.odds[state.kept] = odds
    alive, dropped = state.kept[odds > PLAUSIBLE], state.kept[odds <= PLAUSIBLE]
    state.tries[dropped] += 1

    wanted = np.setdiff1d(np.flatnonzero((left > WORTH_A_TRY) & (state.tries < MAX_TRIES)), dropped, True)
    if not len(wanted) and not len(dropped):
        return False
    wanted = wanted[np.argsort(-left[wanted], kind="stable")]
    new = ~np.isin(wanted, alive)
    state.tries[wanted[~new]] += 1
    wanted = wanted[~new | (new.cumsum() <= most_users(fmt) - len(alive))]

    channel, power = (spread(part, state.kept, fmt.users, axis=1) for part in (state.channel, state.power))
    channel[:, wanted] += pilots.channel[:, wanted] * links.gain[:, wanted].repeat(fmt.antennas_per_ap, axis=0)
    power[:, wanted] += links.power[:, wanted]
    state.kept = np.union1d(alive, wanted)
    state.channel, state.power = channel.take(state.kept, axis=1), power[:, state.kept]
    return True
