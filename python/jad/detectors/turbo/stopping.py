"""When turbo's rounds end."""

from typing import NamedTuple

import numpy as np

from ...frames.frame import StopReason
from ..stages.capacity import NEIGHBOURHOOD
from ..stages.explanation import CONVERGED_VARIANCE
from ..stages.interference.attribution import matches_pilots
from ..stages.interference.suspicion import trace_in_frame
from ..stages.interference.trace import Trace
from .estimate import Estimate, Setup

PATIENCE = 2
"""After this many rounds without a new packet, interference is a likelier cause than slow convergence."""


class Progress(NamedTuple):
    """The symbols' mean `variances` after each round so far, and how many of the last rounds decoded no packet."""

    variances: tuple[float, ...] = ()
    fruitless: int = 0

    def after(self, before: Estimate, after: Estimate) -> "Progress":
        """With one more round, which led from `before` to `after`."""
        variances = (*self.variances, after.signals.symbols.mean_variance())
        return Progress(variances, 0 if after.decoded_since(before) else self.fruitless + 1)


def stop_reason(setup: Setup, before: Estimate, after: Estimate, progress: Progress) -> StopReason | None:
    """Why no round should follow the one from `before` to `after`, or None."""
    fmt, config, signals, variances = setup.format, setup.config, after.signals, np.array(progress.variances)
    variances /= setup.constellation.spacing
    left = config.rounds - len(variances)
    # With sparse links, the rounds end when a search finds nobody new. The first round's noise could still hide a user.
    searched = not after.links.noise_converges and len(variances) > 1
    if searched and fmt.code and signals.known().all() and np.isin(signals.users, before.signals.users).all():
        return "decoded"
    if not progress.fruitless:
        # The next round cancels the new packets, which may reveal more. That is worth up to twice the rounds.
        return "max_iterations" if left <= -config.rounds else None
    noise_change = np.inf if after.users_changed else after.noise.change * after.links.noise_converges
    if fmt.code and signals.known().all() and after.links.noise_converges:
        # The noise must be near its final value, or a missed user might not show. After the first round, each one takes
        # about three quarters off the change that is still to come.
        if noise_change < config.noise_tolerance * (4 if len(variances) > 1 else 1):
            return "decoded"
    elif not (fmt.code and signals.known().all()) and noise_change < config.noise_tolerance:
        old, new = (setup.constellation.values(each.symbols.mean) for each in (before.signals, signals))
        flips, ep = np.count_nonzero(old != new), config.symbols.ep
        certain = flips < ep.converged * new.size and variances[-1] * new.size < ep.negligible
        # Close points make wrong decisions move more slowly, so fewer flips are a sign of convergence.
        if certain or flips <= config.max_flips * max(fmt.aps / NEIGHBOURHOOD, 1) * min(setup.constellation.spacing, 1):
            return "converged"
    # The remainder of an interferer keeps a few false users alive, whose CRC will never hold.
    if setup.courses and progress.fruitless >= PATIENCE and 2 * signals.known().sum() > len(signals.users):
        return "stalled"
    # An uncoded frame with more users than antennas is given up if its variance falls too slowly to converge in the
    # rounds that are left. A code can still decode such a frame late, and all at once.
    crowded = not fmt.code and len(signals.users) > fmt.antennas and len(variances) > 2
    if crowded and variances[-1] + min(variances[-1] - variances[-3], 0) / 2 * left > 2 * CONVERGED_VARIANCE:
        return "stalled"
    return "max_iterations" if left <= 0 else None


def trace_in_round(setup: Setup, before: Estimate, after: Estimate, progress: Progress) -> Trace | None:
    """The trace of an interferer that AMP did not show, in the round from `before` to `after`.

    The first round looks, or the second if a signal has been suppressed, since the first still fits its remainder.
    A coded frame looks again when it stops giving packets. Once most CRCs hold, the other users are put back into the
    residual, because they may stand in for an interferer.
    """
    stuck = bool(setup.format.code) and progress.fruitless == PATIENCE
    first = len(progress.variances) == (2 if setup.courses else 1)
    if not ((watch := setup.config.watch) and (first or stuck) and after.fit):
        return None
    (channel, *_), sent, residual, links = after.fit
    known = after.signals.prior.known(before.signals.users)
    if known.any() and known.all():  # The residual is older than these packets, and the rounds are about to end.
        return None
    if most := 2 * known.sum() > len(known):
        residual = links.without(residual, channel, (~known).nonzero()[0], -sent[~known])
    if most or stuck:
        links, channel = links.take(known.nonzero()[0], channel)
    trace = trace_in_frame(setup.format, residual, links, channel, setup.courses, watch, done=stuck)
    if not trace or trace.constant:
        return None
    # If a few pilots are most of the trace, it comes from users whom the next rounds will add or decode. A burst spoils
    # the fit, and so leaves pilots in the residual too, but those are weaker than the rest of its course.
    power = abs(trace.course) ** 2
    even = power[: setup.format.pilot_len].mean() > 0.6 * power.mean()
    if even and matches_pilots(setup.format, trace.course, several=True, least=0.7):
        return None
    return trace.scaled(after.noise.power**0.5)
