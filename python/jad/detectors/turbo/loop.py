"""The turbo detector: channel estimation and symbol detection feed each other, and the frame teaches the prior."""

from dataclasses import dataclass, replace

import numpy as np

from ..._kernels import product, row_energy, scale_rows
from ..._support.checks import whole
from ...frames import qpsk
from ...frames.format import FrameFormat
from ...frames.frame import Detection
from ..algorithm import ProbabilityAlgorithm
from ..steps.amp import PLAUSIBLE, Amp, PilotEstimate, correlator, most_users
from ..steps.channel_fit import ChannelFit, fit_channel
from ..steps.covariance import covariance_estimate
from ..steps.linear import spread, squared_norm
from ..steps.prior import Prior
from .equaliser import Symbols, detect_symbols
from .evidence import Unexplained, activity_probability, read_pilots, weigh_users
from .noise import NoiseTracker, doubt_energy

ROUNDS = 12
AMP_TOLERANCE = 0.3
"""Loose, since the data soon give a far better channel than more iterations on the pilots would."""
FIRST_ITERATIONS = 6
"""EP iterations on the pilots' rough channel; more would only polish that channel's errors."""
WORTH_A_TRY = -2.0
"""The log-odds, on the residual of the pilots, at which a user is taken in."""
MAX_TRIES = 3
"""How often one user may be dropped or mended, so that the search cannot go round in circles."""
SETTLED_FLIPS = 4
"""The rounds end once no more bit decisions than this change."""
DECODED = 0.1
"""A user whose symbols' mean variance is below this counts as decoded."""
ONLY_NOISE = 1.2
"""The residual's strongest direction, over that of white noise, up to which nobody is missing."""
LLR_SCALE = 0.68
"""EP overrates its bits, since the channel was fitted to them. Rayleigh and ray-traced channels, 10 to 42 access
points and a span of 20 dB in power all called for a factor between 0.6 and 0.8."""


@dataclass
class _State:
    """What is believed of one frame. Channels and powers are in units of the noise learnt so far.

    Attributes:
        odds: (users,) log-odds of activity.
        tries: (users,) how often each was dropped or mended.
        kept: (kept,) the users being worked on.
        channel: (antennas, kept).
        power: (aps, kept) of each link.
    """

    noise: NoiseTracker
    odds: np.ndarray
    tries: np.ndarray
    kept: np.ndarray
    channel: np.ndarray
    power: np.ndarray
    symbols: Symbols


class Turbo(ProbabilityAlgorithm):
    """Untrained, and told nothing of the fading, the activity or the site.

    Args:
        threshold: the probability above which a user is declared active.
        rounds: the most rounds that a hard frame gets.
    """

    def __init__(
        self, fmt: FrameFormat, *, threshold: float = ProbabilityAlgorithm.THRESHOLD, rounds: int = ROUNDS
    ) -> None:
        super().__init__(fmt, threshold)
        self._rounds = whole("rounds", rounds, 1, 1000)
        self._correlator = correlator(fmt.pilots)

    def __call__(self, samples: np.ndarray) -> Detection:
        return self._detect(samples, blind=False)

    def blind(self, samples: np.ndarray) -> Detection:
        """Detect in noise of any power, and estimate each antenna's."""
        return self._detect(samples, blind=True)

    def nobody(self) -> Detection:
        return replace(super().nobody(), llr=np.zeros((self.format.users, 2 * self.format.data_len), np.float32))

    def _detect(self, samples: np.ndarray, blind: bool) -> Detection:
        amp = Amp(self.format, samples)
        amp.settle(AMP_TOLERANCE)
        state, clean = self._iterate(self._start(samples, amp.plausible(), blind))
        if not clean:
            second, _ = self._iterate(self._start(samples, covariance_estimate(self.format, samples), blind))
            state = min(state, second, key=self._description_length)
        return self._report(state)

    def _start(self, samples: np.ndarray, estimate: PilotEstimate, blind: bool) -> _State:
        """The first symbols, through the pilots' rough channel."""
        fmt = self.format
        noise, tracker = estimate.noise.repeat(fmt.antennas_per_ap), NoiseTracker(samples, fmt.aps, blind)
        symbols = detect_symbols(samples[:, fmt.pilot_len :], estimate.channel, 1 / noise, FIRST_ITERATIONS)
        power = estimate.power / tracker.scale(noise)[:: fmt.antennas_per_ap, None] if blind else estimate.power
        return _State(
            tracker, np.zeros(fmt.users), np.zeros(fmt.users, int), estimate.users, estimate.channel, power, symbols
        )

    def _iterate(self, state: _State) -> tuple[_State, bool]:
        """Run rounds until the decisions settle. The result is clean if every user decodes and only noise is left."""
        for _ in range(self._rounds):
            fit, residual = self._estimate_channels(state)
            pilots = read_pilots(residual, fit.leverage, self._correlator)
            odds, state.power, prior = weigh_users(self.format, state.kept, fit, state.symbols, pilots)
            changed = self._revise_users(state, odds, pilots, prior)
            before = state.symbols
            self._detect_extrinsic(state, residual, fit.leverage)
            if not changed and state.noise.settled and _settled(before, state.symbols):
                break
        doubt = state.symbols.covariance.diagonal().real.max(initial=0) / self.format.data_len
        white = (len(residual) ** 0.5 + self.format.frame_len**0.5) ** 2
        return state, bool(doubt < DECODED and squared_norm(residual) < ONLY_NOISE * white)

    def _description_length(self, state: _State) -> float:
        """Nats to describe the frame by these users: their symbols, their channels, and what they leave over."""
        fmt, symbols = self.format, state.symbols
        residual = state.noise.samples - state.channel @ np.hstack([fmt.pilots[state.kept], symbols.mean])
        left = row_energy(residual) + doubt_energy(state.channel, symbols.covariance)
        return float(
            (fmt.data_len * np.log(4) - symbols.entropy).sum()
            + fmt.antennas_per_ap * np.log1p(state.power * fmt.frame_len).sum()
            + fmt.frame_len * np.log(np.maximum(left, 1e-9) * state.noise.power).sum()
        )

    def _estimate_channels(self, state: _State) -> tuple[ChannelFit, np.ndarray]:
        """Fit the channels to pilots and soft symbols, and learn the noise from the residual (antennas, frame_len)."""
        sent = np.hstack([self.format.pilots[state.kept], state.symbols.mean])
        fit = fit_channel(state.noise.samples, sent, state.symbols.covariance, state.power)
        residual = state.noise.samples - product(fit.channel, sent)
        excess = state.noise.learn(residual, fit, state.symbols.covariance)
        state.channel = scale_rows(fit.channel, excess**-0.5)
        energy = fit.energy / excess.reshape(self.format.aps, -1).mean(axis=1, keepdims=True)
        return fit._replace(channel=state.channel, energy=energy), scale_rows(residual, excess**-0.5)

    def _revise_users(self, state: _State, odds: np.ndarray, pilots: Unexplained, prior: Prior) -> bool:
        """Drop users with too little evidence, and search the residual for pilots. Returns whether any changed.

        A pilot left in the residual belongs to a missed user, or to one whose channel has gone astray.
        """
        fmt = self.format
        links = prior.weigh(pilots.energy, pilots.variance)
        left = prior.odds(links.evidence)
        state.odds = np.minimum(left, 0)
        state.odds[state.kept] = odds
        alive, dropped = state.kept[odds > PLAUSIBLE], state.kept[odds <= PLAUSIBLE]
        state.tries[dropped] += 1

        wanted = np.setdiff1d(np.flatnonzero((left > WORTH_A_TRY) & (state.tries < MAX_TRIES)), dropped, True)
        if not len(wanted) and not len(dropped):
            return False
        wanted = wanted[np.argsort(-left[wanted], kind="stable")]
        new = ~np.isin(wanted, alive)
        state.tries[wanted[~new]] += 1
        wanted = wanted[~new | (new.cumsum() <= most_users(fmt) - len(alive))]

        channel, power = (spread(part, state.kept, fmt.users, axis=1) for part in (state.channel, state.power))
        channel[:, wanted] += pilots.channel[:, wanted] * links.gain[:, wanted].repeat(fmt.antennas_per_ap, axis=0)
        power[:, wanted] += links.power[:, wanted]
        state.kept = np.union1d(alive, wanted)
        state.channel, state.power = channel.take(state.kept, axis=1), power[:, state.kept]
        return True

    def _detect_extrinsic(self, state: _State, residual: np.ndarray, leverage: np.ndarray) -> None:
        """Detect each symbol as if the channel had been fitted without it.

        The fit has absorbed the share `leverage` of every sample's error, wrong symbols included. Left there, it
        would confirm them.
        """
        data = np.s_[:, self.format.pilot_len :]
        leverage = leverage.repeat(self.format.antennas_per_ap)
        restored = state.noise.samples[data] + scale_rows(residual[data], leverage / (1 - leverage))
        state.symbols = detect_symbols(restored, state.channel, 1 - leverage)

    def _report(self, state: _State) -> Detection:
        users, chance = self.format.users, activity_probability(state.odds, state.kept, state.symbols)
        llr = qpsk.bit_order(state.symbols.pull) * np.float32(4 * qpsk.AMPLITUDE * LLR_SCALE)
        return Detection(
            probability=chance,
            active=chance > self.threshold,
            soft=spread(state.symbols.mean, state.kept, users, axis=0),
            channel=spread(scale_rows(state.channel, state.noise.power**0.5), state.kept, users, axis=1),
            noise_power=state.noise.power,
            llr=spread(llr, state.kept, users, axis=0),
        )


def _settled(before: Symbols, after: Symbols) -> bool:
    """Few decisions changed, or those that did are now beyond doubt."""
    flips = np.count_nonzero((before.mean.view(np.float32) > 0) != (after.mean.view(np.float32) > 0))
    return flips <= SETTLED_FLIPS or (flips < 0.01 * after.mean.size and after.covariance.trace().real < 0.1)
