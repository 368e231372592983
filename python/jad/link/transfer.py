"""One message on its way: which of its fragments is sent next, and when the sender gives up.

With feedback, this is selective repeat. Only the fragments that were lost are sent again.
"""

from collections import Counter, deque

from .messages import PROBE, Header, Packets
from .pool_messages import PoolPackets

MAX_TRIES = 16
"""A message fails if one of its fragments needs more transmissions than this."""
MAX_SEARCHES = 150
"""It also fails if a search for the timing and the power takes more bursts than this. A whole search takes 120."""
WINDOW = 16
"""With feedback, at most this many fragments wait for their acknowledgement."""


class Transfer:
    """The `packets` of the message with this `number`. `failed` says when to give it up."""

    def __init__(self, number: int, packets: Packets | PoolPackets) -> None:
        self.number, self.packets, self.failed = number, packets, False
        self._tries, self._searches = Counter[int](), 0
        self.start_over()

    def has_begun(self) -> bool:
        """Whether any fragment has been sent."""
        return bool(self._tries)

    def is_all_sent(self) -> bool:
        """Whether no fragment waits for a transmission."""
        return not self._due

    def next_header(self, windowed: bool) -> Header | None:
        """That of the next fragment to send. None means that there is nothing to send now."""
        under_way = len(self._unacknowledged) - len(self._due)
        if not self._due or (windowed and under_way >= WINDOW):
            return None
        place = self._due.popleft()
        self._tries[place] += 1
        self.failed = self._tries[place] > MAX_TRIES
        return None if self.failed else Header(self.number, place, first=self._tries[place] == 1)

    def search_header(self) -> Header | None:
        """That of a burst with which the user searches for its timing and power.

        Before the message's first fragment, such a burst is a probe. So the receiver knows that the message is new.
        """
        self._searches += 1
        self.failed = self._searches > MAX_SEARCHES
        if self.failed:
            return None
        if not self.has_begun():
            return Header(self.number, PROBE, first=True)
        place = min(self._unacknowledged)
        self._tries[place] = max(self._tries[place], 1)
        return Header(self.number, place, first=False)

    def note_loss(self, place: int) -> None:
        if place in self._unacknowledged and place not in self._due:
            self._due.append(place)

    def note_received(self, place: int) -> None:
        """The receiver has this fragment, but not yet the whole message."""
        self._searches = 0
        self._unacknowledged.discard(place)
        if place in self._due:
            self._due.remove(place)
        if not self._unacknowledged:  # The receiver has lost some fragments, as in a restart.
            self.start_over()

    def start_over(self) -> None:
        """Send every fragment again."""
        self._due = deque(range(self.packets.count))
        self._unacknowledged = set(self._due)
