"""The downlink's entries, and which of them the beacon's node sends. docs/specification.md defines the bits."""

import math
from collections import Counter, deque
from collections.abc import Iterator
from enum import IntEnum
from typing import NamedTuple

from ..air.downlink import ENTRY_LEN
from ..air.layout import NUMBERS, ahead

PERIOD_MODULUS = 128
"""An entry names its packet by the period's number modulo this."""
MAX_AGE = 100
"""An entry is dropped if it cannot be sent within this many periods of its packet."""
STEPS_A_SYMBOL = 512
"""The unit of a timing correction is the length of the FFT window divided by this."""
MAX_WAITING = 4096
"""The most entries that wait for a downlink. Beyond that, the oldest is dropped."""


class Status(IntEnum):
    """What the receiver did with a packet, and with the message that it belongs to."""

    RECEIVED = 0
    DELIVERED = 1
    REFUSED = 2


class Receipt(NamedTuple):
    """What the central receiver tells the beacon's node of one packet."""

    user: int
    period: int
    status: int
    snr_db: float
    delay_s: float


class Entry(NamedTuple):
    """What the downlink tells a user of its packet in that `period`: how late it was, and how much too weak."""

    user: int
    period: int
    status: int
    late_s: float
    weak_db: int


def pack_entry(entry: Entry, spacing_hz: float) -> bytes:
    late, weak = _within(entry.late_s * spacing_hz * STEPS_A_SYMBOL, 127), _within(entry.weak_db, 31)
    bits = entry.user << 23 | entry.period % PERIOD_MODULUS << 16 | (late + 128) << 8 | entry.status << 6 | weak + 32
    return bits.to_bytes(ENTRY_LEN, "big")


def _within(value: float, most: int) -> int:
    return 0 if math.isnan(value) else round(min(max(value, -most), most))


def entries(payload: bytes, period: int, spacing_hz: float) -> Iterator[Entry]:
    """The entries in the `payload` of this `period`'s downlink."""
    for at in range(1, len(payload), ENTRY_LEN)[: payload[0]]:
        bits = int.from_bytes(payload[at : at + ENTRY_LEN], "big")
        earlier, late = period - (period - (bits >> 16)) % PERIOD_MODULUS, (bits >> 8 & 255) - 128
        yield Entry(
            bits >> 23, earlier % NUMBERS, bits >> 6 & 3, late / (spacing_hz * STEPS_A_SYMBOL), (bits & 63) - 32
        )


class Announcer:
    """Fills each downlink with the oldest entries. Room that is left repeats those of the downlink before.

    `counts` has the entries that were "announced", and those that were "dropped" because they waited too long.
    """

    def __init__(self, capacity: int, spacing_hz: float, target_snr_db: float) -> None:
        self._capacity, self._spacing_hz, self._target_db = capacity, spacing_hz, target_snr_db
        self._waiting, self._last, self.counts = deque[Entry](), list[Entry](), Counter[str]()

    def add(self, receipt: Receipt) -> None:
        if len(self._waiting) == MAX_WAITING:
            self._waiting.popleft()
            self.counts["dropped"] += 1
        user, period, status, snr_db, delay_s = receipt
        self._waiting.append(Entry(user, period, status, delay_s, _within(self._target_db - snr_db, 31)))

    def payload(self, period: int) -> bytes | None:
        """The downlink of this period, or None if there is nothing to say."""
        new: list[Entry] = []
        while self._waiting and len(new) < self._capacity:
            entry = self._waiting.popleft()
            if 0 <= ahead(period, entry.period) <= MAX_AGE:
                new.append(entry)
            else:
                self.counts["dropped"] += 1
        self.counts["announced"] += len(new)
        chosen, self._last = (new + self._last)[: self._capacity], new
        packed = b"".join(pack_entry(each, self._spacing_hz) for each in chosen)
        return bytes([len(chosen)]) + packed.ljust(ENTRY_LEN * self._capacity, b"\0") if chosen else None
