"""A user's timing advance and power: a search until the first acknowledgement, and then the downlink's corrections."""

import random

from ..air.transmitter import Setting
from ..frames.waveform import Waveform
from .feedback import Entry

MAX_ADVANCE_S, LEAST_GAIN_DB = 120e-6, -60.0
"""A search goes up to this timing advance, and corrections go up to twice as much. The gain stays above this."""
FULL_POWER_SNR_DB = 5.0
"""A user that receives the beacon with more SNR than this starts this much below its full power."""
POWER_STEP_DB, SWEEPS = 6.0, 6
"""A search sweeps the advances SWEEPS times, and then starts again. Each sweep is at least POWER_STEP_DB stronger than
the one before, and the last has full power."""
SMOOTHING = 0.5
"""The share of a correction that a calibrated user follows. One frame's estimates are noisy."""
MAX_LOSSES = 24
"""After this many lost packets in a row, the user searches again."""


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
        """That of the next burst. Every other sweep of a search lies between the advances of the one before.

        In a later search, half of the bursts keep the old setting, since the receiver may only have been away.
        """
        if self.best and (not self.searching or self._rng.random() < 0.5):
            return self.best
        sweep, step = divmod(self._tries, self._steps)
        self._tries += 1
        first_db = max(FULL_POWER_SNR_DB - beacon_snr_db, LEAST_GAIN_DB)
        gain_db = first_db + max(POWER_STEP_DB, -first_db / (SWEEPS - 1)) * (sweep % SWEEPS)
        return _bounded((step + sweep % 2 / 2) * self._step_s, gain_db)

    def correct(self, used: Setting, entry: Entry) -> None:
        """Follow the correction for a packet that was sent with the setting `used`.

        The correction is added to that setting, and not to the present one. So those under way cannot add up.
        """
        old, share = self.best or used, 1 if self.searching else SMOOTHING
        advance_s = old.advance_s + share * (used.advance_s + entry.late_s - old.advance_s)
        gain_db = old.gain_db + share * (used.gain_db + entry.weak_db - old.gain_db)
        self.best, self._tries, self._losses = _bounded(advance_s, gain_db), 0, 0

    def note_loss(self) -> None:
        self._losses += 1


def _bounded(advance_s: float, gain_db: float) -> Setting:
    return Setting(min(max(advance_s, -MAX_ADVANCE_S), 2 * MAX_ADVANCE_S), min(max(gain_db, LEAST_GAIN_DB), 0))
