"""The turbo detector: channel estimation and symbol detection feed each other, and the frame teaches the prior."""

from dataclasses import replace

import numpy as np

from ..._kernels import row_energy
from ..._support.checks import whole
from ...frames import qpsk
from ...frames.format import FrameFormat
from ...frames.frame import Detection
from ..algorithm import Explanation, ProbabilityAlgorithm
from ..steps.amp import Amp, PilotEstimate, correlator
from ..steps.capacity import NEIGHBOURHOOD, is_city
from ..steps.covariance import covariance_estimate
from ..steps.linear import squared_norm
from .acquisition import RampSearch
from .channels import estimate_channels
from .decoding import Decoder
from .equaliser import Symbols
from .local import Locality
from .noise import NoiseTracker, doubt_energy
from .ramps import RampModel
from .report import report
from .retry import retry_failed
from .state import State
from .symbols import detect_extrinsic, symbol_detector
from .tracking import Tracker
from .tracking_amp import TrackingAmp
from .users import revise_users

ROUNDS = 12
ROUGH_ROUNDS = 3
AMP_TOLERANCE = 0.3
"""Loose, since the data soon give a far better channel than more iterations on the pilots would."""
FIRST_ITERATIONS = 6
"""EP iterations on the pilots' rough channel; more would only polish that channel's errors."""
SETTLED_FLIPS = 4
"""The rounds end once no more bit decisions than this change in a neighbourhood."""
DECODED = 0.1
"""A user whose symbols' mean variance is below this counts as decoded."""
ONLY_NOISE = 1.2
"""The residual's strongest direction, over that of white noise, up to which nobody is missing."""


class Turbo(ProbabilityAlgorithm):
    """Untrained, and told nothing of the fading, the activity or the site.

    Args:
        threshold: the probability above which a user is declared active.
        rounds: the most rounds that a hard frame gets.
        max_offset_hz: how far a carrier may be off, either way; by default 2% of the waveform's spacing.
        max_delay_s: how late or early a radio may be; by default half the prefix.
    """

    def __init__(
        self,
        fmt: FrameFormat,
        *,
        threshold: float = ProbabilityAlgorithm.THRESHOLD,
        rounds: int = ROUNDS,
        max_offset_hz: float | None = None,
        max_delay_s: float | None = None,
    ) -> None:
        super().__init__(fmt, threshold)
        self._rounds = whole("rounds", rounds, 1, 1000)
        self._correlator = correlator(fmt.pilots)
        self._ramps: tuple[RampModel, RampSearch] | None = None
        if fmt.waveform:
            model = RampModel(fmt, fmt.waveform, max_offset_hz, max_delay_s)
            self._ramps = model, RampSearch(model)
        elif max_offset_hz is not None or max_delay_s is not None:
            raise ValueError("max_offset_hz and max_delay_s need a format with a waveform")

    def __call__(self, samples: np.ndarray) -> Detection:
        return self.explain(samples).found

    def explain(self, samples: np.ndarray) -> Explanation:
        return self._detect(samples, blind=False)

    def blind(self, samples: np.ndarray) -> Explanation:
        """Detect in noise of any power, and estimate each antenna's."""
        return self._detect(samples, blind=True)

    def rough(self, samples: np.ndarray) -> Explanation:
        state = self._first_start(samples, blind=True)
        self._iterate(state, ROUGH_ROUNDS)
        return report(state, self.THRESHOLD)

    def nobody(self) -> Detection:
        found, users = super().nobody(), self.format.users
        found = replace(found, llr=qpsk.bit_order(found.soft), equalised=found.soft.copy())
        return replace(found, offset_hz=np.zeros(users), delay_s=np.zeros(users)) if self._ramps else found

    def _detect(self, samples: np.ndarray, blind: bool) -> Explanation:
        fmt, state = self.format, self._first_start(samples, blind)
        if not self._iterate(state, self._rounds):
            second = self._start(samples, covariance_estimate(fmt, samples), self._tracker(), blind, local=False)
            self._iterate(second, self._rounds)
            state.was_full = second.was_full = state.was_full or second.was_full
            state = min(state, second, key=lambda each: (-each.passed().sum(), _description_length(each)))
        return report(state, self.threshold)

    def _iterate(self, state: State, rounds: int) -> bool:
        """Run rounds until the decisions settle. Returns whether a second start has nothing to add.

        That is so if the users decode and only noise is left. In a large network, far users are always left, and a few
        weak ones in doubt.
        """
        for _ in range(rounds):
            fit, residual = estimate_channels(state)
            changed = revise_users(state, fit, residual, self._correlator)
            # Far users are noise that keeps falling, long after it has ceased to cause errors.
            steady = not changed and (state.noise.settled or bool(state.locality))
            before, passed = state.symbols, state.passed()
            if steady and state.decoder and passed.all():
                break
            state.symbols = detect_extrinsic(state, residual, fit.leverage)
            if state.decoder and (state.passed().sum() > passed.sum() or retry_failed(state, state.decoder)):
                continue
            if steady and _settled(before, state.symbols, self.format.aps / NEIGHBOURHOOD if state.locality else 1):
                break
        if state.locality:
            return _mostly_decoded(state)
        white = (len(residual) ** 0.5 + self.format.frame_len**0.5) ** 2
        return bool(_decoded(state) and squared_norm(residual) < ONLY_NOISE * white)

    def _tracker(self) -> Tracker | None:
        return Tracker(*self._ramps) if self._ramps else None

    def _first_start(self, samples: np.ndarray, blind: bool) -> State:
        tracker = self._tracker()
        amp = TrackingAmp(self.format, samples, tracker) if tracker else Amp(self.format, samples)
        amp.settle(AMP_TOLERANCE)
        estimate = amp.plausible()
        return self._start(samples, estimate, tracker, blind, _is_large(self.format, len(estimate.users)))

    def _start(
        self, samples: np.ndarray, estimate: PilotEstimate, tracker: Tracker | None, blind: bool, local: bool
    ) -> State:
        """The first symbols, through the pilots' rough channel."""
        fmt, (kept, channel, power, _) = self.format, estimate
        rough, noise = estimate.noise.repeat(fmt.antennas_per_ap), NoiseTracker(samples, fmt.aps, blind)
        decoder = Decoder(fmt, fmt.code) if fmt.code else None
        locality = Locality(fmt, tracker, decoder) if local else None
        if locality:
            channel = locality.heard(channel, power)
        detect = symbol_detector(tracker, decoder, locality, FIRST_ITERATIONS)
        symbols = detect(samples[:, fmt.pilot_len :], kept, channel, 1 / rough)
        if blind:
            power = power / noise.scale(rough)[:: fmt.antennas_per_ap, None]
        odds, tries = np.zeros(fmt.users, np.float32), np.zeros(fmt.users, int)
        return State(fmt, noise, tracker, decoder, odds, tries, kept, channel, power, symbols, locality)


def _is_large(fmt: FrameFormat, users: int) -> bool:
    """Whether so many users are better worked on locally. One access point cannot fit more than there are symbols."""
    return users > fmt.frame_len / (2 if is_city(fmt) else 1)


def _decoded(state: State) -> bool:
    """All users are sure. With a CRC, most pass: the rest are weak, and another start would not help them."""
    return _mostly_decoded(state) if state.decoder else bool(_sure(state).all())


def _mostly_decoded(state: State) -> bool:
    return bool(2 * _sure(state).sum() >= len(state.kept))


def _sure(state: State) -> np.ndarray:
    if state.decoder:
        return state.passed()
    return state.symbols.covariance.diagonal().real < DECODED * state.format.data_len


def _description_length(state: State) -> float:
    """Nats to describe the frame by these users: their symbols, their channels, and what they leave over."""
    fmt, symbols = state.format, state.symbols
    left = row_energy(state.samples() - state.channel @ state.sent()) + doubt_energy(state.channel, symbols.covariance)
    return float(
        (fmt.data_len * np.log(4) - symbols.entropy).sum()
        + fmt.antennas_per_ap * np.log1p(state.power * fmt.frame_len).sum()
        + fmt.frame_len * np.log(np.maximum(left, 1e-9) * state.noise.power).sum()
    )


def _settled(before: Symbols, after: Symbols, neighbourhoods: float) -> bool:
    """Few decisions changed, or those that did are now beyond doubt."""
    flips = np.count_nonzero((before.mean.view(np.float32) > 0) != (after.mean.view(np.float32) > 0))
    return flips <= SETTLED_FLIPS * neighbourhoods or (
        flips < 0.01 * after.mean.size and after.covariance.trace().real < 0.1
    )
