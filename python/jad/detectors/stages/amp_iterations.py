"""The iterations of approximate message passing (AMP), which estimate the activity and the channels from the pilots.

Each access point p keeps a residual Z_p, and the power σ_p² of the noise and interference in it. One iteration is

    r_pn = ĥ_pn + Z_p x_nᴴ / R_P                 an observation of link (p, n) in noise of variance σ_p² / R_P
    ĥ_pn = E[h_pn | r_1n, ..., r_Pn]             the MMSE denoiser, under the prior of `prior.py`
    Z_p ← Y_p − Ĥ_p X_P + b_p Z_p                with the Onsager term b_p = Σ_n Var[h_pn | r] / σ_p²
    σ_p² ← max(mean |Z_p|², 1 + b_p σ_p²)        the measured power, but no less than state evolution predicts

Y is the frame with its interference nulled, and that interference is estimated from Z. For AMP with an MMSE denoiser in
activity detection, see Chen, Sohrabi and Yu, "Sparse Activity Detection for Massive Connectivity". Ours learns its
prior from the frame, and the access points share each user's activity.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from ... import _kernels
from ..._kernels import product, row_energy, scale_rows, spread_columns
from ...frames.format import FrameFormat, structure_of
from .capacity import is_large_network, max_users
from .interference.model import Interference
from .linear import along_rows, ap_power, correlator, strongest
from .links import DENSE, DenseLinks
from .phase_tracking import follow_pilots, read_pilots, search_pilots
from .prior import Prior, probability
from .ramps import Ramps
from .rows import pilots_of, search_pool
from .sparse_links import SparseLinks

RESOLVABLE = 0.8
"""R_P pilot symbols can resolve fewer than R_P users. The first prior expects at most this share of them."""


@dataclass(frozen=True)
class AmpConfig:
    """AMP's constants.

    Attributes:
        tolerance: AMP has converged when σ² changes by less than this share. It can be loose, because the data soon
            give a far better channel than more iterations on the pilots would.
        tight_tolerance: the same share while some user is undecided.
        damping: the share of each new estimate that is taken. Undamped AMP oscillates on correlated channels.
        min_iterations: the log-odds mean little before this many iterations, while the prior is still being learnt.
        max_iterations: bounds the time of an overloaded frame.
        significant: log-odds that noise alone does not reach. If no user has them, the frame is empty.
            A user below their negative is dropped, or below half of that once the pilots are explained.
        plausible: the log-odds that a user needs to be passed on to the next stage.
        admitted: the log-odds that a pilot of a pool needs to be worked on. A strong device lends some evidence to
            every pilot that resembles its own, so at most R_P pilots are admitted at a time.
        explained: once only this share of the pilots' power is left, the log-odds can be trusted.
        spare: in a large network, AMP works on the likely users and on this share of the others.
        many_aps, first_users: from this many access points on, the first `first_iterations` work only on the strongest
            users, and on this many for each pilot symbol. With fewer access points, that would miss too many.
        listed: in a large network, each access point works on this many nearby users for each pilot symbol. With None,
            the links stay dense.
        shortcuts: whether implausible users are left uncancelled, and are dropped sooner. A large network always
            needs them.
        final_pass: whether a last iteration looks at all users again, for weak ones that the strong ones hid.
    """

    tolerance: float = 0.3
    tight_tolerance: float = 0.05
    damping: float = 0.9
    min_iterations: int = 3
    max_iterations: int = 30
    significant: float = 14.0
    plausible: float = -4.0
    admitted: float = -1.0
    explained: float = 0.2
    spare: float = 0.15
    many_aps: int = 48
    first_iterations: int = 2
    first_users: float = 2.5
    listed: int | None = None
    shortcuts: bool = True
    final_pass: bool = False


class AmpIterations:
    """The arrays that AMP owns and updates in place. Its attributes are those of PilotEstimate, and the following.

    In a large network, an iteration on all users would cost the square of its size. So with `screen`, one correlation
    first chooses the users. Of a pool, AMP works only on the plausible pilots, and each iteration searches for more.

    Attributes:
        residual: (MP, R_P) Z.
        prior: the `Prior` as learnt so far. Dense links without ramps may have `KnownGains` in its place.
        skips_unlikely: whether most users are implausible. Those users are then not cancelled.
        iterations: how many have run on the present samples.
    """

    def __init__(
        self,
        fmt: FrameFormat,
        samples: np.ndarray,
        config: AmpConfig,
        ramps: Ramps | None = None,
        screen: bool = False,
    ) -> None:
        self._format = fmt
        self._config = config
        self._correlator = None if structure_of(fmt) else _stable_correlator(fmt)
        self._screens = screen
        self._searches = bool(fmt.pool and config.shortcuts)
        has_many_antennas = fmt.antennas_per_ap > 1 and fmt.aps >= config.many_aps
        self._begins_with_few = has_many_antennas and config.shortcuts and not (screen or fmt.pool)
        self.ramps = ramps
        self._begin(samples)

    def _begin(self, samples: np.ndarray) -> None:
        fmt = self._format
        self._samples = np.ascontiguousarray(samples[:, : fmt.pilot_len])
        self._onsager = np.zeros(self._samples.shape, np.complex64)
        self.residual = self._samples.copy()
        self.noise = self.received_power()
        self.skips_unlikely = self._config.shortcuts
        self.iterations = 0

        self.prior: Any = Prior.broad(fmt, float(row_energy(self._samples).max() / fmt.pilot_len))
        if not is_large_network(fmt):  # Expecting more users than the pilots can resolve would make AMP diverge.
            self.prior = self.prior._replace(rate=min(self.prior.rate, RESOLVABLE * fmt.pilot_len / fmt.users))
        self.users = np.arange(fmt.users)
        self.log_odds = np.zeros(fmt.users, np.float32)
        if self._searches:
            self.users = self.users[:0]
            self.log_odds[:] = -np.inf
        elif self._begins_with_few:
            self.users = self._strongest_users()
        self.links, columns = self._screen() if self._screens else (DENSE, len(self.users))
        self.channel = np.zeros((fmt.antennas, columns), np.complex64)
        self.power = np.zeros((fmt.aps, columns), np.float32)

    def received_power(self) -> np.ndarray:
        """(P,) the mean power of the pilots' samples, but at least the noise's."""
        by_antenna = row_energy(self._samples) / self._format.pilot_len
        return np.maximum(by_antenna.reshape(self._format.aps, -1).mean(axis=1), 1)

    def _strongest_users(self) -> np.ndarray:
        """Those on whom the first iterations work. They can cancel only strong users, whom a few antennas show."""
        fmt = self._format
        first_antennas = scale_rows(self._samples[:: fmt.antennas_per_ap], self.noise**-0.5)
        correlation = product(first_antennas, self._correlators(self.users), right_adjoint=True)
        energy = _kernels.link_energy(correlation, 1)
        return strongest(np.einsum("pn,pn->n", energy, energy), int(self._config.first_users * fmt.pilot_len))

    def _screen(self) -> tuple[DenseLinks, int]:
        """Keep the users whom one correlation finds likely, and some others. Returns their links and columns."""
        fmt, config = self._format, self._config
        variance = self.noise / fmt.pilot_len
        prior = self.prior.above(float(variance.min()))
        candidates = self._search(variance, max_users(fmt)) if self._searches else self.users
        posteriors = prior.in_parts(self._samples, self._correlators(candidates), variance)
        parts = [(each.evidence, each.power) for each in posteriors]
        log_odds = prior.log_odds(np.sum([evidence for evidence, _ in parts], axis=0))
        self.log_odds[candidates] = log_odds
        dropped = int((1 - config.spare) * np.count_nonzero(log_odds <= 0))
        places = strongest(log_odds, len(candidates) - dropped)
        self.users = candidates[places]
        count = len(self.users)
        if config.listed is None or count <= config.listed * fmt.pilot_len:
            return DENSE, count

        length = config.listed * fmt.pilot_len
        power = np.vstack([power.take(places, axis=1) for _, power in parts])
        clear = strongest(power, max(fmt.pilot_len // 2, 1))  # One correlation shows only the strongest links.
        return SparseLinks(fmt, clear, count).with_nearest(along_rows(power, clear), length), length

    def _correlators(self, users: np.ndarray) -> np.ndarray:
        """(users, R_P). A pool's own pilots have no strong direction that would have to be attenuated."""
        if self._correlator is None:
            return correlator(pilots_of(self._format, users))
        return self._correlator.take(users, axis=0)

    def _search(self, variance: np.ndarray, count: int) -> np.ndarray:
        phases = self.ramps.model.coarse_phases() if self.ramps else None
        return search_pool(self._format, self.residual, variance, count, phases)

    def _admit(self, variance: np.ndarray, prior: Prior) -> None:
        """Exchange the implausible pilots of a pool for those that the residual now shows."""
        least = self._config.admitted
        self.keep(np.flatnonzero(self.log_odds[self.users] > least))
        pilots = self._search(variance, self._format.pilot_len)
        log_odds = prior.log_odds(prior.evidence(self.residual, self._correlators(pilots), variance))
        self._add(pilots[log_odds > least])

    def step(self) -> float:
        """One iteration. Returns the mean relative change of σ²."""
        fmt = self._format
        if self._begins_with_few and self.iterations == self._config.first_iterations:
            self._add(np.arange(fmt.users))
        variance = self.noise / fmt.pilot_len
        prior = self.prior.above(float(variance.min()))
        if self._searches and self.links is DENSE:
            self._admit(variance, prior)
        correlators = self._correlators(self.users)
        if self.ramps:
            self.ramps = self._tracked(self.ramps, variance, prior)
            correlators = self.ramps.on_pilots(correlators, self.users)

        error = self._denoise(correlators, variance, prior)
        before = self.noise
        self._cancel(error)
        self.iterations += 1
        return float(abs(np.log(self.noise / before)).sum()) / fmt.aps

    def _denoise(self, correlators: np.ndarray, variance: np.ndarray, prior: Prior) -> np.ndarray:
        """Update ĥ, the log-odds and the prior. Returns (P,) Σ_n Var[h_pn | r]."""
        fmt, links = self._format, self.links
        observed = links.correlate(self.residual, correlators)
        energy = _kernels.observe_links(observed, self.channel, fmt.antennas_per_ap)
        posterior = links.posterior(prior, energy, variance)
        log_odds = prior.log_odds(posterior.evidence)
        self.log_odds[self.users] = log_odds
        self.power = posterior.power

        active = probability(log_odds)
        by_link = links.each(active)
        damping = self._config.damping
        error = _kernels.denoise_links(
            self.channel, observed, energy, posterior.gain, posterior.power, by_link, damping, fmt.antennas_per_ap
        )
        learnt = links.learn(self.prior, posterior, active, fmt.users)
        # Undecided users of a large population add up to far more than any frame can hold.
        self.prior = learnt._replace(rate=min(learnt.rate, max_users(fmt) / fmt.users))
        return error

    def _cancel(self, error: np.ndarray) -> None:
        """Update Z and σ², given the summed variance `error` (P,) of the links."""
        fmt, links, channel, users = self._format, self.links, self.channel, self.users
        (likely,) = (self.log_odds[users] > self._config.plausible).nonzero()
        self.skips_unlikely &= 2 * len(likely) < fmt.users
        if self.skips_unlikely and len(likely) < len(users):
            links, channel = links.take(likely, channel)
            users = users[likely]
        pilots = pilots_of(fmt, users)
        if self.ramps:
            pilots = self.ramps.on_pilots(pilots, users)
        fitted = self._bounded(links.product(channel, pilots))
        # The Onsager term is damped like the estimate whose bias it cancels.
        slope = np.minimum(error / self.noise, 1)
        measured = _kernels.amp_residual(
            self.residual, self._onsager, self._samples, fitted, slope, self._config.damping, fmt.antennas_per_ap
        )
        self.noise = np.maximum(measured, 1 + slope * self.noise)

    def _bounded(self, fitted: np.ndarray) -> np.ndarray:
        """Shrink the estimate if `fitted` = Ĥ X_P has overshot, so that AMP cannot diverge. Returns the new Ĥ X_P.

        Many similar pilots all claim the same signal. If their sum leaves more than the samples held, the estimate is
        multiplied by the least-squares factor Re⟨Ĥ X_P, Y⟩ / ‖Ĥ X_P‖².
        """
        energy = float(row_energy(fitted).sum())
        overlap = float(np.vdot(fitted, self._samples).real)
        if energy <= 2 * overlap:
            return fitted
        factor = np.float32(max(overlap, 0) / (energy + 1e-30))
        self.channel *= factor
        return fitted * factor

    def keep(self, places: np.ndarray) -> None:
        """Go on with only the users at these places."""
        if len(places) < len(self.users):
            self.links, self.channel, self.power = self.links.take(places, self.channel, self.power)
            self.users = self.users[places]

    def restore(self) -> bool:
        """Take back the dropped users, or with shortcuts those whom the residual now makes plausible.

        Returns whether one more iteration can find a user. The links must be dense.
        """
        if self._searches:  # Each iteration searches the pool anyway.
            return True
        dropped = np.delete(np.arange(self._format.users), self.users)
        if self.skips_unlikely and not (self.ramps and len(self.ramps.model.coarse) > 1):
            variance = self.noise / self._format.pilot_len
            prior = self.prior.above(float(variance.min()))
            self.log_odds[dropped] = prior.log_odds(prior.evidence(self.residual, self._correlators(dropped), variance))
            dropped = dropped[self.log_odds[dropped] > self._config.plausible]
            if not len(dropped):
                return False
        self._add(dropped)
        return True

    def _add(self, new: np.ndarray) -> None:
        is_used = np.zeros(self._format.users, bool)
        is_used[self.users] = True
        is_used[new] = True
        (users,) = is_used.nonzero()
        self.channel = spread_columns(self.channel, users.searchsorted(self.users), len(users))
        self.users = users

    def replace_samples(self, samples: np.ndarray) -> None:
        """Go on with slightly different `samples` (MP, R), from which the interference was removed more exactly."""
        pilots = np.ascontiguousarray(samples[:, : self._format.pilot_len])
        self.residual += pilots - self._samples
        self._samples = pilots

    def suppress(self, interference: Interference, samples: np.ndarray) -> None:
        """Go on with the frame's `samples` (MP, R) under a new `interference`.

        False users have explained a new interferer so far. They vanish when the channels lose its direction. Screened
        users were chosen under the interferer, so AMP then begins again.
        """
        nulled = interference.null(samples)
        if self._screens:
            self._begin(nulled)
            return
        explained = interference.outside(self._samples - self.residual)
        self._samples = np.ascontiguousarray(nulled[:, : self._format.pilot_len])
        self._onsager = interference.outside(self._onsager)
        self.channel = interference.outside(self.channel)
        self.residual = self._samples - explained
        self.noise = np.maximum(ap_power(self.residual, self._format.aps), 1)
        self.iterations = 1

    def _tracked(self, ramps: Ramps, variance: np.ndarray, prior: Prior) -> Ramps:
        """The detected users refine their ramps on the residual. A user who moves to a coarse ramp starts again."""
        (detected,) = (self.log_odds[self.users] > 0).nonzero()
        if len(detected):
            weight = (1 / self.noise).repeat(prior.antennas)
            links, channel = self.links.take(detected, self.channel)
            ramps = read_pilots(ramps, self.users[detected], channel, self.residual, weight, links)
            ramps = follow_pilots(ramps, self.users[detected])
        ramps, moved = search_pilots(
            ramps, self.users, self.residual, variance, prior, self._config.significant, self.channel, self.links
        )
        if moved.any():
            self.channel.reshape(len(variance), prior.antennas, -1)[:] *= ~self.links.each(moved)[:, None]
        return ramps


@lru_cache(maxsize=8)
def _stable_correlator(fmt: FrameFormat) -> np.ndarray:
    """The correlator (N, R_P), with the unusually strong directions of the pilot matrix attenuated.

    AMP diverges along a direction that is much stronger than random pilots would have, as where chirps repeat a symbol.
    """
    pilots = fmt.pilots
    strength, directions = np.linalg.eigh(product(pilots, pilots, left_adjoint=True) / np.float32(fmt.users))
    usual = strength < (1 + (fmt.pilot_len / fmt.users) ** 0.5) ** 2
    if usual.all():
        return correlator(pilots)
    levelled = pilots @ (directions / np.where(usual, 1, strength)) @ directions.conj().T
    return scale_rows(levelled.astype(np.complex64), 1 / np.einsum("nr,nr->n", pilots, levelled.conj()).real)
