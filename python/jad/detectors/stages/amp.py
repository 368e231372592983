"""Activity and channels from the pilots alone, by approximate message passing (AMP).

`amp_iterations.py` has the equations of one iteration. This module drops the implausible users between iterations,
looks for interference in the residual, and decides when to stop.
"""

from typing import NamedTuple

import numpy as np

from ...frames.format import FrameFormat
from .amp_iterations import AmpConfig, AmpIterations
from .capacity import is_large_network, max_users
from .interference.estimator import Users
from .interference.model import NO_INTERFERENCE, Interference
from .links import DENSE, DenseLinks
from .observation import Observation
from .ramps import Ramps


class PilotEstimate(NamedTuple):
    """What the pilots say about the frame.

    Attributes:
        users: (K,) the plausible users, in rising order.
        channel, power: of each link, in the form of the `links`.
        noise: (P,) σ², the power of the noise and of the channel's errors on one sample.
        log_odds: (N,) the log-odds of activity.
        ramps: None without a waveform.
        timed_out: whether the budget ended the iterations.
        interference: the other fields describe the samples that this has whitened.
    """

    users: np.ndarray
    channel: np.ndarray
    power: np.ndarray
    noise: np.ndarray
    log_odds: np.ndarray
    ramps: Ramps | None
    timed_out: bool = False
    interference: Interference = NO_INTERFERENCE
    links: DenseLinks = DENSE


def amp_estimate(fmt: FrameFormat, frame: Observation, config: AmpConfig, ramps: Ramps | None = None) -> PilotEstimate:
    """Iterate on ever fewer users until σ² has converged. Given `ramps`, each iteration also refines those."""
    amp = AmpIterations(fmt, frame.interference.null(frame.samples), config, ramps, screen=is_large_network(fmt))
    interference, timed_out = _converge(fmt, frame, amp, config)
    if config.final_pass and amp.restore():
        amp.step()
    # On a few listed links, hundreds of silent users stay undecided. A later search finds the active ones.
    least = 0 if timed_out or amp.links is not DENSE else config.plausible
    most = max_users(fmt) if amp.log_odds.max() > config.significant else 0
    amp.keep(_likeliest(amp.log_odds[amp.users], least, most))

    noise = amp.noise
    if interference.rank:  # Now that the noise is known, the null gives way to whitening.
        by_antenna = interference.noise_power(amp.residual, fmt.aps)
        noise = np.maximum(noise, by_antenna[:: fmt.antennas_per_ap])
        interference = interference.measured(frame.samples, noise.repeat(fmt.antennas_per_ap))
    return PilotEstimate(
        amp.users, amp.channel, amp.power, noise, amp.log_odds, amp.ramps, timed_out, interference, amp.links
    )


def _likeliest(log_odds: np.ndarray, least: float, most: int) -> np.ndarray:
    """The places of at most `most` users whose `log_odds` exceed `least`, in rising order."""
    best = np.argsort(-log_odds, kind="stable")[:most]
    return np.sort(best[log_odds[best] > least])


def _converge(fmt: FrameFormat, frame: Observation, amp: AmpIterations, config: AmpConfig) -> tuple[Interference, bool]:
    """Run `amp` until it has converged. Returns the interference, and whether the time limit came first."""
    interference = frame.interference
    is_large = is_large_network(fmt)
    little_left = config.explained * amp.noise
    for iterations_left in reversed(range(config.max_iterations)):
        change = amp.step()
        is_quiet = 2 * np.count_nonzero(amp.noise < little_left) > fmt.aps
        is_explained = is_large or (amp.skips_unlikely and is_quiet)
        first_pruning = config.min_iterations - 1 if is_explained else config.min_iterations
        if amp.iterations < first_pruning:
            continue
        amp.skips_unlikely = is_explained

        log_odds = amp.log_odds[amp.users]
        least = _least_log_odds(config, is_large, is_explained)
        (staying,) = (log_odds > least).nonzero()
        is_last = not iterations_left or not len(staying)
        if amp.iterations >= config.min_iterations:
            is_decided = is_large or (abs(log_odds) >= -least).all()
            is_last |= change < (config.tolerance if is_decided else config.tight_tolerance)
            if not is_last and frame.budget.is_spent():
                return interference, True

        # The residual is examined as soon as most users have left it, and again at the end. An interferer that leaves
        # very little in the pilots is weak enough to wait for the data, and so is one that AMP has no time left for.
        is_first_look = amp.iterations == config.min_iterations
        search = 2 * amp.noise.sum() > little_left.sum() and iterations_left >= config.min_iterations
        if frame.estimator and (is_first_look or (is_last and search)):
            interference, has_grown = _update_interference(frame, amp, interference, search)
            if has_grown:
                little_left = config.explained * amp.received_power()
                continue
        if is_last:
            break
        amp.keep(staying)
    return interference, False


def _least_log_odds(config: AmpConfig, is_large: bool, is_explained: bool) -> float:
    """The log-odds below which a user is dropped. The more of the pilots' power is explained, the surer they are."""
    if is_large:
        return config.plausible
    return -config.significant / 2 if is_explained else -config.significant


def _update_interference(
    frame: Observation, amp: AmpIterations, interference: Interference, search: bool
) -> tuple[Interference, bool]:
    """Refine the `interference` on AMP's residual, and `search` it for more. Also returns whether more was found."""
    assert frame.estimator
    residual = amp.residual
    if interference.is_present:
        interference, residual = frame.estimator.refine_on_pilots(interference, frame.samples, residual)
        amp.replace_samples(interference.null(frame.samples))
    extended = frame.estimator.extend(interference, residual, Users(amp.links, amp.channel)) if search else None
    if not extended:
        return interference, False
    amp.suppress(extended, frame.samples)
    return extended, True
