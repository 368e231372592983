"""Naming the other networks whose packets a receiver has ignored."""

from collections import Counter
from collections.abc import Iterable, Iterator

LEAST_PACKETS = 2
"""A wrongly decoded packet can give a random id, so one packet alone names no network."""


class OtherNetworks:
    """Counts the packets of each `network_id`."""

    def __init__(self) -> None:
        self._packets = Counter[int]()

    def news(self, ids: Iterable[int]) -> Iterator[str]:
        """Take the ids of some packets, and give a warning's text for each network that is new."""
        for each in ids:
            self._packets[each] += 1
            if self._packets[each] == LEAST_PACKETS:
                yield f"packets of another network, with the network_id {each}, are ignored and count as CRC failures"
