"""What both assemblers share: the fragments of incomplete messages, and the answer to a packet."""

from collections import Counter
from dataclasses import dataclass
from typing import Any, NamedTuple

from .feedback import Status
from .messages import PROBE, fragment_count, joined, stated_len

MAX_INCOMPLETE = 4096
"""The most incomplete messages. Beyond that, the one that has waited longest for a fragment is dropped."""
MAX_GAP = 1024
"""A number that is at most this far above a user's latest shows that the messages between the two were lost."""


class Message(NamedTuple):
    """A whole message. It is `maybe_repeated` if an earlier run of the receiver may have delivered it too."""

    user: int
    number: int
    data: bytes
    maybe_repeated: bool = False

    def metadata(self, of_packet: dict[str, Any], pool: bool) -> dict[str, Any]:
        """The keys that the message changes in, or adds to, the metadata of the packet that has completed it."""
        changed: dict[str, Any] = {"number": self.number}
        if pool:
            changed |= {"user": self.user, "pilot": of_packet["user"]}
        if self.maybe_repeated:
            changed["maybe_repeated"] = True
        return changed


@dataclass(slots=True, eq=False)
class Fate:
    """What the packets of one message are told. With a pool, the message's `secret` confirms its delivery.

    The `status` is None while the output has not yet said whether it has the message.
    """

    status: Status | None
    secret: bytes = b""


class Answer(NamedTuple):
    """What to tell a packet's user, and the message that the packet has completed."""

    fate: Fate
    message: Message | None = None


RECEIVED, REFUSED = Answer(Fate(Status.RECEIVED)), Answer(Fate(Status.REFUSED))


class Fragments:
    """Holds fragments of `size` bytes under a key, until their message of at most `longest` bytes is whole."""

    def __init__(self, size: int, longest: int, counts: Counter[str]) -> None:
        self._size, self._longest, self._counts = size, longest, counts
        self._held: dict[int, dict[int, bytes]] = {}

    def __contains__(self, key: int) -> bool:
        return key in self._held

    def is_well_formed(self, place: int, data: bytes) -> bool:
        too_long = place == 0 and stated_len(data) > self._longest
        too_far = fragment_count(self._longest, self._size) <= place < PROBE
        return len(data) == self._size and not (too_long or too_far)

    def add(self, key: int, place: int, data: bytes) -> bytes | None:
        """Store a fragment, and return its message if that is now whole."""
        fragments = self._held.pop(key, {})
        self._counts["repeated"] += place in fragments
        fragments[place] = data
        places = range(fragment_count(stated_len(fragments.get(0, b"")), self._size))
        if all(each in fragments for each in reversed(places)):
            message = joined([fragments[each] for each in places])
            self._counts["malformed"] += message is None
            return message
        self._held[key] = fragments
        if len(self._held) > MAX_INCOMPLETE:
            self.give_up(next(iter(self._held)))
        return None

    def discard(self, key: int) -> bool:
        """Forget the fragments under this key. Returns whether there were any."""
        return self._held.pop(key, None) is not None

    def give_up(self, key: int | None = None) -> None:
        """Drop and count one incomplete message, or all."""
        for each in list(self._held) if key is None else [key]:
            self._counts["incomplete"] += self.discard(each)
