"""Turbo's initialisations. The first is AMP, and another is tried only if the result so far calls for it."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..stages.amp import PilotEstimate, amp_estimate
from ..stages.covariance import can_use_covariance, covariance_estimate
from ..stages.decoding import BitPrior
from ..stages.fitted_model import FittedModel, description_length
from ..stages.linear import is_white
from ..stages.padding import PaddingPrior, padded_estimate, padded_users
from ..stages.ramps import Ramps
from .estimate import Estimate, Setup
from .loop import iterate
from .report import report
from .updates import initialise


class Attempt(NamedTuple):
    """The last estimate of the rounds from one initialisation, and what is reported of it."""

    estimate: Estimate
    model: FittedModel


def best_attempt(setup: Setup, ramps: Ramps | None, prior: BitPrior) -> FittedModel:
    """The attempt with the most packets, and among those the one with the shortest description of the frame."""
    frame = setup.frame
    # AMP gets half of the time, so that some is left for the symbols. A frame whose AMP is cut short is `timed_out`.
    pilots = amp_estimate(setup.format, frame._replace(budget=frame.budget.half()), setup.config.amp, ramps)
    best = _attempt(setup, pilots, prior)
    attempts = [best]
    timed_out = False
    for is_worth_it, try_again in (
        (partial(_began_under_interference, pilots), partial(_from_amp_again, ramps, prior)),
        (_seems_padded, _from_padding),
        (_needs_covariance, _from_covariance),
    ):
        if not is_worth_it(setup, best):
            continue
        if not frame.budget.allows_repeat():
            timed_out = True
            break
        attempts.append(try_again(setup, best.estimate))
        best = min(attempts, key=lambda each: _cost(setup, each.model))
    results = [each.model.found for each in attempts]
    model = best.model.reporting(overloaded=any(each.overloaded for each in results))
    if timed_out or any(each.stop_reason == "time_limit" for each in results):
        return model.reporting(stop_reason="time_limit")
    return model


def _attempt(setup: Setup, pilots: PilotEstimate, prior: BitPrior) -> Attempt:
    history: list[Estimate] = []
    estimate, reason = iterate(setup, initialise(setup, pilots, prior), history)
    model = report(setup, estimate, "time_limit" if pilots.timed_out else reason)
    if setup.config.history:
        earlier = [report(setup, each, "max_iterations").found for each in history if each is not estimate]
        model = model.reporting(history=(*earlier, model.found))
    return Attempt(estimate, model)


def _cost(setup: Setup, model: FittedModel) -> tuple[int, float]:
    return -len(model.payloads), description_length(model, setup.constellation)


def _began_under_interference(pilots: PilotEstimate, setup: Setup, attempt: Attempt) -> bool:
    """Whether the rounds have found an interferer that AMP had not, and have not yet detected most users beside it."""
    if attempt.estimate.interference.rank <= pilots.interference.rank:
        return False
    if setup.format.code:
        return 2 * len(attempt.model.payloads) <= np.count_nonzero(attempt.model.active)
    return not (attempt.model.active.any() and attempt.model.converged())


def _from_amp_again(ramps: Ramps | None, prior: BitPrior, setup: Setup, earlier: Estimate) -> Attempt:
    frame = setup.frame._replace(interference=earlier.interference)
    return _attempt(setup, amp_estimate(setup.format, frame, setup.config.amp, ramps), prior)


def _seems_padded(setup: Setup, attempt: Attempt) -> bool:
    """Whether some uncoded payload ends in a constant."""
    if setup.format.code or not setup.config.padding:
        return False
    return bool(padded_users(attempt.estimate.signals.symbols.mean, setup.constellation).any())


def _from_padding(setup: Setup, earlier: Estimate) -> Attempt:
    """Take the second half of the data as further pilots, except for the users who have converged to other data."""
    fmt, config, constellation = setup.format, setup.config, setup.constellation
    symbols = earlier.signals.symbols
    converged = symbols.variance() < config.symbols.ep.converged * constellation.spacing
    unpadded = converged & ~padded_users(symbols.mean, constellation)
    power = earlier.links.whole(earlier.power) * earlier.noise.power[:: fmt.antennas_per_ap, None]
    samples = earlier.interference.whiten(setup.frame.samples)
    pilots = padded_estimate(fmt, samples, earlier.signals, power, unpadded, constellation.points[0])
    pilots = pilots._replace(interference=earlier.interference)
    # On constant data, acquisition locks on the other users, and a link's variation can imitate any user.
    config = replace(config, variation=None, symbols=replace(config.symbols, acquisition=False))
    return _attempt(setup._replace(config=config), pilots, PaddingPrior())


def _needs_covariance(setup: Setup, attempt: Attempt) -> bool:
    """Whether some users have not converged, or the residual is more than noise, on a site that is not wide.

    The covariance takes every access point to receive every user, so it cannot help on a wide site. With a CRC it is
    enough that most users pass, since the rest are weak.
    """
    if not (setup.config.covariance and can_use_covariance(setup.format)) or _is_wide_site(setup, attempt.estimate):
        return False
    known = attempt.estimate.signals.known()
    done = 2 * known.sum() >= len(known) if setup.format.code else attempt.model.converged()
    if attempt.estimate.interference.rank:  # Its remains colour the residual, and can pass for weak users.
        return not (done or attempt.estimate.is_mostly_decoded())
    return not (done and is_white(attempt.model.residual))


def _is_wide_site(setup: Setup, estimate: Estimate) -> bool:
    """Whether most users reach few of the access points. The reach is the participation ratio of the links' powers."""
    share = estimate.power.astype(float) + 1e-9
    share /= share.sum(axis=1, keepdims=True) + 1e-30
    reach = estimate.links.total(share) ** 2 / (estimate.links.total(share * share) + 1e-30)
    is_local = reach < setup.config.wide_site * setup.format.aps
    return bool(2 * np.count_nonzero(is_local) > len(reach))


def _from_covariance(setup: Setup, earlier: Estimate) -> Attempt:
    """The users whose CRC has held stay known, so this attempt can only add to their packets."""
    signals = earlier.signals
    known = signals.users[signals.known()]
    pilots = covariance_estimate(setup.format, setup.frame.whitened(), setup.config.amp.max_iterations, known)
    pilots = pilots._replace(interference=setup.frame.interference)
    if signals.ramps:
        pilots = pilots._replace(ramps=signals.ramps.model.zero().moved(known, signals.ramps.users[known]))
    return _attempt(setup, pilots, signals.prior if setup.format.code else BitPrior())
