"""Covariance-based activity detection by maximum likelihood, then LMMSE channels and zero forcing.

The M antennas of an access point give M samples y of CN(0, C), with C = Σ_n γ_n x_n x_nᴴ + I. Here x_n is user n's
pilot as a column, and γ_n ≥ 0 is the power of its link, or 0 if it is silent. Coordinate descent minimises
log det C + mean(yᴴ C⁻¹ y), one user at a time. With v = C⁻¹ x_n and q = x_nᴴ v, the exact step is

    δ = max((mean |vᴴ y|² − q) / q², −γ_n),        γ_n ← γ_n + δ,        C⁻¹ ← C⁻¹ − δ v vᴴ / (1 + δ q).

That is the usual algorithm for one base station with unknown path losses. Each access point runs it on its own.
"""

import numpy as np

from ...frames.frame import Detection
from .baseline import Baseline, Steps

SETTLED = 0.03
"""The iterations end when the powers change by less than this share. Later ones only affect very weak links."""

MIN_GAIN = 5.0
"""The nats by which a user must raise the likelihood. At one large array, it balances misses and false alarms."""


class CovarianceZf(Baseline):
    """A user is active if its energy M Σ_p γ_pn exceeds the threshold.

    With more users than pilot symbols, the errors of γ follow the interference and not the noise. So unless a threshold
    is set, the user must also raise the log-likelihood by MIN_GAIN. Its gain is M Σ_p (s − log(1 + s)), with the SINR
    s = γ q / (1 − γ q).
    """

    NAME = "covariance-zf"

    def _detect(self, samples: np.ndarray, steps: Steps) -> Detection:
        return self.from_powers(samples, *self.link_powers(samples, steps))

    def link_powers(self, samples: np.ndarray, steps: Steps = None) -> tuple[np.ndarray, bool]:
        """γ (aps, users), and whether it has converged. An iteration visits each user once, in a random order."""
        fmt, rng = self.format, np.random.default_rng(0)
        received, pilots = self._received(samples).conj(), fmt.pilots.astype(complex)
        power, inverse = np.zeros((fmt.aps, fmt.users)), np.tile(np.eye(fmt.pilot_len, dtype=complex), (fmt.aps, 1, 1))
        for _ in range(self.iterations):
            before = power.copy()
            for user in rng.permutation(fmt.users):
                filters = (inverse.reshape(-1, fmt.pilot_len) @ pilots[user]).reshape(fmt.aps, -1)
                expected = (filters @ pilots[user].conj()).real
                seen = (abs(received @ filters[..., None]) ** 2).mean(axis=(1, 2))
                step = np.maximum((seen - expected) / expected**2, -power[:, user])
                power[:, user] += step
                aps = step.nonzero()[0]
                gain = (step / (1 + step * expected))[aps, None] * filters[aps]
                inverse[aps] -= gain[..., None] * filters[aps, None].conj()
            converged = bool(abs(power - before).sum() <= SETTLED * power.sum())
            if steps is not None:
                steps.append(self.from_powers(samples, power, converged))
            if converged:
                break
        return power, converged

    def from_powers(self, samples: np.ndarray, power: np.ndarray, converged: bool) -> Detection:
        """Decide on γ, and estimate the channels of the detected users with γ as their prior."""
        fmt, energy = self.format, self.format.antennas_per_ap * power.sum(axis=0)
        if self.threshold is None:
            inverse = np.linalg.inv(fmt.pilots.T * power[:, None] @ fmt.pilots.conj() + np.eye(fmt.pilot_len))
            share = np.minimum(power * (fmt.pilots.conj() @ inverse * fmt.pilots).real.sum(axis=2), 1 - 1e-9)
            energy *= fmt.antennas_per_ap * (share / (1 - share) + np.log1p(-share)).sum(axis=0) > MIN_GAIN
        kept = np.flatnonzero(energy > self.threshold_for(energy))
        pilots, prior = fmt.pilots[kept].astype(complex), power[:, kept, None]
        covariance = pilots.conj().T @ (prior * pilots) + np.eye(fmt.pilot_len)
        links = self._received(samples) @ np.linalg.solve(covariance, (prior * pilots).conj().transpose(0, 2, 1))
        channel = np.zeros((fmt.antennas, fmt.users), np.complex64)
        channel[:, kept] = links.reshape(fmt.antennas, len(kept))
        return self.zero_force(samples, channel, converged, energy=energy)

    def _received(self, samples: np.ndarray) -> np.ndarray:
        fmt = self.format
        return samples[:, : fmt.pilot_len].reshape(fmt.aps, fmt.antennas_per_ap, -1).astype(complex)
