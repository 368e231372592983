"""Approximate message passing (AMP) on the pilots, with a prior learnt from the frame."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ... import _kernels
from ..._kernels import product, row_energy, scale_rows, spread_columns, take_columns
from ...frames.format import FrameFormat
from ..deadline import time_is_up, was_cut_short
from .capacity import is_city, most_users
from .linear import strongest
from .prior import Prior, probability

DAMPING = 0.9
"""The share of each new estimate that is taken. Undamped AMP oscillates on correlated channels."""

MAX_SLOPE = 0.98
MAX_ITERATIONS = 30
LEAST_ITERATIONS = 3
HOPELESS = -15.0
"""The log-odds below which a user is set aside even while the frame is not understood."""
UNLIKELY = 0.01
"""A frame is easy while most users are below this probability. Cancelling those would change next to nothing."""
EXPLAINED, NEGLIGIBLE = 0.2, 0.05
"""Once only the first share of an easy frame's pilot power is left, the probabilities can be trusted. The least likely
users are then set aside, up to the second figure as the sum of their probabilities."""
DECIDED = 6.0
"""The size of such log-odds from which a user is no longer in doubt."""
WORTH_NARROWING = 0.9
"""Users are set aside only if that leaves less than this share. Until then, a hopeless one can still come back."""
CITY_TOLERANCE = 0.12
CITY_SPARE, CITY_RESERVE = 0.15, 0.05
"""Kept beside the users found in a city: at first this share of the others, and then this share of their own number."""
STALLED = 0.05
PLAUSIBLE = -4.0
"""The log-odds above which a user is worth handing on."""
SURE = 14.0
"""A frame in which no user reaches these log-odds is taken as empty; noise alone was seen to reach 9."""


class PilotEstimate(NamedTuple):
    """What the pilots alone say.

    Attributes:
        users: (kept,) the plausible ones.
        channel: (antennas, kept).
        power: (aps, kept) of each link.
        noise: (aps,) the power of the noise and of the channel's errors, on one sample.
        odds: (users,) log-odds of activity, of all the format's users.
    """

    users: np.ndarray
    channel: np.ndarray
    power: np.ndarray
    noise: np.ndarray
    odds: np.ndarray


class Amp:
    """AMP on one frame's pilot samples, in unit noise. The access points run side by side and share activity.

    With `shortcuts`, an easy frame's unlikely users are not cancelled, and are set aside sooner.

    Attributes:
        users: (kept,) the users being worked on.
        channel: (antennas, kept) the posterior mean.
        power: (aps, kept) each link's power, were its user active.
        odds: (users,) log-odds of activity.
        noise: (aps,) the power of the noise and of the channel's errors, on one sample.
    """

    def __init__(self, fmt: FrameFormat, samples: np.ndarray, shortcuts: bool, damping: float = DAMPING) -> None:
        self._format, self._easy, self._damping = fmt, shortcuts, damping
        self._samples = np.ascontiguousarray(samples[:, : fmt.pilot_len])
        self._residual, self._onsager = self._samples.copy(), np.zeros_like(self._samples)
        heard = row_energy(self._samples) / fmt.pilot_len
        self.prior = Prior.broad(fmt, float(heard.max()))
        # Expecting more active users than the pilots can resolve would make the first iterations diverge.
        if not is_city(fmt):
            self.prior = self.prior._replace(rate=min(self.prior.rate, 0.8 * fmt.pilot_len / fmt.users))
        self.odds = np.zeros(fmt.users, np.float32)
        self.channel = np.zeros((fmt.antennas, fmt.users), np.complex64)
        self.power = np.zeros((fmt.aps, fmt.users), np.float32)
        self.noise = np.maximum(heard.reshape(fmt.aps, -1).mean(axis=1), 1)
        self._work_on(np.arange(fmt.users))

    def step(self) -> float:
        """One iteration. Returns the share by which the access points' residual power changed, on average."""
        fmt, antennas, damping = self._format, self._format.antennas_per_ap, self._damping
        variance = self.noise / fmt.pilot_len
        seen = product(self._residual, self._correlator, right_adjoint=True)
        energy = _kernels.observe_links(seen, self.channel, antennas)
        links = self.prior.above(float(variance.min())).weigh(energy, variance)
        self.odds[self.users] = odds = self.prior.odds(links.evidence)
        active = probability(odds)
        error = _kernels.denoise_links(self.channel, seen, energy, links.gain, links.power, active, damping, antennas)
        self.prior, self.power = self.prior.learn(links, active, fmt.users), links.power

        # The denoiser's slope is the posterior variance over the observation's. The Onsager term that it sets is
        # damped like the estimate whose bias it cancels.
        slope = np.minimum(error / self.noise, MAX_SLOPE)
        fitted = self._fitted(np.flatnonzero(active >= UNLIKELY))
        measured = _kernels.amp_residual(self._residual, self._onsager, self._samples, fitted, slope, damping, antennas)
        # On a finite frame the residual can shrink by overfitting, which then feeds itself. State evolution cannot.
        before, self.noise = self.noise, np.maximum(measured, 1 + slope * self.noise)
        return float(abs(np.log(self.noise / before)).sum()) / fmt.aps

    def settle(self, tolerance: float) -> None:
        """Iterate, on ever fewer users, until `step` returns less than `tolerance` and no user is in doubt."""
        if is_city(self._format):
            self._settle_city(min(tolerance, CITY_TOLERANCE))
            return
        little_left = EXPLAINED * self.noise
        for iteration in range(1, MAX_ITERATIONS + 1):
            change, odds = self.step(), self.odds[self.users]
            explained = self._easy and 2 * np.count_nonzero(self.noise < little_left) > self._format.aps
            if iteration < (2 if explained else LEAST_ITERATIONS):
                continue
            self._easy = explained
            hopeful, clear = (_not_negligible(odds), DECIDED) if explained else (odds > HOPELESS, -HOPELESS)
            if _done(iteration, change, STALLED if (abs(odds[hopeful]) < clear).any() else tolerance):
                break
            if np.count_nonzero(hopeful) < WORTH_NARROWING * len(hopeful):
                self._keep(np.flatnonzero(hopeful))
            if not len(self.users):
                break

    def _settle_city(self, tolerance: float) -> None:
        """A step on all users would cost the square of a city's size, so one correlation first picks the likeliest."""
        fmt, variance = self._format, self.noise / self._format.pilot_len
        energy = _kernels.link_energy(product(self._samples, self._correlator, right_adjoint=True), fmt.antennas_per_ap)
        self.odds[:] = self.prior.odds(self.prior.above(float(variance.min())).weigh(energy, variance).evidence)
        found = np.count_nonzero(self.odds > 0)
        self._keep(strongest(self.odds, found + int(CITY_SPARE * (fmt.users - found)) + 1))
        for iteration in range(1, MAX_ITERATIONS + 1):
            change, odds = self.step(), self.odds[self.users]
            if iteration > 1:
                self._keep(strongest(odds, int((1 + CITY_RESERVE) * np.count_nonzero(odds > 0)) + 1))
            if _done(iteration, change, tolerance):
                break

    def reconsider(self) -> None:
        """One more iteration on every user. A weak one may show only now that the strong ones are cancelled."""
        self.channel = spread_columns(self.channel, self.users, self._format.users)
        self._work_on(np.arange(self._format.users))
        self.step()

    def plausible(self) -> PilotEstimate:
        """The plausible users, or the best `most_users` of them; none unless one is sure. In a hurry, the likely."""
        odds = self.odds[self.users]
        best = np.argsort(-odds, kind="stable")[: most_users(self._format)]
        least = 0 if was_cut_short() else PLAUSIBLE
        self._keep(np.sort(best[(odds[best] > least) & (self.odds.max() > SURE)]))
        return PilotEstimate(self.users, self.channel, self.power, self.noise, self.odds)

    def _fitted(self, likely: np.ndarray) -> np.ndarray:
        """(antennas, pilot_len) what the users explain. An easy frame needs only the `likely` places of them."""
        self._easy &= 2 * len(likely) < self._format.users
        if self._easy and len(likely) < len(self.users):
            return product(take_columns(self.channel, likely), self._pilots[likely])
        return product(self.channel, self._pilots)

    def _keep(self, chosen: np.ndarray) -> None:
        if len(chosen) < len(self.users):
            self.channel, self.power = take_columns(self.channel, chosen), self.power.take(chosen, axis=1)
            self._work_on(self.users[chosen])

    def _work_on(self, users: np.ndarray) -> None:
        self.users, self._pilots = users, self._format.pilots.take(users, axis=0)
        self._correlator = _stable_correlator(self._format).take(users, axis=0)


def _not_negligible(odds: np.ndarray) -> np.ndarray:
    """(kept,) bool."""
    order, kept = np.argsort(odds), np.empty(len(odds), bool)
    kept[order] = probability(odds[order]).cumsum() > NEGLIGIBLE
    return kept


def _done(iteration: int, change: float, tolerance: float) -> bool:
    """Half of a time limit is kept for the data."""
    return iteration >= LEAST_ITERATIONS and (change < tolerance or time_is_up(share=0.5))


def correlator(pilots: np.ndarray) -> np.ndarray:
    """(users, pilot_len): its adjoint turns pilot samples into each user's channel, plus interference."""
    return scale_rows(pilots, np.full(len(pilots), 1 / pilots.shape[1], np.float32))


@lru_cache(maxsize=8)
def _stable_correlator(fmt: FrameFormat) -> np.ndarray:
    """The correlator, with the pilots' unusually strong directions turned down.

    AMP diverges along a direction much stronger than random pilots would have, as where chirps repeat a symbol.
    """
    pilots = fmt.pilots
    strength, directions = np.linalg.eigh(product(pilots, pilots, left_adjoint=True) / np.float32(fmt.users))
    usual = strength < (1 + (fmt.pilot_len / fmt.users) ** 0.5) ** 2
    if usual.all():
        return correlator(pilots)
    levelled = pilots @ (directions / np.where(usual, 1, strength)) @ directions.conj().T
    return scale_rows(levelled.astype(np.complex64), 1 / np.einsum("nr,nr->n", pilots, levelled.conj()).real)
