"""How turbo weighs whether a user is active."""

from typing import NamedTuple

import numpy as np

from ... import _kernels
from ..._kernels import product, row_energy, scale_rows
from ...frames.format import FrameFormat
from ..steps.channel_fit import ChannelFit
from ..steps.level import typical_energy
from ..steps.linear import ap_power, column_energy
from ..steps.prior import PSEUDO_USERS, Prior, probability
from .equaliser import Symbols

# The constants were chosen on Rayleigh, ray-traced and line-of-sight channels together.
SLACK = 0.25
"""Nats a data symbol that the whole frame's evidence gives up for treating symbols as independent. A user whose
data can be decoded has several a symbol to spare."""
USUAL_SPREAD_DECADES = 1.5
NATS_PER_DECADE = 4.0
"""How unlikely a user is held to be for each decade that it lies beyond the usual spread below a typical one."""
NATS_PER_DOUBT = 2.0
"""The prior is learnt from the users that show. The less sure their symbols, the more it underrates the others."""
MARGINAL = 40.0
UNSEEN_PER_MARGINAL = 0.1
"""For each user detected with log-odds below MARGINAL, about this many more are too faint to show at all."""


class Unexplained(NamedTuple):
    """What the residual holds of each user's pilot.

    Attributes:
        samples: (antennas, pilot_len) the residual, as if the channels had been fitted without each sample.
        channel: (antennas, users) its correlation with each pilot.
        energy: (aps, users) of each link of that.
        variance: (aps,) of the noise on one coefficient.
    """

    samples: np.ndarray
    channel: np.ndarray
    energy: np.ndarray
    variance: np.ndarray


def pilot_residual(residual: np.ndarray, leverage: np.ndarray, pilot_len: int) -> tuple[np.ndarray, np.ndarray]:
    """The `samples` and `variance` of Unexplained, from the `residual` of a fit with `leverage` (aps,)."""
    aps = len(leverage)
    left = scale_rows(residual[:, :pilot_len], (1 / (1 - leverage)).repeat(len(residual) // aps))
    return left, np.maximum(ap_power(left, aps), 1 / (1 - leverage)) / pilot_len


def read_pilots(samples: np.ndarray, variance: np.ndarray, correlator: np.ndarray) -> Unexplained:
    """Correlate the pilots' residual with every user's pilot."""
    seen = product(samples, correlator, right_adjoint=True)
    return Unexplained(samples, seen, _kernels.link_energy(seen, len(samples) // len(variance)), variance)


def weigh_users(
    fmt: FrameFormat, kept: np.ndarray, fit: ChannelFit, symbols: Symbols, pilots: Unexplained
) -> tuple[np.ndarray, np.ndarray, Prior]:
    """The users' log-odds (kept,), their links' powers (aps, kept), and the prior that they teach.

    `kept` gives their columns in `pilots`.
    """
    antennas = fmt.antennas_per_ap
    # Symbols that were fitted to the samples explain noise too; a user pays for the information in them.
    cost = np.float32(fmt.data_len * np.log(4)) - symbols.entropy
    prior = Prior.broad(fmt, float(fit.energy.max(initial=0)) / antennas)
    links = prior.weigh(fit.energy, fit.variance)
    active = probability(prior.odds(links.evidence - cost))
    prior = prior.learn(links, active, fmt.users)
    links = prior.weigh(fit.energy, fit.variance)
    by_frame = links.evidence - cost - SLACK * fmt.data_len

    # The whole frame's evidence is poor while the symbols are in doubt; the user's pilot, with everyone else
    # cancelled, then speaks for it. If the pilot does not show the same channel, the data are someone else's.
    alone = _kernels.observe_links(_kernels.take_columns(pilots.channel, kept), fit.channel, antennas)
    agrees = (1 / pilots.variance) @ (alone - pilots.energy[:, kept]) > 0
    # No user vouches for itself: its prior comes from the others alone.
    others = np.maximum(active.sum() - active, 0) + PSEUDO_USERS
    prior_odds = np.log(others / (fmt.users - others + 1))
    evidence = np.where(agrees, by_frame, -np.inf)
    if not (evidence + prior_odds > MARGINAL).all():
        by_pilot = prior.weigh(alone, pilots.variance).evidence - _leakage_penalty(fit.channel, pilots)
        evidence = np.maximum(evidence, by_pilot)
    return evidence + prior_odds, links.power, prior


def _leakage_penalty(channel: np.ndarray, pilots: Unexplained) -> np.ndarray:
    """(kept,) nats to take off the evidence of each user's pilot.

    A strong user's errors lie along its channel, and can pass for a faint user with a parallel one. So a pilot
    counts for less where the residual is loud along the user's channel, and if the user is far fainter than the rest.
    """
    antennas = len(channel) // len(pilots.variance)
    weight = pilots.variance.repeat(antennas) ** -0.5
    direction = scale_rows(channel, weight)
    along = row_energy(product(direction, scale_rows(pilots.samples, weight), left_adjoint=True))
    strength = column_energy(direction) + 1e-9
    excess = np.maximum(along / (strength * pilots.samples.shape[1] ** 2), 1)
    return strength * (1 - 1 / excess) + NATS_PER_DECADE * faintness(channel)


def faintness(channel: np.ndarray) -> np.ndarray:
    """(kept,) the decades by which each user lies beyond the usual spread below a typical one; 0 for most."""
    energy = column_energy(channel) + 1e-9
    return np.maximum(np.log10((typical_energy(energy) + 1e-9) / energy) - USUAL_SPREAD_DECADES, 0)


def activity_probability(odds: np.ndarray, kept: np.ndarray, symbols: Symbols) -> np.ndarray:
    """(users,) probabilities from log-odds, allowing for the users too faint to have taught the prior."""
    odds = odds + NATS_PER_DOUBT * symbols.mean_variance()
    # A user who was not worked on is not declared active: there would be no data to go with it.
    capped = np.minimum(odds, 0)
    capped[kept] = odds[kept]
    unseen = UNSEEN_PER_MARGINAL * np.mean((capped > 0) & (capped < MARGINAL))
    return np.maximum(probability(capped), np.float32(unseen))
