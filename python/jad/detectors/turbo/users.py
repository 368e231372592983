"""Turbo's user step: who stays, who goes, and who is taken in."""

import numpy as np

from ..steps.amp import PLAUSIBLE
from ..steps.capacity import is_full, most_users
from ..steps.channel_fit import ChannelFit
from ..steps.linear import strongest
from ..steps.prior import Prior
from .evidence import Unexplained, pilot_residual, read_pilots, weigh_users
from .state import State

WORTH_A_TRY = -2.0
"""The log-odds, on the residual of the pilots, at which a user is taken in."""
NEXT_SEARCH, LEAST_SEARCH = 0.25, 0.05
"""In a large network, a search passes this share of its silent users on to the next, down to this share of all."""
MAX_TRIES = 3
"""How often one user may be dropped or mended, so that the search cannot go round in circles."""


def revise_users(state: State, fit: ChannelFit, residual: np.ndarray, correlator: np.ndarray) -> bool:
    """Weigh the users, drop those with too little evidence, and search the residual for pilots.

    Returns whether any user changed.
    """
    state.was_full |= is_full(state.format, len(state.kept))
    users = np.union1d(state.locality.candidates, state.kept) if state.locality else np.arange(state.format.users)
    pilots = _unexplained(state, fit, residual, users, correlator[users] if state.locality else correlator)
    places = np.searchsorted(users, state.kept)
    odds, state.power, prior = weigh_users(state.format, places, fit, state.symbols, pilots)
    odds[state.passed()] = np.inf
    return _exchange(state, odds, users, pilots, prior)


def _unexplained(
    state: State, fit: ChannelFit, residual: np.ndarray, users: np.ndarray, correlator: np.ndarray
) -> Unexplained:
    """What the residual holds of the pilots of `users`, each under its own ramp."""
    fmt = state.format
    left, variance = pilot_residual(residual, fit.leverage, fmt.pilot_len)
    if tracker := state.tracker:
        tracker.read_pilots(state.kept, state.channel, left, (1 - fit.leverage).repeat(fmt.antennas_per_ap))
        prior = Prior.broad(fmt, float(state.power.max(initial=0)))
        tracker.search_pilots(np.setdiff1d(users, state.kept, True), left, variance, prior)
        correlator = correlator * tracker.pilot_turn(users)
    return read_pilots(left, variance, correlator)


def _exchange(state: State, odds: np.ndarray, users: np.ndarray, pilots: Unexplained, prior: Prior) -> bool:
    """A pilot left in the residual belongs to a missed user, or to one whose channel has gone astray."""
    fmt, links = state.format, prior.weigh(pilots.energy, pilots.variance)
    left = np.full(fmt.users, -np.inf, np.float32)
    left[users] = prior.odds(links.evidence)
    state.odds[users] = np.minimum(left[users], 0)
    state.odds[state.kept] = odds
    if state.locality:
        others = np.setdiff1d(users, state.kept, True)
        likeliest = strongest(left[others], max(int(NEXT_SEARCH * len(others)), int(LEAST_SEARCH * fmt.users)))
        state.locality.candidates = np.union1d(state.kept, others[likeliest])
    alive, dropped = state.kept[odds > PLAUSIBLE], state.kept[odds <= PLAUSIBLE]
    state.tries[dropped] += 1

    left[dropped] = -np.inf
    wanted = np.flatnonzero((left > WORTH_A_TRY) & (state.tries < MAX_TRIES))
    if not len(wanted) and not len(dropped):
        return False
    wanted = wanted[np.argsort(-left[wanted], kind="stable")]
    new = ~np.isin(wanted, alive)
    state.tries[wanted[~new]] += 1
    wanted = wanted[~new | (new.cumsum() <= most_users(fmt) - len(alive))]

    kept = np.union1d(alive, wanted)
    stay, found = np.searchsorted(state.kept, kept).clip(max=len(state.kept) - 1), np.searchsorted(users, wanted)
    channel, power = (_columns(part, stay, np.isin(kept, alive)) for part in (state.channel, state.power))
    places = np.searchsorted(kept, wanted)
    channel[:, places] += pilots.channel[:, found] * links.gain[:, found].repeat(fmt.antennas_per_ap, axis=0)
    power[:, places] += links.power[:, found]
    state.kept, state.channel, state.power = kept, channel, power
    return True


def _columns(matrix: np.ndarray, places: np.ndarray, present: np.ndarray) -> np.ndarray:
    """The columns at `places`, with zeros for those that are not `present`."""
    if not present.any():
        return np.zeros((len(matrix), len(places)), matrix.dtype)
    taken = matrix.take(places, axis=1)
    taken[:, ~present] = 0
    return taken
