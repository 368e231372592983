"""When a user with feedback transmits, with which setting, and which of its packets were acknowledged or lost.

A user transmits in each period with a probability p, so its back-off is geometric. Each lost packet lowers p, and each
acknowledged one raises it. That settles where about three packets in ten are lost, however many users are active.
"""

import random
from collections.abc import Iterator
from typing import Any, NamedTuple

from ..air.layout import ahead
from ..air.transmitter import Setting
from ..frames.waveform import Waveform
from .calibration import Calibration
from .feedback import MAX_AGE, Entry, Status

RAISED, LOWERED = 1.1, 0.8
"""An acknowledged and a lost packet multiply p by these. They balance at the loss ln 1.1 / ln(1.1 / 0.8) = 0.3."""
FIRST_CHANCE, LEAST_CHANCE = 0.25, 1 / 32
"""The first and the smallest p. A search keeps the first, because its mistimed bursts harm the other users."""
MOST_LOWERED = 3
"""Losses show only after a round trip. Those of one round trip divide p by at most this, or p would overshoot."""
FIRST_ROUND_TRIP, MARGIN, SLACK = 14, 1.5, 4
"""A packet counts as lost after MARGIN times the longest recent round trip, plus SLACK. Times are in periods."""


class Names(NamedTuple):
    """By which name an entry acknowledges a packet, and by which it confirms that its message was delivered."""

    received: int
    delivered: int

    def are_in(self, entry: Entry) -> bool:
        return entry.name == (self.delivered if entry.status == Status.DELIVERED else self.received)


class Sent(NamedTuple):
    """One packet, with the caller's `label`, the p at its time, and whether it was part of a search."""

    label: Any
    names: Names
    setting: Setting
    chance: float
    in_search: bool
    lost: bool = False


class Access:
    """One user's access to the air. `unacknowledged` holds its recent packets, by their periods."""

    def __init__(self, wave: Waveform, rng: random.Random) -> None:
        self._rng = rng
        self.calibration = Calibration(wave, rng)
        self._chance, self._round_trip = FIRST_CHANCE, float(FIRST_ROUND_TRIP)
        self.unacknowledged: dict[int, Sent] = {}

    def is_turn(self) -> bool:
        """Draw whether the user may transmit in this period."""
        return self._rng.random() < (FIRST_CHANCE if self.calibration.best is None else self._chance)

    def send(self, period: int, label: Any, names: Names, beacon_snr_db: float) -> Setting:
        """Note a packet that is about to be sent, and return its timing advance and power."""
        setting = self.calibration.next_setting(beacon_snr_db)
        self.unacknowledged[period] = Sent(label, names, setting, self._chance, self.calibration.searching)
        return setting

    def losses(self, period: int, now: int) -> Iterator[Sent]:
        """The packets whose time is up in the period `now`, in which a burst for this `period` is planned.

        A late acknowledgement still counts, until its entry would be ambiguous, or the beacon restarts.
        """
        for earlier, sent in list(self.unacknowledged.items()):
            age = ahead(now, earlier)
            forgotten = age > MAX_AGE + SLACK or ahead(period, earlier) <= 0
            if not sent.lost and (forgotten or age > MARGIN * self._round_trip + SLACK):
                self.unacknowledged[earlier] = sent._replace(lost=True)
                if not sent.in_search:
                    lowered = max(self._chance * LOWERED, sent.chance / MOST_LOWERED, LEAST_CHANCE)
                    self._chance = min(self._chance, lowered)
                    self.calibration.note_loss()
                yield sent
            if forgotten:
                del self.unacknowledged[earlier]

    def acknowledged(self, period: int, entry: Entry) -> Sent | None:
        """Our packet that this `entry` names, if there is one. The entry came in the downlink of this `period`."""
        sent = self.unacknowledged.get(entry.period)
        if sent is None or not sent.names.are_in(entry):
            return None
        del self.unacknowledged[entry.period]
        self._round_trip = max(ahead(period, entry.period) + 1, 0.9 * self._round_trip)
        self._chance = min(self._chance * RAISED, 1)
        self.calibration.correct(sent.setting, entry)
        return sent

    def drop_labels(self) -> None:
        """The packets under way then serve only the back-off and the calibration."""
        self.unacknowledged = {period: sent._replace(label=None) for period, sent in self.unacknowledged.items()}
