"""The downlink's entries, and which of them the beacon's node sends. docs/specification.md defines the bits."""

import hmac
import math
from collections import Counter, deque
from collections.abc import Iterator
from enum import IntEnum
from typing import NamedTuple

from ..air.downlink import entry_len
from ..air.layout import NUMBERS, ahead
from ..frames.format import FrameFormat

PERIOD_MODULUS = 128
"""An entry names its packet by the period's number modulo this."""
MAX_AGE = 100
"""An entry is dropped if it cannot be sent within this many periods of its packet."""
STEPS_A_SYMBOL = 512
"""The unit of a timing correction is the length of the FFT window divided by this."""
MAX_WAITING = 4096
"""The most entries that wait for a downlink. Beyond that, the oldest is dropped."""
NAME_LEN = 4
"""With a pool, a packet's name has this many bytes."""


class Status(IntEnum):
    """What the receiver did with a packet and with its message. An entry with the CHALLENGE is about no packet."""

    RECEIVED = 0
    DELIVERED = 1
    REFUSED = 2
    CHALLENGE = 3


class Receipt(NamedTuple):
    """What the central receiver tells the beacon's node of one packet.

    Its `name` is the user's number. With a pool, it is the `packet_name`, or the receiver's challenge.
    """

    name: int
    period: int
    status: int
    snr_db: float
    delay_s: float


class Entry(NamedTuple):
    """What the downlink tells a user of its packet in that `period`: how late it was, and how much too weak."""

    name: int
    period: int
    status: int
    late_s: float
    weak_db: int


def packet_name(payload: bytes, secret: bytes = b"") -> int:
    """How an entry names a packet of a pool. A delivery is confirmed with the `secret` of the whole message."""
    return int.from_bytes(hmac.digest(secret, payload, "sha256")[:NAME_LEN], "big")


def is_possible(fmt: FrameFormat, receipt: Receipt) -> bool:
    """Whether the downlink of this format can carry the receipt."""
    if fmt.pool:
        return 0 <= receipt.name < 256**NAME_LEN and 0 <= receipt.status <= Status.CHALLENGE
    return 0 <= receipt.name < fmt.users and 0 <= receipt.status < Status.CHALLENGE


def pack_entry(fmt: FrameFormat, entry: Entry) -> bytes:
    late = _within(entry.late_s / _step_s(fmt), 127)
    weak = _within(entry.weak_db, 31)
    bits = entry.name << 23 | entry.period % PERIOD_MODULUS << 16 | (late + 128) << 8 | entry.status << 6 | weak + 32
    return bits.to_bytes(entry_len(fmt), "big")


def _step_s(fmt: FrameFormat) -> float:
    assert fmt.waveform
    return 1 / (fmt.waveform.spacing_hz * STEPS_A_SYMBOL)


def _within(value: float, most: int) -> int:
    return 0 if math.isnan(value) else round(min(max(value, -most), most))


def entries(fmt: FrameFormat, payload: bytes, period: int) -> Iterator[Entry]:
    """The entries in the `payload` of this `period`'s downlink."""
    length = entry_len(fmt)
    for at in range(1, len(payload), length)[: payload[0]]:
        bits = int.from_bytes(payload[at : at + length], "big")
        earlier = period - (period - (bits >> 16)) % PERIOD_MODULUS
        late_s = ((bits >> 8 & 255) - 128) * _step_s(fmt)
        yield Entry(bits >> 23, earlier % NUMBERS, bits >> 6 & 3, late_s, (bits & 63) - 32)


class Announcer:
    """Fills each downlink with the oldest entries. Room that is left repeats those of the downlink before.

    `counts` has the entries that were "announced", and those that were "dropped" because they waited too long.
    """

    def __init__(self, fmt: FrameFormat, capacity: int, target_snr_db: float) -> None:
        self._format, self._capacity, self._target_db = fmt, capacity, target_snr_db
        self._waiting, self._last, self.counts = deque[Entry](), list[Entry](), Counter[str]()

    def add(self, receipt: Receipt) -> None:
        if len(self._waiting) == MAX_WAITING:
            self._waiting.popleft()
            self.counts["dropped"] += 1
        weak_db = _within(self._target_db - receipt.snr_db, 31)
        self._waiting.append(Entry(receipt.name, receipt.period, receipt.status, receipt.delay_s, weak_db))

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
        packed = b"".join(pack_entry(self._format, each) for each in chosen)
        return bytes([len(chosen)]) + packed.ljust(entry_len(self._format) * self._capacity, b"\0") if chosen else None
