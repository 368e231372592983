"""Turbo's initialisations. The first is AMP, and another is tried only if the result so far calls for it."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._kernels import less_product
from ..stages.amp import PilotEstimate, amp_estimate
from ..stages.covariance import covariance_estimate
from ..stages.decoding import BitPrior
from ..stages.explanation import Explanation, description_length
from ..stages.interference.trace import Trace
from ..stages.linear import is_white
from ..stages.padding import PaddingPrior, padded_estimate, padded_users
from ..stages.ramps import Ramps
from .estimate import Estimate, Setup
from .loop import iterate
from .report import report
from .updates import initialise


class Attempt(NamedTuple):
    estimate: Estimate
    explained: Explanation


def best_attempt(setup: Setup, ramps: Ramps | None, prior: BitPrior) -> Explanation | Trace:
    """The attempt with the most packets, and among those the one with the shortest description of the frame.

    If the first attempt stops at the trace of an interferer, the result is that trace.
    """
    config, courses = setup.config, setup.courses
    pilots = amp_estimate(setup.format, setup.samples, config.amp, ramps, setup.budget.half(), config.watch, courses)
    if courses and pilots.leak is not None:
        setup = setup._replace(samples=less_product(setup.samples, pilots.leak, courses.in_pilots))
    if isinstance(best := pilots.trace or _attempt(setup, pilots, prior), Trace):
        return best
    attempts, timed_out = [best], False
    for is_worth_it, attempt in ((_seems_padded, _from_padding), (_failed_on_an_open_site, _from_covariance)):
        if is_worth_it(setup, best) and not (timed_out := not setup.budget.allows_repeat()):
            attempts.append(attempt(setup, best.estimate))
            best = min(attempts, key=lambda each: _cost(setup, each.explained))
    timed_out |= any(each.explained.found.stop_reason == "time_limit" for each in attempts)
    explained = best.explained.but(overloaded=any(each.explained.found.overloaded for each in attempts))
    return explained.but(stop_reason="time_limit") if timed_out else explained


def _attempt(setup: Setup, pilots: PilotEstimate, prior: BitPrior) -> Attempt | Trace:
    history: list[Estimate] = []
    estimate, reason = iterate(setup, initialise(setup, pilots, prior), history)
    if isinstance(reason, Trace):
        return reason
    explained = report(setup, estimate, "time_limit" if pilots.timed_out else reason)
    if setup.config.history:
        earlier = (report(setup, each, "max_iterations").found for each in history if each is not estimate)
        explained = explained.but(history=(*earlier, explained.found))
    return Attempt(estimate, explained)


def _unwatched(setup: Setup, pilots: PilotEstimate, prior: BitPrior) -> Attempt:
    attempt = _attempt(setup._replace(config=replace(setup.config, watch=None)), pilots, prior)
    assert isinstance(attempt, Attempt)
    return attempt


def _cost(setup: Setup, explained: Explanation) -> tuple[int, float]:
    return -len(explained.payloads), description_length(explained, setup.constellation)


def _seems_padded(setup: Setup, attempt: Attempt) -> bool:
    """Whether some uncoded payload ends in a constant."""
    if setup.format.code or not setup.config.padding:
        return False
    return bool(padded_users(attempt.estimate.signals.symbols.mean, setup.constellation).any())


def _from_padding(setup: Setup, earlier: Estimate) -> Attempt:
    fmt, config, symbols = setup.format, setup.config, earlier.signals.symbols
    other = symbols.variance() < config.symbols.ep.converged * setup.constellation.spacing
    other &= ~padded_users(symbols.mean, setup.constellation)
    power = earlier.links.whole(earlier.power) * earlier.noise.power[:: fmt.antennas_per_ap, None]
    pilots = padded_estimate(fmt, setup.samples, earlier.signals, power, other, setup.constellation.points[0])
    # On constant data, acquisition locks on the interference, and a link's variation can imitate any user.
    config = replace(config, variation=None, symbols=replace(config.symbols, acquisition=False))
    return _unwatched(setup._replace(config=config), pilots, PaddingPrior())


def _failed_on_an_open_site(setup: Setup, attempt: Attempt) -> bool:
    """False if the users have converged and only noise is left, or if the site is wide.

    The covariance takes every access point to receive every user, so it cannot help on a wide site. A user's reach is
    the participation ratio of its links' powers. With a CRC it is enough that most users pass, since the rest are weak.
    """
    (estimate, explained), share = attempt, attempt.estimate.power.astype(float) + 1e-9
    share /= share.sum(axis=1, keepdims=True) + 1e-30
    reach = estimate.links.total(share) ** 2 / (estimate.links.total(share * share) + 1e-30)
    if not setup.config.covariance or 2 * np.count_nonzero(reach < setup.config.wide_site * len(share)) > len(reach):
        return False
    done = 2 * estimate.signals.known().sum() >= len(reach) if setup.format.code else explained.converged()
    # A null colours the noise a little, so whiteness then says nothing.
    return not (done and (setup.courses or is_white(explained.residual)))


def _from_covariance(setup: Setup, earlier: Estimate) -> Attempt:
    """The users whose CRC has held stay known, so this attempt can only add to their packets."""
    (users, _, ramps, prior), known = earlier.signals, earlier.signals.known()
    pilots = covariance_estimate(setup.format, setup.samples, setup.config.amp.max_iterations, users[known])
    ramps = ramps and ramps.model.zero().moved(users[known], ramps.users[users[known]])
    return _unwatched(setup, pilots._replace(ramps=ramps), prior if setup.format.code else BitPrior())
