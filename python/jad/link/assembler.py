"""Putting each user's fragments together into messages, in order and once each.

A receiver that has just started does not know what it delivered before. So it delivers the first message of each user
only if it has received a first transmission or a probe for it, which no earlier run can have completed.
"""

from collections import Counter, deque
from dataclasses import dataclass, field

from .feedback import Status
from .messages import HEADER_LEN, MAX_MESSAGE_LEN, NUMBERS, PROBE, Header, fragment_count

OLD, RUNS = 64, 4
"""A number up to OLD before a user's latest is a late packet. So many of a user's runs, between restarts, are known."""
MAX_INCOMPLETE = 4096
"""The most users with an incomplete message. Beyond that, the one that began first is dropped."""


@dataclass
class _User:
    """`latest` holds the highest number of each run, and the last is that of the present message."""

    is_new: bool
    latest: deque[int] = field(default_factory=lambda: deque(maxlen=RUNS))
    status: Status = Status.RECEIVED


class Assembler:
    """`counts` has the "messages", the "incomplete" and "refused" ones, and "repeated" and "malformed" packets."""

    def __init__(self, size: int) -> None:
        self._size, self._users, self.counts = size, dict[int, _User](), Counter[str]()
        self._fragments: dict[int, dict[int, bytes]] = {}

    def add(self, number_of_user: int, payload: bytes) -> tuple[Status, bytes | None]:
        """What to tell the user of this packet, and the message that it completes."""
        header, user = Header.of(payload), self._users.setdefault(number_of_user, _User(is_new=False))
        if not user.latest or header.number != user.latest[-1]:
            if any((each - header.number) % NUMBERS <= OLD for each in user.latest):
                self.counts["repeated"] += 1
                return Status.RECEIVED, None
            self.give_up(number_of_user)
            user.is_new, user.status = bool(user.latest), Status.RECEIVED
            if user.latest and (header.number - user.latest[-1]) % NUMBERS <= OLD:
                user.latest.pop()
            user.latest.append(header.number)
        user.is_new |= header.first
        if header.place == PROBE:
            return Status.RECEIVED, None
        if user.status != Status.RECEIVED or header.place in self._fragments.get(number_of_user, ()):
            self.counts["repeated"] += 1
            return user.status, None
        if (message := self._completed(number_of_user, header.place, payload[HEADER_LEN:])) is None:
            return user.status, None
        user.status = Status.DELIVERED if user.is_new else Status.REFUSED
        self.counts["messages" if user.is_new else "refused"] += 1
        return user.status, message if user.is_new else None

    def give_up(self, user: int | None = None) -> None:
        """Drop the incomplete message of this user, or of all."""
        for each in list(self._fragments) if user is None else [user]:
            self.counts["incomplete"] += bool(self._fragments.pop(each, None))

    def _completed(self, user: int, place: int, data: bytes) -> bytes | None:
        too_long = place == 0 and int.from_bytes(data[:2], "big") > MAX_MESSAGE_LEN
        if too_long or len(data) != self._size or place >= fragment_count(MAX_MESSAGE_LEN, self._size):
            self.counts["malformed"] += 1
            return None
        (fragments := self._fragments.setdefault(user, {}))[place] = data
        if len(self._fragments) > MAX_INCOMPLETE:
            self.give_up(next(iter(self._fragments)))
        places = range(fragment_count(length := int.from_bytes(fragments.get(0, b"")[:2], "big"), self._size))
        if not all(each in fragments for each in reversed(places)):
            return None
        self._fragments.pop(user, None)
        return b"".join(fragments[each] for each in places)[2 : 2 + length]
