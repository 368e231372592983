"""Whether a waveform is that of users: a few of their pilots then hold more of it than chance would give.

Any k of the N pilots hold more than the share m of a Gaussian signal's energy with a probability of at most about

    C(N, k) C(R_P − 1, k − 1) (1 − m)^(R_P − k).
"""

from math import comb

import numpy as np

from ...._kernels import phasors
from ....frames.format import FrameFormat
from ..ramps import Ramps
from ..rows import correlate

FALSE_ALARM = 1e-3
"""How often an interferer may pass for users."""
MOST_PILOTS = 5
"""More than these, or than a quarter of the pilots' length, would hold most of any signal."""
CLEAN_USER = 0.8
"""A single user's pilot holds at least this share of its waveform, in spite of noise and of its radio's offsets."""


class PilotMatcher:
    """The test for one format. With `ramps`, it tries the pilots under each of their coarse phase ramps.

    Attributes:
        is_reliable: whether the pilots are so long that a foreign signal clearly matches none.
        is_usable: whether they are at least so long that nine foreign signals in ten match none as well as a user does.
    """

    def __init__(self, fmt: FrameFormat, ramps: Ramps | None) -> None:
        self._format = fmt
        self._pilots = fmt.pilots
        self._rotations = np.ones((1, fmt.pilot_len), np.complex64)
        if ramps:
            self._rotations = phasors(ramps.model.coarse @ ramps.model.pilot_axes[:2])
        candidates = fmt.users * len(self._rotations)
        counts = range(1, min(max(fmt.pilot_len // 4, 1), MOST_PILOTS, candidates) + 1)
        self._shares = [_share_by_chance(candidates, fmt.pilot_len, count) for count in counts]
        self.is_reliable = self._shares[0] < 2 / 3  # That leaves a margin below CLEAN_USER.
        self.is_usable = candidates * (1 - CLEAN_USER) ** (fmt.pilot_len - 1) < 0.1
        self._shares[0] = min(self._shares[0], CLEAN_USER)

    def matches(self, waveform: np.ndarray, is_clean: bool = False) -> bool:
        """Whether `waveform` (R,) or (R_P,) begins with a sum of a few pilots, by orthogonal matching pursuit.

        If it `is_clean` of other signals, users' pilots must hold nearly all of it. A burst that has less than a
        quarter of its mean power in the pilots is measured against that quarter, and so matches nothing.
        """
        length = self._pilots.shape[1]
        left = waveform[:length]
        energy = np.vdot(left, left).real
        reference = max(energy, np.vdot(waveform, waveform).real * length / (4 * len(waveform)))
        basis = np.zeros((0, length), np.complex64)
        explained = 0.0
        for count, share in enumerate(self._shares, start=1):
            best = abs(self._correlate(left[None])).argmax()
            ramp, user = divmod(best, len(self._pilots))
            pilot = self._pilots[user] * self._rotations[ramp]
            pilot -= (basis.conj() @ pilot) @ basis
            pilot /= np.vdot(pilot, pilot).real ** 0.5 + 1e-20
            gain = np.vdot(pilot, left)
            explained += abs(gain) ** 2
            if explained > max(share, CLEAN_USER if is_clean else 0) * reference:
                return True
            # Each further pilot explains less than this one.
            if explained + (len(self._shares) - count) * abs(gain) ** 2 < self._shares[-1] * reference:
                return False
            left = left - gain * pilot
            basis = np.concatenate([basis, pilot[None]])
        return False

    def user_within(self, waveforms: np.ndarray, gram: np.ndarray) -> np.ndarray | None:
        """The weights f (J,) if some mixture fᴴ S of the `waveforms` S (J, R) begins with one pilot and little else.

        As in MUSIC, each pilot is projected on the span of the waveforms. A little of their `gram` matrix S Sᴴ counts
        as noise, so that a burst which misses the pilots matches nothing.
        """
        if not self.is_reliable:
            return None
        length = self._pilots.shape[1]
        heads = waveforms[:, :length]
        correlation = self._correlate(heads)
        # The loading costs a steady user a quarter of the share that it may lack.
        loading = (1 - CLEAN_USER) / 4 * length / waveforms.shape[1]
        weights = np.linalg.inv(heads @ heads.conj().T + loading * gram) @ correlation
        share = (correlation.conj() * weights).real.sum(axis=0) / length
        best = share.argmax()
        return weights[:, best] if share[best] > CLEAN_USER else None

    def _correlate(self, heads: np.ndarray) -> np.ndarray:
        """(J, ramps × N) the correlation of `heads` (J, R_P) with all pilots, under one ramp after another."""
        derotated = (heads[:, None] * self._rotations.conj()).reshape(-1, heads.shape[1])
        return correlate(self._format, derotated).reshape(len(heads), -1)


def _share_by_chance(candidates: int, length: int, count: int) -> float:
    """The share that the best `count` of the `candidates` exceed with the probability FALSE_ALARM."""
    trials = comb(candidates, count) * comb(length - 1, count - 1)
    return 1 - (FALSE_ALARM / trials) ** (1 / max(length - count, 1))
