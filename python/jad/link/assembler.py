"""Putting each user's fragments together into messages, in order and once each.

A user numbers its messages upwards from a random start. So a number a little below a recent one marks a late packet, a
number a little above the latest marks a new message, and any other number shows that the user has restarted.

A receiver that has just started does not know what it delivered before. So it delivers the first message of each user
only if it has received a first transmission or a probe for it, which no earlier run can have completed.
"""

from collections import Counter, deque
from dataclasses import dataclass, field

from .feedback import Status
from .messages import HEADER_LEN, MAX_MESSAGE_LEN, MESSAGE_NUMBERS, PROBE, Header, fragment_count, joined, stated_len

RECENT = 16
"""How many of a user's latest messages are remembered, and how far below one of them a late packet's number lies."""
MAX_GAP = 1024
"""A number that is at most this far above the latest shows that the messages between the two were lost."""
MAX_INCOMPLETE = 4096
"""The most users with an incomplete message. Beyond that, the one that began first is dropped."""


@dataclass
class _User:
    """What is known of one user.

    Attributes:
        numbers: those of its recent messages. The last is that of its present message.
        is_new: whether it is certain that the present message has not been delivered before.
        status: that of the present message.
    """

    numbers: deque[int] = field(default_factory=lambda: deque(maxlen=RECENT))
    is_new: bool = False
    status: Status = Status.RECEIVED

    def is_at(self, number: int) -> bool:
        return bool(self.numbers) and number == self.numbers[-1]

    def has_passed(self, number: int) -> bool:
        return not self.is_at(number) and any((each - number) % MESSAGE_NUMBERS <= RECENT for each in self.numbers)

    def begin(self, number: int) -> int:
        """Go on to the message with this number. Returns how many messages were skipped."""
        skipped = (number - self.numbers[-1] - 1) % MESSAGE_NUMBERS if self.numbers else 0
        self.is_new, self.status = bool(self.numbers), Status.RECEIVED
        self.numbers.append(number)
        return skipped if skipped < MAX_GAP else 0


class Assembler:
    """Joins fragments of `size` bytes.

    `counts` has the "messages", the "incomplete" and "refused" ones, and the "repeated" and "malformed" packets.
    """

    def __init__(self, size: int) -> None:
        self._size, self._users, self.counts = size, dict[int, _User](), Counter[str]()
        self._fragments: dict[int, dict[int, bytes]] = {}

    def add(self, user: int, payload: bytes) -> tuple[Status, bytes | None]:
        """Take a packet. Returns what to tell its user, and the message that it completes."""
        header, data = Header.of(payload), payload[HEADER_LEN:]
        if not self._is_well_formed(header, data):
            self.counts["malformed"] += 1
            return Status.RECEIVED, None
        known = self._users.setdefault(user, _User())
        passed = known.has_passed(header.number)
        if not (passed or known.is_at(header.number)):
            self.give_up(user)
            self.counts["incomplete"] += known.begin(header.number)
        if header.place == PROBE and (passed or known.status != Status.RECEIVED or user in self._fragments):
            return Status.REFUSED, None  # A user that has restarted with this number must choose another.
        if passed or known.status != Status.RECEIVED:
            self.counts["repeated"] += 1
            return Status.RECEIVED if passed else known.status, None
        known.is_new |= header.first
        if header.place == PROBE or (message := self._completed(user, header.place, data)) is None:
            return Status.RECEIVED, None
        known.status = Status.DELIVERED if known.is_new else Status.REFUSED
        self.counts["messages" if known.is_new else "refused"] += 1
        return known.status, message if known.is_new else None

    def give_up(self, user: int | None = None) -> None:
        """Drop the incomplete message of this user, or those of all users."""
        for each in list(self._fragments) if user is None else [user]:
            self.counts["incomplete"] += bool(self._fragments.pop(each, None))

    def _is_well_formed(self, header: Header, data: bytes) -> bool:
        too_long = header.place == 0 and stated_len(data) > MAX_MESSAGE_LEN
        too_far = fragment_count(MAX_MESSAGE_LEN, self._size) <= header.place < PROBE
        return len(data) == self._size and not (too_long or too_far)

    def _completed(self, user: int, place: int, data: bytes) -> bytes | None:
        """Store a fragment, and return its message if that is now whole."""
        fragments = self._fragments.setdefault(user, {})
        self.counts["repeated"] += place in fragments
        fragments[place] = data
        if len(self._fragments) > MAX_INCOMPLETE:
            self.give_up(next(iter(self._fragments)))
        places = range(fragment_count(stated_len(fragments.get(0, b"")), self._size))
        if not all(each in fragments for each in reversed(places)):
            return None
        self._fragments.pop(user, None)
        message = joined([fragments[each] for each in places])
        self.counts["malformed"] += message is None
        return message
