"""What a frame teaches about its own users: how many are active, and how strong their links are."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from ... import _kernels
from ...frames.format import FrameFormat
from .capacity import NEIGHBOURHOOD, is_city

LEVELS = 10
FAINTEST = 0.1
"""The lowest level, in units of the noise on a channel estimated from one clean pilot."""

LOST_IN_NOISE = 0.1
PSEUDO_USERS = 0.01
"""Keeps the learnt rate of activity above zero in an empty frame."""

_BROAD = (0.4 * 0.6 ** np.arange(LEVELS) / (1 - 0.6**LEVELS)).astype(np.float32)
"""The levels' weights before any user is seen. They count as one user, so that noise alone cannot bend the prior."""


class Links(NamedTuple):
    """The posterior of links, given that their user is active.

    Attributes:
        evidence: (users,) the log-likelihood ratio of active against silent, summed over the access points.
        gain: (aps, users) the posterior mean over the observation.
        power: (aps, users) the posterior mean of one coefficient's power.
        share: (levels, users) how many of a user's links are at each level.
    """

    evidence: np.ndarray
    gain: np.ndarray
    power: np.ndarray
    share: np.ndarray


class Prior(NamedTuple):
    """A user is active with probability `rate`; each of its links is then Gaussian, of a power drawn from `level`.

    Attributes:
        level: (levels,) powers of one coefficient, over the noise's.
        weight, first_weight: (levels,) their probabilities, now and before any user was seen.
    """

    antennas: int
    level: np.ndarray
    weight: np.ndarray
    rate: float
    first_weight: np.ndarray

    @classmethod
    def broad(cls, fmt: FrameFormat, strongest: float) -> "Prior":
        """A prior that knows only that no link is much above the power `strongest`.

        In a city most links are at the level 0, and so say nothing. Hundreds of faint ones would add up the smallest
        error in the noise's power to a verdict.
        """
        top = max(strongest, 30 / fmt.pilot_len)
        bottom = max(FAINTEST / fmt.pilot_len, 1e-7 * top)
        level, weight = bottom * (top / bottom) ** (np.arange(LEVELS) / (LEVELS - 1)), _BROAD
        if is_city(fmt):
            weight = _BROAD * np.float32(NEIGHBOURHOOD / fmt.aps)
            level[0], weight[0] = 0, 1 - weight[1:].sum()
        return cls(fmt.antennas_per_ap, level.astype(np.float32), weight, 0.1, weight)

    def above(self, noise: float) -> "Prior":
        """This prior with no level lost in `noise`: a user made of such links could not be told from a silent one."""
        return self._replace(level=np.maximum(self.level, np.float32(LOST_IN_NOISE * noise)) * (self.level > 0))

    def weigh(self, energy: np.ndarray, noise: np.ndarray) -> Links:
        """Links seen with `energy` (aps, users) in Gaussian noise of variance `noise` (aps, users) or (aps,)."""
        return Links(*_kernels.mixture_posterior(energy, noise, self.level, np.log(self.weight), self.antennas))

    def odds(self, evidence: np.ndarray) -> np.ndarray:
        """Log-odds that users are active."""
        return evidence + math.log(self.rate / (1 - self.rate))

    def learn(self, links: Links, active: np.ndarray, users: int) -> "Prior":
        """One step of expectation maximisation, given the probabilities `active` of the users in `links`."""
        counts = links.share @ active + self.first_weight * len(links.gain)
        rate = min((float(active.sum()) + PSEUDO_USERS) / (users + 2 * PSEUDO_USERS), 0.9)
        return self._replace(weight=counts / counts.sum(), rate=rate)


def probability(odds: np.ndarray) -> np.ndarray:
    """Log-odds to float32 probabilities, none of them denormal."""
    return expit(np.maximum(odds, -40), dtype=np.float32)
