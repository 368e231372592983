"""A user's queue, and the packet that it sends in each period. One message is finished before the next begins."""

import random
from collections import deque
from typing import Any, NamedTuple

from .._support.checks import whole
from ..air.transmitter import Setting
from ..frames.format import FrameFormat
from .access import Access
from .feedback import Status
from .messages import MAX_MESSAGE_LEN, MESSAGE_NUMBERS, PROBE, Header, fragment_len
from .transfer import Transfer


class Outcome(NamedTuple):
    """A message that failed may have been delivered all the same, if only its acknowledgements were lost."""

    label: Any
    delivered: bool


class Sender:
    """Sends single packets, or `messages`.

    Attributes:
        access: decides when and how the user transmits. It is None without feedback.
        queue: the waiting data, each with the caller's label. A message stays in it until it is finished.
        outcomes: collects the fate of each message, if the format has feedback. The caller empties it.
    """

    def __init__(self, fmt: FrameFormat, user: int, queue_len: int, messages: bool, seed: int | None = None) -> None:
        self._format, self._queue_len, self._rng = fmt, whole("queue_len", queue_len, 1, 100_000), random.Random(seed)
        self._fragment_len = fragment_len(fmt) if messages else None
        self.access = Access(fmt.waveform, user, self._rng) if fmt.feedback and fmt.waveform else None
        self.queue, self.outcomes = deque[tuple[bytes, Any]](), deque[Outcome]()
        self._transfer: Transfer | None = None
        self._draw_number()
        self._latest: tuple[bytes, Setting] | None = None
        self._again = False

    def add(self, data: bytes, label: Any = None) -> bool:
        """Queue a payload or a message, or return False if the queue is full. One that is too long is refused."""
        most = MAX_MESSAGE_LEN if self._fragment_len else self._format.payload_len
        if len(data) > most:
            what = "a message" if self._fragment_len else "a packet of this format"
            raise ValueError(f"it has {len(data)} bytes, but {what} holds at most {most}")
        if room := len(self.queue) < self._queue_len:
            self.queue.append((data, label))
        return room

    def is_busy(self) -> bool:
        return bool(self.queue) or self._again or self.awaits_downlink()

    def awaits_downlink(self) -> bool:
        return bool(self.access and self.access.unacknowledged)

    def packet(self, period: int, now: int, beacon_snr_db: float) -> tuple[bytes, Setting] | None:
        """What to send in this `period`, which is planned during the period `now`.

        Call it at most once for each period, while `is_busy`.
        """
        if self._again:
            self._again = False
            return self._latest
        if self.access:
            for sent in self.access.losses(period, now):
                if not sent.in_search and (transfer := self._transfer_of(sent.label)):
                    transfer.note_loss(sent.label.place)
        if (self.access and not self.access.is_turn()) or not self.queue:
            return None
        if not self._fragment_len:
            header, payload = None, self.queue.popleft()[0].ljust(self._format.payload_len, b"\0")
        elif fragment := self._next_fragment(self._fragment_len):
            header, payload = fragment
        else:
            return None
        self._latest = payload, self.access.send(period, header, beacon_snr_db) if self.access else Setting()
        return self._latest

    def take_back(self) -> bool:
        """The latest packet could not be sent in time. Returns whether it waits. With feedback, it counts as lost."""
        self._again = not self.access
        return self._again

    def take_downlink(self, period: int, payload: bytes) -> None:
        """Act on our entries in the downlink of this period."""
        for sent, status in self.access.acknowledged(period, payload) if self.access else ():
            if not (transfer := self._transfer_of(sent.label)):
                continue
            if status == Status.RECEIVED:
                transfer.note_received(sent.label.place)
            elif sent.label.place != PROBE:
                self._finish(delivered=status == Status.DELIVERED)
            elif not transfer.has_begun():  # The receiver knows this number from an earlier run.
                self._draw_number()

    def _draw_number(self) -> None:
        """Give the first message a random number, so that it does not continue one of an earlier run."""
        self._transfer, self._number = None, self._rng.randrange(MESSAGE_NUMBERS)

    def _transfer_of(self, header: Header | None) -> Transfer | None:
        """The present message, if the packet with this header belongs to it."""
        return self._transfer if self._transfer and header and header.number == self._transfer.number else None

    def _next_fragment(self, size: int) -> tuple[Header, bytes] | None:
        """The header and the payload of the first message's next packet, if one is due."""
        self._transfer = transfer = self._transfer or Transfer(self._number, self.queue[0][0], size)
        searching = self.access and self.access.calibration.searching
        header = transfer.search_header() if searching else transfer.next_header(windowed=bool(self.access))
        if transfer.failed:
            self._finish(delivered=False)
        elif not self.access and transfer.is_all_sent():
            self._finish(delivered=None)
        return (header, transfer.payload(header)) if header else None

    def _finish(self, delivered: bool | None) -> None:
        """Go on to the next message. Without feedback, it is unknown whether this one was `delivered`."""
        _, label = self.queue.popleft()
        self._transfer, self._number = None, (self._number + 1) % MESSAGE_NUMBERS
        if delivered is not None:
            self.outcomes.append(Outcome(label, delivered))
