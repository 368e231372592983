"""A user's timing advance and power: a search until the first acknowledgement, and then the downlink's corrections."""

import random

from ..air.transmitter import Setting
from ..frames.waveform import Waveform
from .feedback import Entry

MAX_ADVANCE_S, LEAST_GAIN_DB = 120e-6, -60.0
FULL_POWER_SNR_DB = 5.0
"""A user that receives the beacon with more SNR than this starts so much below its full power."""
POWER_STEP_DB, POWER_STEPS = 6.0, 6
"""Each sweep over the advances is this much stronger than the last. After so many, the search begins anew."""
SMOOTHING = 0.5
"""The share of a correction that a calibrated user follows. One frame's estimates are noisy."""
MAX_LOSSES = 24
"""After so many lost packets in a row, the user searches again."""


class Calibration:
    """`best` is the setting that the corrections have led to, or None before the first."""

    def __init__(self, wave: Waveform, rng: random.Random) -> None:
        # The steps are as wide as the part of the prefix that the symbol's edge leaves.
        self._step_s = max(wave.prefix_len - wave.prefix_len // 4, 1) / wave.sample_rate
        self._steps, self._rng, self._tries, self._losses = int(MAX_ADVANCE_S / self._step_s) + 1, rng, 0, 0
        self.best: Setting | None = None

    @property
    def searching(self) -> bool:
        return self.best is None or self._losses >= MAX_LOSSES

    def next_setting(self, beacon_snr_db: float) -> Setting:
        """Half of a later search's tries keep the old setting, since the receiver may only have been away."""
        if self.best and (not self.searching or self._rng.random() < 0.5):
            return self.best
        (sweep, step), self._tries = divmod(self._tries, self._steps), self._tries + 1
        gain_db = min(FULL_POWER_SNR_DB - beacon_snr_db, 0) + POWER_STEP_DB * (sweep % POWER_STEPS)
        return _bounded((step + sweep % 2 / 2) * self._step_s, gain_db)

    def correct(self, used: Setting, entry: Entry) -> None:
        """A correction refers to the setting that its packet `used`, so those under way cannot add up."""
        wanted, share = (
            (used.advance_s + entry.late_s, used.gain_db + entry.weak_db),
            1 if self.searching else SMOOTHING,
        )
        self.best = _bounded(*(old + share * (new - old) for old, new in zip(self.best or used, wanted, strict=True)))
        self._tries = self._losses = 0

    def note_loss(self) -> None:
        self._losses += 1


def _bounded(advance_s: float, gain_db: float) -> Setting:
    return Setting(min(max(advance_s, -MAX_ADVANCE_S), 2 * MAX_ADVANCE_S), min(max(gain_db, LEAST_GAIN_DB), 0))
