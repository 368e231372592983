"""Activity and channels from the pilots alone, by approximate message passing (AMP).

Each access point p keeps a residual Z_p, and the power σ_p² of the noise and interference in it. One iteration is

    r_pn = ĥ_pn + Z_p x_nᴴ / R_P                 an observation of link (p, n) in noise of variance σ_p² / R_P
    ĥ_pn = E[h_pn | r_1n, ..., r_Pn]             the MMSE denoiser, under the prior of `prior.py`
    Z_p ← Y_p − Ĥ_p X_P + b_p Z_p                with the Onsager term b_p = Σ_n Var[h_pn | r] / σ_p²
    σ_p² ← max(mean |Z_p|², 1 + b_p σ_p²)        the measured power, but no less than state evolution predicts

For AMP with an MMSE denoiser in activity detection, see Chen, Sohrabi and Yu, "Sparse Activity Detection for Massive
Connectivity". Ours learns its prior from the frame, and the access points share each user's activity.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ... import _kernels
from ..._kernels import product, rotate, row_energy, scale_rows, spread_columns
from ...frames.format import FrameFormat
from ..budget import UNLIMITED, Budget
from .capacity import is_large_network, max_users
from .interference.courses import Courses
from .interference.suspicion import WatchConfig, trace_in_pilots
from .interference.trace import Trace
from .linear import along_rows, correlator, strongest
from .links import DENSE, DenseLinks
from .phase_tracking import follow_pilots, read_pilots, search_pilots
from .prior import Prior, probability
from .ramps import Ramps
from .sparse_links import SparseLinks


@dataclass(frozen=True)
class AmpConfig:
    """AMP's constants.

    Attributes:
        tolerance: AMP has converged when σ² changes by less than this share. It can be loose, because the data soon
            give a far better channel than more iterations on the pilots would.
        stalled: the same share while some user is undecided.
        damping: the share of each new estimate that is taken. Undamped AMP oscillates on correlated channels.
        min_iterations: the log-odds mean little before this many iterations, while the prior is still being learnt.
        max_iterations: bounds the time of an overloaded frame.
        sure: log-odds that noise alone does not reach; it was seen to reach 9. If no user has them, the frame is
            empty. A user below their negative is dropped, or below half of that once the pilots are explained.
        plausible: the log-odds that a user needs to be passed on to the next stage.
        explained: once only this share of the pilots' power is left, the log-odds can be trusted.
        spare: in a large network, AMP works on the likely users and on this share of the others.
        listed: in a large network, each access point works on this many nearby users for each pilot symbol. With None,
            the links stay dense.
        shortcuts: whether implausible users are left uncancelled, and are dropped sooner.
        final_pass: whether a last iteration looks at all users again, for weak ones that the strong ones hid.
    """

    tolerance: float = 0.3
    stalled: float = 0.05
    damping: float = 0.9
    min_iterations: int = 3
    max_iterations: int = 30
    sure: float = 14.0
    plausible: float = -4.0
    explained: float = 0.2
    spare: float = 0.15
    listed: int | None = None
    shortcuts: bool = True
    final_pass: bool = False


class PilotEstimate(NamedTuple):
    """What the pilots say about the frame.

    Attributes:
        users: (K,) the plausible users, in rising order.
        channel, power: of each link, in the form of the `links`.
        noise: (P,) σ², the power of the noise and of the channel's errors on one sample.
        odds: (N,) the log-odds of activity.
        ramps: None without a waveform.
        timed_out: whether the budget ended the iterations.
        trace: of an interferer, if AMP was asked to watch for one. The other fields are then of no use.
        leak: (MP, count) the multiples of `Courses.in_pilots` that the samples hold.
    """

    users: np.ndarray
    channel: np.ndarray
    power: np.ndarray
    noise: np.ndarray
    odds: np.ndarray
    ramps: Ramps | None
    timed_out: bool = False
    trace: Trace | None = None
    leak: np.ndarray | None = None
    links: DenseLinks = DENSE


def amp_estimate(
    fmt: FrameFormat,
    samples: np.ndarray,
    config: AmpConfig,
    ramps: Ramps | None = None,
    budget: Budget = UNLIMITED,
    watch: WatchConfig | None = None,
    courses: Courses | None = None,
) -> PilotEstimate:
    """Iterate on ever fewer users until σ² has converged. Given `ramps`, each iteration also refines those.

    Given `watch`, it looks for an interferer in its residual. Given `courses`, it fits those that the pilots show.
    """
    large = is_large_network(fmt)
    amp, timed_out, trace = AmpIterations(fmt, samples, config, ramps, courses, screen=large), False, None
    little_left = config.explained * amp.noise

    def look(done: bool) -> Trace | None:
        """If little of the pilots is left, an interferer is so weak that it can wait for a later stage."""
        if not watch or 2 * amp.noise.sum() < little_left.sum():
            return None
        return trace_in_pilots(fmt, amp.residual, courses, watch, done)

    for iteration in range(1, config.max_iterations + 1):
        change, odds = amp.step(), amp.odds[amp.users]
        explained = large or (amp.easy and 2 * np.count_nonzero(amp.noise < little_left) > fmt.aps)
        if iteration < config.min_iterations - explained:
            continue
        amp.easy, least = explained, config.plausible if large else -config.sure / (1 + explained)
        if iteration >= config.min_iterations:
            converged = change < (config.tolerance if large or (abs(odds) >= -least).all() else config.stalled)
            if converged or (timed_out := budget.is_spent()):
                break
        # Later iterations would explain an interferer by false users.
        if iteration == config.min_iterations and (trace := look(done=False)):
            break
        amp.keep((odds > least).nonzero()[0])
        if not len(amp.users):
            break
    trace = trace or look(done=True)
    if config.final_pass:
        amp.restore()
        amp.step()
    odds = amp.odds[amp.users]
    best = np.argsort(-odds, kind="stable")[: max_users(fmt)]
    # On a few listed links, hundreds of silent users stay undecided. A later search finds the active ones.
    least = 0 if timed_out or amp.links is not DENSE else config.plausible
    amp.keep(np.sort(best[(odds[best] > least) & (amp.odds.max() > config.sure)]))
    arrays = amp.users, amp.channel, amp.power, amp.noise, amp.odds
    return PilotEstimate(*arrays, amp.ramps, timed_out, trace, amp.leak, amp.links)


class AmpIterations:
    """The arrays that AMP owns and updates in place. Its attributes are Z and those of PilotEstimate.

    While the frame is `easy`, which means that most users are implausible, those users are not cancelled. In a large
    network, an iteration on all users would cost the square of its size, so the users are first `screen`ed.
    """

    def __init__(
        self,
        fmt: FrameFormat,
        samples: np.ndarray,
        config: AmpConfig,
        ramps: Ramps | None = None,
        courses: Courses | None = None,
        screen: bool = False,
    ) -> None:
        self._format, self._config, self.easy, self.ramps = fmt, config, config.shortcuts, ramps
        self._samples, self._correlator = np.ascontiguousarray(samples[:, : fmt.pilot_len]), _stable_correlator(fmt)
        self.residual, self._onsager = self._samples.copy(), np.zeros_like(self._samples)
        self.leak: np.ndarray | None = None
        if courses and len(courses.in_pilots):
            self._received, self._courses = self._samples, courses.in_pilots[:, : fmt.pilot_len]
            self._inverse = np.linalg.pinv(self._courses)
            self._fit_courses(0)
            self.residual = self._samples.copy()
        received = row_energy(self._samples) / fmt.pilot_len
        self._prior = Prior.broad(fmt, float(received.max()))
        if not is_large_network(fmt):  # Expecting more users than the pilots can resolve would make AMP diverge.
            self._prior = self._prior._replace(rate=min(self._prior.rate, 0.8 * fmt.pilot_len / fmt.users))
        self.users, self.odds = np.arange(fmt.users), np.zeros(fmt.users, np.float32)
        self.noise = np.maximum(received.reshape(fmt.aps, -1).mean(axis=1), 1)
        self.links, columns = self._screen() if screen else (DENSE, fmt.users)
        self.channel, self.power = np.zeros((fmt.antennas, columns), "c8"), np.zeros((fmt.aps, columns), "f4")

    def _screen(self) -> tuple[DenseLinks, int]:
        """Keep the users whom one correlation finds likely, and some others. Returns their links and columns."""
        fmt, config, variance = self._format, self._config, self.noise / self._format.pilot_len
        prior = self._prior.above(float(variance.min()))
        parts = [(each.evidence, each.power) for each in prior.in_parts(self._samples, self._correlator, variance)]
        self.odds = prior.odds(np.sum([evidence for evidence, _ in parts], axis=0))
        self.users = strongest(self.odds, fmt.users - int((1 - config.spare) * np.count_nonzero(self.odds <= 0)))
        count = len(self.users)
        if config.listed is None or count <= config.listed * fmt.pilot_len:
            return DENSE, count
        power, length = np.vstack([power.take(self.users, axis=1) for _, power in parts]), config.listed * fmt.pilot_len
        clear = strongest(power, max(fmt.pilot_len // 2, 1))  # One correlation shows only the strongest links.
        return SparseLinks(fmt, clear, count).with_nearest(along_rows(power, clear), length), length

    def step(self) -> float:
        """One iteration. Returns the mean relative change of σ²."""
        fmt, antennas, damping = self._format, self._format.antennas_per_ap, self._config.damping
        variance = self.noise / fmt.pilot_len
        prior = self._prior.above(float(variance.min()))
        pilots, matched = fmt.pilots.take(self.users, axis=0), self._correlator.take(self.users, axis=0)
        if self.ramps:
            self.ramps = self._tracked(self.ramps, variance, prior)
            ramps, axes = self.ramps.users[self.users], self.ramps.model.pilot_axes
            pilots, matched = rotate(pilots, ramps, axes), rotate(matched, ramps, axes)
        links, seen = self.links, self.links.correlate(self.residual, matched)
        energy = _kernels.observe_links(seen, self.channel, antennas)
        posterior = links.posterior(prior, energy, variance)
        self.odds[self.users] = odds = prior.odds(posterior.evidence)
        active, self.power = probability(odds), posterior.power
        gain, power = posterior.gain * (by_link := links.each(active)), posterior.power * by_link
        error = _kernels.denoise_links(self.channel, seen, energy, gain, power, damping, antennas)
        learnt = links.learn(self._prior, posterior, active, fmt.users)
        # Undecided users of a large population add up to far more than any frame can hold.
        self._prior = learnt._replace(rate=min(learnt.rate, max_users(fmt) / fmt.users))

        likely, channel = (odds > self._config.plausible).nonzero()[0], self.channel
        self.easy &= 2 * len(likely) < fmt.users
        if self.easy and len(likely) < len(pilots):
            (links, channel), pilots = links.take(likely, channel), pilots[likely]
        fitted = self._bounded(links.product(channel, pilots))
        if self.leak is not None:
            self._fit_courses(fitted)
        # The Onsager term is damped like the estimate whose bias it cancels.
        slope = np.minimum(error / self.noise, 1)
        measured = _kernels.amp_residual(self.residual, self._onsager, self._samples, fitted, slope, damping, antennas)
        before, self.noise = self.noise, np.maximum(measured, 1 + slope * self.noise)
        return float(abs(np.log(self.noise / before)).sum()) / fmt.aps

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

    def restore(self) -> None:
        """Go on with all N users. The links must be dense."""
        self.channel = spread_columns(self.channel, self.users, self._format.users)
        self.users = np.arange(self._format.users)

    def _fit_courses(self, users: np.ndarray | float) -> None:
        """Fit the interferers' references, by least squares, to what is left beside the `users` (MP, R_P)."""
        self.leak = (self._received - users) @ self._inverse
        self._samples = self._received - self.leak @ self._courses

    def _tracked(self, ramps: Ramps, variance: np.ndarray, prior: Prior) -> Ramps:
        """The detected users refine their ramps on the residual. A user who moves to a coarse ramp starts again."""
        found, weight = (self.odds[self.users] > 0).nonzero()[0], (1 / self.noise).repeat(prior.antennas)
        links, channel = self.links.take(found, self.channel)
        ramps = read_pilots(ramps, self.users[found], channel, self.residual, weight, links)
        ramps, sure = follow_pilots(ramps, self.users[found]), self._config.sure
        ramps, moved = search_pilots(ramps, self.users, self.residual, variance, prior, sure, self.channel, self.links)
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
