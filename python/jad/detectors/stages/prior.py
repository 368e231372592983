"""The prior on activity and on the links' power, learnt from the frame by expectation maximisation (EM).

A link is the M-vector h_pn between access point p and user n. A user is active with probability λ. Each of its links is
then drawn from a Gaussian mixture, h_pn ~ Σ_l w_l CN(0, β_l I). For an observation r = h + CN(0, τ I), the likelihood
ratio of an active user against a silent one is

    Λ_pn = Σ_l w_l (τ / (τ + β_l))^M exp(‖r‖² β_l / (τ (τ + β_l)))

and the user's log-odds are log(λ / (1 − λ)) + Σ_p log Λ_pn. The levels β_l are fixed, and w_l and λ are learnt.
"""

import math
from collections.abc import Iterator
from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from ... import _kernels
from ...frames.format import FrameFormat
from .capacity import NEIGHBOURHOOD, is_large_network
from .linear import correlation_energy

LEVELS = 10
"""The mixture's components. They lie at most 8 dB apart, and the kernel is unrolled for this number."""
LOWEST_SNR = 0.1
"""The lowest level over the observation's noise. A user made of weaker links could not be told from a silent one."""
PSEUDO_USERS = 0.01
"""Added to the count of active users, so that the learnt λ stays above zero in an empty frame."""
_EXPONENTS = np.arange(LEVELS) / (LEVELS - 1)
_WEIGHTS = 0.4 * 0.6 ** np.arange(LEVELS) / (1 - 0.6**LEVELS)


class LinkPosterior(NamedTuple):
    """The posterior of the links, given that their user is active.

    Attributes:
        evidence: (K,) Σ_p log Λ_pn.
        gain: (P, K) the posterior mean of a link, divided by its observation.
        power: (P, K) the posterior mean of one coefficient's power.
        share: (levels, K) the expected number of a user's links at each level.
    """

    evidence: np.ndarray
    gain: np.ndarray
    power: np.ndarray
    share: np.ndarray


class Prior(NamedTuple):
    """M, the levels β_l, their weights w_l, the rate λ, and the weights before any user was seen."""

    antennas: int
    level: np.ndarray
    weight: np.ndarray
    rate: float
    first_weight: np.ndarray

    @classmethod
    def broad(cls, fmt: FrameFormat, strongest: float) -> "Prior":
        """A prior that knows only that weak links are the more common, and that none is much above `strongest`.

        In a large network, most links are at the level 0, where Λ is 1. Otherwise the smallest error in the noise
        power would add up, over hundreds of distant access points, to a false detection.
        """
        top = max(strongest, 30 / fmt.pilot_len)
        bottom = max(LOWEST_SNR / fmt.pilot_len, 1e-7 * top)
        level = bottom * (top / bottom) ** _EXPONENTS
        weight = _WEIGHTS
        if is_large_network(fmt):
            weight = weight * (NEIGHBOURHOOD / fmt.aps)
            weight[0] = 1 - weight[1:].sum()
            level[0] = 0
        weight = weight.astype(np.float32)
        return cls(fmt.antennas_per_ap, level.astype(np.float32), weight, 0.1, weight)

    def above(self, noise: float) -> "Prior":
        """This prior, with every level but 0 raised to at least LOWEST_SNR times `noise`."""
        return self._replace(level=np.maximum(self.level, np.float32(LOWEST_SNR * noise)) * (self.level > 0))

    def posterior(self, energy: np.ndarray, noise: np.ndarray) -> LinkPosterior:
        """From the observations' `energy` ‖r‖² (P, K) and their `noise` τ, which is (P, K) or (P,)."""
        return LinkPosterior(*_kernels.mixture_posterior(energy, noise, self.level, np.log(self.weight), self.antennas))

    def evidence(self, samples: np.ndarray, correlator: np.ndarray, noise: np.ndarray) -> np.ndarray:
        """(N,) Σ_p log Λ_pn, for the correlation of `samples` (MP, R_P) with `correlator` (N, R_P) in `noise` (P,)."""
        return reduce(np.add, (part.evidence for part in self.in_parts(samples, correlator, noise)))

    def in_parts(self, samples: np.ndarray, correlator: np.ndarray, noise: np.ndarray) -> Iterator[LinkPosterior]:
        """The posterior of that correlation, for some access points at a time."""
        for aps, energy in correlation_energy(samples, correlator, self.antennas):
            yield self.posterior(energy, noise[aps])

    def log_odds(self, evidence: np.ndarray) -> np.ndarray:
        """The log-odds that users with this evidence are active."""
        return evidence + math.log(self.rate / (1 - self.rate))

    def learn(self, counts: np.ndarray, aps: int, active: float, users: int) -> "Prior":
        """One EM step, from the expected `counts` of links at each level, and of `active` users among N `users`.

        The first weights count as one more user, with a link to each of the `aps`.
        """
        counts = counts + self.first_weight * aps
        return self._replace(weight=counts / counts.sum(), rate=_learnt_rate(active, users))


class KnownGains(NamedTuple):
    """The prior for a receiver that knows the large-scale fading. Link (p, n) has the one level `gains`[p, n].

    Only the rate λ is learnt. The methods are those of `Prior`, for all N users.
    """

    antennas: int
    gains: np.ndarray
    rate: float

    def above(self, noise: float) -> "KnownGains":
        return self

    def posterior(self, energy: np.ndarray, noise: np.ndarray) -> LinkPosterior:
        noise = noise[:, None]
        gain = self.gains / (self.gains + noise)
        log_ratio = gain * energy / noise - self.antennas * np.log1p(self.gains / noise)
        power = gain * (gain * energy / self.antennas + noise)
        evidence = np.where(self.gains.any(axis=0), log_ratio.sum(axis=0), -np.inf)  # Nobody receives such a user.
        return LinkPosterior(evidence, gain, power, share=np.zeros((0, gain.shape[1])))

    def log_odds(self, evidence: np.ndarray) -> np.ndarray:
        return evidence + math.log(self.rate / (1 - self.rate))

    def learn(self, counts: np.ndarray, aps: int, active: float, users: int) -> "KnownGains":
        return self._replace(rate=_learnt_rate(active, users))


def _learnt_rate(active: float, users: int) -> float:
    return min((active + PSEUDO_USERS) / (users + 2 * PSEUDO_USERS), 0.9)


def probability(log_odds: np.ndarray) -> np.ndarray:
    """Log-odds as float32 probabilities, none of them denormal."""
    return expit(np.maximum(log_odds, -40), dtype=np.float32)
