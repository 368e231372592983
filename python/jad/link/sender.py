"""A user's queue, and the packet that it sends in each period.

Messages go one after another. With feedback, the fragments of one message are repeated selectively until the receiver
reports the whole message as delivered.
"""

import random
from collections import Counter, deque
from typing import Any, NamedTuple

from .._support.checks import whole
from ..air.transmitter import Setting
from ..frames.format import FrameFormat
from .access import Access
from .feedback import Status
from .messages import MAX_MESSAGE_LEN, NUMBERS, PROBE, Header, fragment_len, padded, split

MAX_TRIES, MAX_SEARCHES = 16, 150
"""A message fails if one fragment needs more tries than the first, or if a search takes more bursts than the second."""
WINDOW = 16
"""The most fragments that are under way."""


class Outcome(NamedTuple):
    """A message that failed may have been delivered all the same, if only its acknowledgements were lost."""

    message: bytes
    label: Any
    delivered: bool


class Sender:
    """Sends single packets, or `messages`. `outcomes` collects the fate of each message, given feedback."""

    def __init__(self, fmt: FrameFormat, user: int, queue_len: int, messages: bool, seed: int | None = None) -> None:
        self._format, self._queue_len = fmt, whole("queue_len", queue_len, 1, 100_000)
        self._size, rng = fragment_len(fmt) if messages else 0, random.Random(seed)
        self.access = Access(fmt.waveform, user, rng) if fmt.feedback and fmt.waveform else None
        self.queue, self.outcomes = deque[tuple[bytes, Any]](), deque[Outcome]()
        self._number = rng.randrange(NUMBERS)  # So that a restart does not continue an earlier run's message.
        self._fragments: list[bytes] = []
        self._due, self._missing, self._tries, self._searches = deque[int](), set[int](), Counter[int](), 0
        self._latest: tuple[bytes, Setting] | None = None
        self._again = False

    def add(self, data: bytes, label: Any = None) -> bool:
        """Queue a payload or a message, or return False if the queue is full. One that is too long is refused."""
        most = MAX_MESSAGE_LEN if self._size else self._format.payload_len
        if len(data) > most:
            what = "a message" if self._size else "a packet of this format"
            raise ValueError(f"it has {len(data)} bytes, but {what} holds at most {most}")
        if room := len(self.queue) < self._queue_len:
            self.queue.append((data, label))
        return room

    def is_busy(self) -> bool:
        return bool(self.queue) or self._again or self.awaits_downlink()

    def take_back(self) -> None:
        """The latest packet could not be sent in time. With feedback, it is simply lost."""
        self._again = not self.access

    def packet(self, period: int, beacon_snr_db: float) -> tuple[bytes, Setting] | None:
        """What to send in this period. Call it at most once for each period, while `is_busy`."""
        if self._again:
            self._again = False
            return self._latest
        if access := self.access:
            for sent in access.losses(period):
                if not sent.in_search and sent.label and sent.label.number == self._number:
                    self._due += {sent.label.place} & self._missing - set(self._due)
            if not access.is_turn():
                return None
        if not self.queue:
            return None
        if not self._size:
            header, payload = None, self.queue.popleft()[0].ljust(self._format.payload_len, b"\0")
        elif header := self._next_header():
            data = padded(b"", self._size) if header.place == PROBE else self._fragments[header.place]
            payload = header.packed() + data
            if not (access or self._due):
                self._finish()
        else:
            return None
        self._latest = payload, access.send(period, header, beacon_snr_db) if access else Setting()
        return self._latest

    def awaits_downlink(self) -> bool:
        return bool(self.access and self.access.unacknowledged)

    def take_downlink(self, period: int, payload: bytes) -> None:
        for sent, status in self.access.acknowledged(period, payload) if self.access else ():
            if not (sent.label and self._fragments and sent.label.number == self._number):
                continue
            self._missing.discard(place := sent.label.place)
            self._due, self._searches = deque(each for each in self._due if each != place), 0
            if status != Status.RECEIVED:
                self._finish(delivered=status == Status.DELIVERED)
            elif not self._missing:  # The receiver has restarted, and has lost the earlier fragments.
                self._start_over()

    def _next_header(self) -> Header | None:
        if not self._fragments:
            self._fragments, self._tries, self._searches = split(self.queue[0][0], self._size), Counter(), 0
            self._start_over()
        if self.access and self.access.calibration.searching:
            # Nothing of a message is sent before the first contact, so that a new receiver can accept it.
            place, self._searches = min(self._missing) if self._tries else PROBE, self._searches + 1
            if self._searches > MAX_SEARCHES:
                self._finish(delivered=False)
                return None
            if place != PROBE:
                self._tries[place] = self._tries[place] or 1
            return Header(self._number, place, place == PROBE)
        if not self._due or (self.access and len(self._missing) - len(self._due) >= WINDOW):
            return None
        self._tries[place := self._due.popleft()] += 1
        if self._tries[place] > MAX_TRIES:
            self._finish(delivered=False)
            return None
        return Header(self._number, place, self._tries[place] == 1)

    def _start_over(self) -> None:
        self._due, self._missing = deque(range(len(self._fragments))), set(range(len(self._fragments)))

    def _finish(self, delivered: bool | None = None) -> None:
        message, self._fragments, self._number = self.queue.popleft(), [], (self._number + 1) % NUMBERS
        self._due, self._missing = deque(), set()
        if delivered is not None:
            self.outcomes.append(Outcome(*message, delivered))
