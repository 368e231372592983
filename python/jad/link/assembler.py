"""Putting each user's fragments together into messages, in order and once each, if it has a pilot of its own.

A user numbers its messages upwards from a random start. So a number a little below a recent one marks a late packet, a
number a little above the latest marks a new message, and any other number shows that the user has restarted.

A receiver that has just started does not know what it delivered before. So it delivers the first message of each user
only if it has received a first transmission or a probe for it, which no earlier run can have completed.
"""

from collections import Counter, deque
from dataclasses import dataclass, field

from .feedback import Status
from .fragments import MAX_GAP, RECEIVED, REFUSED, Answer, Fate, Fragments, Message
from .messages import HEADER_LEN, MAX_MESSAGE_LEN, MESSAGE_NUMBERS, PROBE, Header
from .problems import Warn

RECENT = 16
"""How many of a user's latest messages are remembered, and how far below one of them a late packet's number lies."""


@dataclass
class _User:
    """What is known of one user.

    Attributes:
        numbers: those of its recent messages. The last is that of its present message.
        is_new: whether it is certain that the present message has not been delivered before.
        fate: that of the present message, once it is whole.
    """

    numbers: deque[int] = field(default_factory=lambda: deque(maxlen=RECENT))
    is_new: bool = False
    fate: Fate | None = None

    def is_at(self, number: int) -> bool:
        return bool(self.numbers) and number == self.numbers[-1]

    def has_passed(self, number: int) -> bool:
        return not self.is_at(number) and any((each - number) % MESSAGE_NUMBERS <= RECENT for each in self.numbers)

    def resumes(self, number: int) -> bool:
        """Whether the number goes on with an earlier sequence. A node that has restarted never returns to one."""
        is_near = any(_distance(number, each) <= RECENT for each in self.numbers)
        return is_near and _distance(number, self.numbers[-1]) > MAX_GAP

    def begin(self, number: int) -> int:
        """Go on to the message with this number. Returns how many messages were skipped."""
        skipped = (number - self.numbers[-1] - 1) % MESSAGE_NUMBERS if self.numbers else 0
        self.is_new, self.fate = bool(self.numbers), None
        self.numbers.append(number)
        return skipped if skipped < MAX_GAP else 0


class Assembler:
    """Joins fragments of `size` bytes. With `at_least_once`, it also delivers what an earlier run may have delivered.

    `counts` has the "messages", the "incomplete" and "refused" ones, and the "repeated" and "malformed" packets.
    """

    challenge = None

    def __init__(self, size: int, warn: Warn, at_least_once: bool = False) -> None:
        self._warn, self._at_least_once = warn, at_least_once
        self._users: dict[int, _User] = {}
        self.counts = Counter[str]()
        self.fragments = Fragments(size, MAX_MESSAGE_LEN, self.counts)

    def add(self, user: int, payload: bytes, frame: int = 0) -> Answer:
        """Take a packet. Only a pool's assembler needs its `frame`."""
        header, data = Header.of(payload), payload[HEADER_LEN:]
        if not self.fragments.is_well_formed(header.place, data):
            self.counts["malformed"] += 1
            return RECEIVED
        known = self._users.setdefault(user, _User())
        if known.resumes(header.number):
            text = f"two nodes seem to be user {user}, so one can take the other's acknowledgements"
            self._warn(f"shared {user}", f"{text}. Give each its own number, or use a pool")
        passed = known.has_passed(header.number)
        if not (passed or known.is_at(header.number)):
            self.fragments.give_up(user)
            self.counts["incomplete"] += known.begin(header.number)
        if header.place == PROBE and (passed or known.fate or user in self.fragments):
            return REFUSED  # A user that has restarted with this number must choose another.
        if passed or known.fate:
            self.counts["repeated"] += 1
            return RECEIVED if passed or not known.fate else Answer(known.fate)
        known.is_new |= header.first
        message = None if header.place == PROBE else self.fragments.add(user, header.place, data)
        if message is None:
            return RECEIVED
        if not (known.is_new or self._at_least_once):
            self.counts["refused"] += 1
            known.fate = REFUSED.fate
            return REFUSED
        self.counts["messages"] += 1
        known.fate = Fate(Status.DELIVERED)
        return Answer(known.fate, Message(user, header.number, message, maybe_repeated=not known.is_new))


def _distance(number: int, other: int) -> int:
    return min((number - other) % MESSAGE_NUMBERS, (other - number) % MESSAGE_NUMBERS)
