"""A user's queue, and the packet that it sends in each period. One message is finished before the next begins."""

import random
from collections import deque
from typing import Any, NamedTuple

from .._support.checks import whole
from ..air.layout import ahead
from ..air.transmitter import Setting, Transmission
from ..frames.format import FrameFormat
from .access import Access, Names
from .feedback import Status, entries, packet_name
from .messages import MAX_MESSAGE_LEN, MESSAGE_NUMBERS, PROBE, Header, Packets, fragment_len
from .pool_messages import POOL_NUMBERS, Device, PoolPackets
from .sealing import ADDRESSES, DeviceKey
from .transfer import Transfer


class Outcome(NamedTuple):
    """The fate of a message with its `number`, or of a single packet.

    Without acknowledgements, `delivered` is None. A message that failed may have been delivered all the same, if only
    its acknowledgements were lost.
    """

    label: Any
    delivered: bool | None
    number: int | None = None


class Sender:
    """Sends single packets, or `messages`. With a pool, `user` is the device's address.

    Attributes:
        access: decides when and how the user transmits. It is None without feedback.
        queue: the waiting data, each with the caller's label. A message stays in it until it is finished.
        outcomes: collects the fate of all that leaves the queue. The caller empties it.
    """

    def __init__(
        self,
        fmt: FrameFormat,
        user: int,
        queue_len: int,
        messages: bool,
        seed: int | None = None,
        key: DeviceKey | None = None,
    ) -> None:
        self._format, self._queue_len, self._rng = fmt, whole("queue_len", queue_len, 1, 100_000), random.Random(seed)
        self._device = Device(whole("user", user, 0, (ADDRESSES if fmt.pool else fmt.users) - 1), key)
        self._fragment_len = fragment_len(fmt) if messages else None
        self._numbers = POOL_NUMBERS if fmt.pool else MESSAGE_NUMBERS
        self.access = Access(fmt.waveform, self._rng) if fmt.feedback and fmt.waveform else None
        self.queue, self.outcomes = deque[tuple[bytes, Any]](), deque[Outcome]()
        self._transfer: Transfer | None = None
        self._draw_number()
        self._latest: Transmission | None = None
        self._again = False
        self._period = self._clock = 0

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

    def packet(self, period: int, now: int, beacon_snr_db: float) -> Transmission | None:
        """What to send in this `period`, which is planned during the period `now`.

        Call it at most once for each period, while `is_busy`.
        """
        self._count_up_to(period)
        if self._again:
            self._again = False
            return self._latest
        if self.access:
            for sent in self.access.losses(period, now):
                if not sent.in_search and (transfer := self._transfer_of(sent.label)):
                    transfer.note_loss(sent.label.place)
        if (self.access and not self.access.is_turn()) or not self.queue:
            return None
        if self._fragment_len:
            self._latest = self._next_fragment(period, beacon_snr_db)
        else:
            payload = self.queue[0][0].ljust(self._format.payload_len, b"\0")
            self.outcomes.append(Outcome(self.queue.popleft()[1], None))
            self._latest = self._noted(period, payload, None, b"", beacon_snr_db)
        return self._latest

    def take_back(self) -> bool:
        """The latest packet could not be sent in time. Returns whether it waits. With feedback, it counts as lost."""
        self._again = not self.access
        return self._again

    def take_downlink(self, period: int, payload: bytes) -> None:
        """Act on our entries in the downlink of this period."""
        if not self.access:
            return
        for entry in entries(self._format, payload, period):
            if entry.status == Status.CHALLENGE:
                self._take_challenge(entry.name)
            elif sent := self.access.acknowledged(period, entry):
                self._take_status(sent.label, entry.status)

    def _take_challenge(self, challenge: int) -> None:
        """The receiver would drop a message that is sealed with another challenge."""
        if self._device.key and challenge != self._device.challenge:
            self._device.challenge = challenge
            if self._transfer and self._transfer.has_begun() and self.access:
                self.access.drop_labels()  # The fragments under way are of no use, even if they arrive.
                self._transfer.start_over()

    def _take_status(self, header: Header | None, status: int) -> None:
        transfer = self._transfer_of(header)
        if not (transfer and header):
            return
        if status == Status.RECEIVED:
            transfer.note_received(header.place)
        elif header.place != PROBE:
            self._finish(delivered=status == Status.DELIVERED)
        elif not transfer.has_begun():  # The receiver knows this number from an earlier run.
            self._draw_number()

    def _count_up_to(self, period: int) -> None:
        """The clock counts periods. It goes on when a beacon that has restarted numbers them from 0 again."""
        step = ahead(period, self._period)
        self._clock += step if step > 0 else period + 1
        self._period = period

    def _draw_number(self) -> None:
        """Give the first message a random number, so that it does not continue one of an earlier run."""
        self._transfer, self._number = None, self._rng.randrange(self._numbers)

    def _transfer_of(self, header: Header | None) -> Transfer | None:
        """The present message, if the packet with this header belongs to it."""
        return self._transfer if self._transfer and header and header.number == self._transfer.number else None

    def _next_fragment(self, period: int, beacon_snr_db: float) -> Transmission | None:
        """The first message's next packet, if one is due."""
        self._transfer = transfer = self._transfer or Transfer(self._number, self._packets_of(self.queue[0][0]))
        searching = self.access and self.access.calibration.searching
        header = transfer.search_header() if searching else transfer.next_header(windowed=bool(self.access))
        if transfer.failed:
            self._finish(delivered=False)
        elif not self.access and transfer.is_all_sent():
            self._finish(delivered=None)
        if header is None:
            return None
        payload = transfer.packets.payload(header, self._clock)
        return self._noted(period, payload, header, transfer.packets.secret, beacon_snr_db)

    def _packets_of(self, message: bytes) -> Packets | PoolPackets:
        if self._format.pool:
            return PoolPackets(self._format, self._device, self._number, message, self._rng)
        return Packets(message, fragment_len(self._format))

    def _noted(
        self, period: int, payload: bytes, header: Header | None, secret: bytes, beacon_snr_db: float
    ) -> Transmission:
        """Give a packet its pilot and its setting, and wait for its acknowledgement."""
        if self._format.pool:
            pilot = self._format.pilot_of(payload)
            names = Names(packet_name(payload), packet_name(payload, secret))
        else:
            pilot = self._device.address
            names = Names(pilot, pilot)
        setting = self.access.send(period, header, names, beacon_snr_db) if self.access else Setting()
        return Transmission(payload, setting, pilot)

    def _finish(self, delivered: bool | None) -> None:
        """Go on to the next message."""
        _, label = self.queue.popleft()
        self.outcomes.append(Outcome(label, delivered, self._number))
        self._transfer, self._number = None, (self._number + 1) % self._numbers
