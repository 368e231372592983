"""Covariance-based activity detection by maximum likelihood, then LMMSE channels and zero forcing.

The M antennas of an access point give M samples y of CN(0, C), with C = Σ_n γ_n x_n x_nᴴ + I. Here x_n is user n's
pilot as a column, and γ_n ≥ 0 is the power of its link, or 0 if it is silent. Coordinate descent minimises
log det C + mean(yᴴ C⁻¹ y), one user at a time. With v = C⁻¹ x_n and q = x_nᴴ v, the exact step is

    δ = max((mean |vᴴ y|² − q) / q², −γ_n),        γ_n ← γ_n + δ,        C⁻¹ ← C⁻¹ − δ v vᴴ / (1 + δ q).

That is the usual algorithm for one base station with unknown path losses. Each access point runs it on its own.

With known gains β, the powers are γ_pn = a_n β_pn, and the access points share each user's activity a_n in [0, 1]. The
step then has no closed form. It takes the point of a grid that minimises the change of the cost,

    Σ_p log(1 + δ_p q_p) − δ_p mean |v_pᴴ y|² / (1 + δ_p q_p).
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from ...frames.frame import Detection
from .baseline import GainAwareBaseline, Steps

SETTLED = 0.03
"""The iterations end when the powers change by less than this share. Later ones only affect very weak links."""

MIN_GAIN = 5.0
"""The nats by which a user must raise the likelihood. At one large array, it balances misses and false alarms."""

ACTIVITIES = np.linspace(0, 1, 65) ** 2
"""The grid for a_n. It is finest near 0, where most users end."""


class _Descent:
    """The powers γ (aps, users), and each access point's C⁻¹, for the pilots' samples `received` (aps, M, R_P)."""

    def __init__(self, pilots: np.ndarray, received: np.ndarray) -> None:
        self._pilots = pilots.astype(complex)
        self._received = received.conj()
        self._inverse = np.tile(np.eye(pilots.shape[1], dtype=complex), (len(received), 1, 1))
        self._order = np.random.default_rng(0)
        self.power = np.zeros((len(received), len(pilots)))

    def iterate(self, step_of: Callable[[int, np.ndarray, np.ndarray], np.ndarray]) -> bool:
        """Visit each user once, in a random order. Returns whether the powers have converged.

        `step_of` gives δ (aps,) from the user, q and mean |vᴴ y|².
        """
        before = self.power.copy()
        for user in self._order.permutation(len(self._pilots)):
            pilot = self._pilots[user]
            filters = (self._inverse.reshape(-1, len(pilot)) @ pilot).reshape(len(self.power), -1)
            expected = (filters @ pilot.conj()).real
            seen = (abs(self._received @ filters[..., None]) ** 2).mean(axis=(1, 2))
            step = step_of(user, expected, seen)
            self.power[:, user] += step
            aps = step.nonzero()[0]
            gain = (step / (1 + step * expected))[aps, None] * filters[aps]
            self._inverse[aps] -= gain[..., None] * filters[aps, None].conj()
        return bool(abs(self.power - before).sum() <= SETTLED * self.power.sum())


class CovarianceZf(GainAwareBaseline):
    """A user is active if its energy M Σ_p γ_pn exceeds the threshold.

    With more users than pilot symbols, the errors of γ follow the interference and not the noise. So unless a threshold
    is set, the user must also raise the log-likelihood by MIN_GAIN. Its gain is M Σ_p (s − log(1 + s)), with the SINR
    s = γ q / (1 − γ q).
    """

    NAME = "covariance-zf"

    def _detect(self, samples: np.ndarray, steps: Steps) -> Detection:
        return self.from_powers(samples, *self.link_powers(samples, steps))

    def link_powers(self, samples: np.ndarray, steps: Steps = None) -> tuple[np.ndarray, bool]:
        """γ (aps, users), and whether it has converged."""
        descent = _Descent(self.format.pilots, self._received(samples))

        def step_of(user: int, expected: np.ndarray, seen: np.ndarray) -> np.ndarray:
            return np.maximum((seen - expected) / expected**2, -descent.power[:, user])

        decide = partial(self.from_powers, samples, descent.power)
        converged = self.repeat(partial(descent.iterate, step_of), decide, steps)
        return descent.power, converged

    def _detect_with_gains(self, samples: np.ndarray, gains: np.ndarray, steps: Steps) -> Detection:
        """A user's log-odds are the log-likelihood ratio of a_n = 1 against a_n = 0, with the others as they stand."""
        descent = _Descent(self.format.pilots, self._received(samples))
        log_odds = np.zeros(self.format.users)

        def step_of(user: int, expected: np.ndarray, seen: np.ndarray) -> np.ndarray:
            candidates = np.outer(ACTIVITIES, gains[:, user]) - descent.power[:, user]
            growth = np.maximum(1 + candidates * expected, 1e-12)
            cost = (np.log(growth) - candidates * seen / growth).sum(axis=1)
            log_odds[user] = self.format.antennas_per_ap * (cost[0] - cost[-1])
            return candidates[cost.argmin()]

        def decide(converged: bool) -> Detection:
            channel = self._lmmse(samples, gains, np.flatnonzero(log_odds > 0))
            return self.from_log_odds(samples, channel, log_odds, converged)

        return decide(self.repeat(partial(descent.iterate, step_of), decide, steps))

    def from_powers(self, samples: np.ndarray, power: np.ndarray, converged: bool) -> Detection:
        """Decide on γ, and estimate the channels of the detected users with γ as their prior."""
        fmt, energy = self.format, self.format.antennas_per_ap * power.sum(axis=0)
        if self.threshold is None:
            inverse = np.linalg.inv(fmt.pilots.T * power[:, None] @ fmt.pilots.conj() + np.eye(fmt.pilot_len))
            share = np.minimum(power * (fmt.pilots.conj() @ inverse * fmt.pilots).real.sum(axis=2), 1 - 1e-9)
            energy *= fmt.antennas_per_ap * (share / (1 - share) + np.log1p(-share)).sum(axis=0) > MIN_GAIN
        kept = np.flatnonzero(energy > self.threshold_for(energy))
        return self.zero_force(samples, self._lmmse(samples, power, kept), converged, energy=energy)

    def _lmmse(self, samples: np.ndarray, power: np.ndarray, kept: np.ndarray) -> np.ndarray:
        """(antennas, users) the channels of the `kept` users, whose links have this `power` (aps, users)."""
        fmt = self.format
        pilots = fmt.pilots[kept].astype(complex)
        prior = power[:, kept, None]
        covariance = pilots.conj().T @ (prior * pilots) + np.eye(fmt.pilot_len)
        links = self._received(samples) @ np.linalg.solve(covariance, (prior * pilots).conj().transpose(0, 2, 1))
        channel = np.zeros((fmt.antennas, fmt.users), np.complex64)
        channel[:, kept] = links.reshape(fmt.antennas, len(kept))
        return channel

    def _received(self, samples: np.ndarray) -> np.ndarray:
        fmt = self.format
        return samples[:, : fmt.pilot_len].reshape(fmt.aps, fmt.antennas_per_ap, -1).astype(complex)
