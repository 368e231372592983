"""The turbo detector as an algorithm of the shared pipeline: its keywords, and what it prepares for a format."""

from dataclasses import replace

import numpy as np

from ..._support.checks import real, whole
from ...coding.convolutional import is_convolutional
from ...frames.compact_rows import CompactRows, stored
from ...frames.format import FrameFormat, coding_of
from ...frames.frame import Detection, changed
from ..algorithm import ProbabilityAlgorithm
from ..stages.decoding import BitPrior, Decoder
from ..stages.fitted_model import FittedModel
from ..stages.matched_filter import MIN_REPETITIONS, MatchedConfig
from ..stages.observation import Observation
from ..stages.ramps import ideal_ramps
from .attempts import best_attempt
from .config import TurboConfig
from .estimate import Setup

CONFIG = TurboConfig()


class Turbo(ProbabilityAlgorithm):
    """It needs no training, and is told nothing about the fading, the activity or the site.

    Args:
        threshold: the probability above which a user is declared active.
        rounds: the most rounds from each initialisation. Up to as many more follow while each decodes a packet.
        max_offset_hz: how far a carrier may be off, in either direction. The default is 2% of the subcarrier spacing.
        max_delay_s: how late or early a radio may be. The default is half the cyclic prefix.
        time_limit_s: after this time, a frame comes out as it stands, and is marked `timed_out`.
        history: whether a detection holds one for each round of the attempt that won.
    """

    def __init__(
        self,
        fmt: FrameFormat,
        config: TurboConfig = CONFIG,
        *,
        threshold: float = ProbabilityAlgorithm.THRESHOLD,
        rounds: int = TurboConfig.rounds,
        max_offset_hz: float | None = None,
        max_delay_s: float | None = None,
        time_limit_s: float | None = None,
        history: bool = False,
    ) -> None:
        super().__init__(fmt, threshold)
        if is_convolutional(fmt.code):  # The decoder resolves the collisions that the group search is for.
            config = replace(config, symbols=replace(config.symbols, groups=None))
        rounds = whole("rounds", rounds, 1, 1000)
        if fmt.code and coding_of(fmt).packet_code.repetitions >= MIN_REPETITIONS:
            matched = MatchedConfig(fmt.pilot_len, fmt.antennas_per_ap)
            config = replace(config, symbols=replace(config.symbols, matched=matched))
            rounds *= config.matched_passes
        self._config = replace(config, rounds=rounds, history=history)
        self._keep_history(history, 2 * self._config.rounds)
        self.skips_empty = not history
        self.time_limit_s = None if time_limit_s is None else real("time_limit_s", time_limit_s, 0, above=True)
        self.ramps = ideal_ramps(fmt, max_offset_hz, max_delay_s, config.tracking)
        self._prior = BitPrior()
        if fmt.code:
            self._prior = Decoder(coding_of(fmt).packet_code, config.decoder)

    def __call__(self, samples: np.ndarray) -> Detection:
        return self.fit(Observation(samples)).found

    def fit(self, frame: Observation) -> FittedModel:
        setup = Setup(self.format, self.constellation, self._config, frame)
        return best_attempt(setup, self.ramps, self._prior)

    def empty_detection(self) -> Detection:
        found = super().empty_detection()
        none = np.zeros((0, self.constellation.bits * self.format.data_len), np.float32)
        llr = CompactRows(none, np.zeros(0, int), self.format.users)
        return changed(found, llr=llr, equalised=stored(found, "soft"))
