"""Baseline 2: approximate message passing on the pilots, then zero forcing."""

import numpy as np

from ..._kernels import row_energy
from ...frames.frame import Detection
from ..stages.amp import AmpConfig, AmpIterations
from .baseline import TOLERANCE, Baseline, Steps


class AmpZf(Baseline):
    """The MMSE denoiser's prior is learnt from the frame, since a detector is not told the path losses."""

    NAME = "amp-zf"

    def _detect(self, samples: np.ndarray, steps: Steps) -> Detection:
        amp = AmpIterations(self.format, samples, AmpConfig(shortcuts=False, damping=self.tuned["damping"]))
        for _ in range(self.iterations):
            before = amp.channel.copy()
            amp.step()
            converged = row_energy(amp.channel - before).sum() <= TOLERANCE**2 * row_energy(amp.channel).sum()
            if steps is not None:
                steps.append(self.zero_force(samples, amp.channel.copy(), converged))
            if converged:
                break
        return self.zero_force(samples, amp.channel, converged)
