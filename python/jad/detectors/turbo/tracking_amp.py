"""AMP on pilots that the users' offsets have turned."""

import numpy as np

from ..._kernels import take_columns
from ...frames.format import FrameFormat
from ..steps.amp import Amp
from .tracking import Tracker


class TrackingAmp(Amp):
    """Before each iteration, the users found so far refine their ramps on the residual, and all seek better ones."""

    def __init__(self, fmt: FrameFormat, samples: np.ndarray, tracker: Tracker) -> None:
        super().__init__(fmt, samples, shortcuts=True)
        self._tracker = tracker

    def step(self) -> float:
        fmt, tracker, found = self._format, self._tracker, self.odds[self.users] > 0
        weight, variance = (1 / self.noise).repeat(fmt.antennas_per_ap), self.noise / fmt.pilot_len
        tracker.read_pilots(
            self.users[found], take_columns(self.channel, np.flatnonzero(found)), self._residual, weight
        )
        tracker.follow_pilots(self.users[found])
        prior = self.prior.above(float(variance.min()))
        self.channel[:, tracker.search_pilots(self.users, self._residual, variance, prior, self.channel)] = 0
        self._work_on(self.users)
        turn = tracker.pilot_turn(self.users)
        self._pilots *= turn
        self._correlator *= turn
        return super().step()
