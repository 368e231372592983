"""When turbo's rounds end."""

from typing import NamedTuple

import numpy as np

from ...frames.frame import StopReason
from ..stages.capacity import NEIGHBOURHOOD
from ..stages.fitted_model import CONVERGED_VARIANCE
from .estimate import Estimate, Setup

MAX_STABLE_LEVERAGE = 0.05
"""In a short burst, the fit of the interferer absorbs more than this share of a symbol's error. The symbols and that
fit then push each other back and forth, and waiting for them to settle is futile."""

PATIENCE = 3
"""The matched filter's means never settle on a weak user. So it ends after this many rounds without a packet."""


class Progress(NamedTuple):
    """The symbols' mean `variances` after each round so far, and how many of the last rounds decoded no packet."""

    variances: tuple[float, ...] = ()
    rounds_without_packet: int = 0

    def after(self, before: Estimate, after: Estimate) -> "Progress":
        """With one more round, which led from `before` to `after`."""
        variances = (*self.variances, after.signals.symbols.mean_variance())
        return Progress(variances, 0 if after.decoded_since(before) else self.rounds_without_packet + 1)


def stop_reason(setup: Setup, before: Estimate, after: Estimate, progress: Progress) -> StopReason | None:
    """Why no round should follow the one from `before` to `after`, or None."""
    rounds_left = setup.config.rounds - len(progress.variances)
    if setup.format.code and after.signals.known().all():
        if _search_is_complete(setup, before, after, progress):
            return "decoded"
    elif setup.config.symbols.matched:
        if progress.rounds_without_packet >= PATIENCE and after.is_mostly_decoded():
            return "stalled"
    elif progress.rounds_without_packet and _has_converged(setup, before, after):
        return "converged"
    if not progress.rounds_without_packet:
        # The next round cancels the new packets, which may reveal more. That is worth up to twice the rounds.
        rounds_left += setup.config.rounds
    elif _has_stalled(setup, after, progress, rounds_left):
        return "stalled"
    return "max_iterations" if rounds_left <= 0 else None


def _search_is_complete(setup: Setup, before: Estimate, after: Estimate, progress: Progress) -> bool:
    """Whether the search for missed users has run in noise that is near its final value."""
    is_first_round = len(progress.variances) == 1
    if not after.links.noise_converges:
        return not is_first_round and bool(np.isin(after.signals.users, before.signals.users).all())
    if not progress.rounds_without_packet or after.users_changed:
        return False
    # Once the channels' prior has left AMP's estimate behind, a round takes three quarters off the change to come.
    has_first_prior = is_first_round and after.last_fit().lmmse.has_prior
    return after.noise.change < setup.config.noise_tolerance * (1 if has_first_prior else 4)


def _has_converged(setup: Setup, before: Estimate, after: Estimate) -> bool:
    """Whether the users, the noise power and nearly all decisions on the symbols have stayed the same."""
    config, constellation = setup.config, setup.constellation
    if after.users_changed or (after.links.noise_converges and after.noise.change >= config.noise_tolerance):
        return False
    decisions = constellation.values(after.signals.symbols.mean)
    has_flipped = decisions != constellation.values(before.signals.symbols.mean)
    if after.interference.leverage is not None:
        has_flipped &= after.interference.leverage[setup.format.pilot_len :] < MAX_STABLE_LEVERAGE
    flips = np.count_nonzero(has_flipped)
    summed_variance = after.signals.symbols.mean_variance() * decisions.size / constellation.spacing
    if flips < config.symbols.ep.converged * decisions.size and summed_variance < config.symbols.ep.negligible:
        return True
    if not after.last_fit().lmmse.has_prior:  # The frame was not so easy after all.
        return False
    # Close points make wrong decisions move more slowly, so fewer flips are a sign of convergence.
    neighbourhoods = max(setup.format.aps / NEIGHBOURHOOD, 1)
    return flips <= config.max_flips * neighbourhoods * min(constellation.spacing, 1)


def _has_stalled(setup: Setup, estimate: Estimate, progress: Progress, rounds_left: int) -> bool:
    """Whether the symbols converge too slowly for the rounds that are left.

    An uncoded frame can stall if it has more users than antennas. A code can still decode such a frame late, and all
    at once. So a coded frame stalls only beside interference, whose remains pass for weak users that never decode.
    """
    if setup.format.code:
        can_stall = estimate.interference.rank > 0
        if can_stall and progress.rounds_without_packet >= 2 and estimate.is_mostly_decoded():
            return True
    else:
        can_stall = len(estimate.signals.users) > setup.format.antennas
    if not can_stall or progress.rounds_without_packet < 3:
        return False
    variances = np.array(progress.variances) / setup.constellation.spacing
    slope = min(variances[-1] - variances[-3], 0) / 2
    return bool(variances[-1] + slope * rounds_left > 2 * CONVERGED_VARIANCE)
