"""Baseline 2: approximate message passing on the pilots, then zero forcing."""

from collections.abc import Callable

import numpy as np

from ..._kernels import row_energy
from ...frames.frame import Detection
from ..stages.amp_iterations import AmpConfig, AmpIterations
from ..stages.prior import KnownGains
from .baseline import TOLERANCE, GainAwareBaseline, Steps


class AmpZf(GainAwareBaseline):
    """The MMSE denoiser's prior is learnt from the frame, unless the detector is told the large-scale fading."""

    NAME = "amp-zf"

    def _detect(self, samples: np.ndarray, steps: Steps) -> Detection:
        amp = AmpIterations(self.format, samples, self._config())
        return self._iterate(amp, lambda converged: self.zero_force(samples, amp.channel.copy(), converged), steps)

    def _detect_with_gains(self, samples: np.ndarray, gains: np.ndarray, steps: Steps) -> Detection:
        amp = AmpIterations(self.format, samples, self._config())
        amp.prior = KnownGains(self.format.antennas_per_ap, gains, amp.prior.rate)

        def decide(converged: bool) -> Detection:
            return self.from_log_odds(samples, amp.channel.copy(), amp.log_odds, converged)

        return self._iterate(amp, decide, steps)

    def _config(self) -> AmpConfig:
        return AmpConfig(shortcuts=False, damping=self.tuned["damping"])

    def _iterate(self, amp: AmpIterations, decide: Callable[[bool], Detection], steps: Steps) -> Detection:
        def step() -> bool:
            before = amp.channel.copy()
            amp.step()
            return bool(row_energy(amp.channel - before).sum() <= TOLERANCE**2 * row_energy(amp.channel).sum())

        return decide(self.repeat(step, decide, steps))
