"""The one pipeline that runs jobs concurrently and returns their results in order.

It works with any executor whose `submit` returns a future: the caller's own thread, threads, processes or Dask.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, wait
from dataclasses import dataclass
from itertools import islice
from typing import Any, Generic, TypeVar

_Item = TypeVar("_Item")
Submit = Callable[[_Item], Any]


def inline(function: Callable[..., Any], *arguments: Any) -> Future[Any]:
    """A `submit` that runs the job at once, on the caller's thread."""
    future: Future[Any] = Future()
    future.set_result(function(*arguments))
    return future


@dataclass
class Entry(Generic[_Item]):
    """One place in the order. If the item is dropped, only the caller's `label` remains."""

    label: Any
    item: _Item | None
    job: Any = None

    def finished(self) -> bool:
        return self.job.done() if self.job else self.item is None


class Pipeline(Generic[_Item]):
    """A queue of jobs that holds a bounded number of items. A dropped item leaves only its label.

    Attributes:
        depth: the most items that have been submitted and not yet taken.
        backlog: the most further items that wait to be submitted. Beyond that, the oldest of them is dropped.
    """

    def __init__(self, submit: Submit[_Item], depth: int, backlog: int = 0) -> None:
        self._submit, self.depth, self.backlog = submit, depth, backlog
        self._entries: deque[Entry[_Item]] = deque()
        self._waiting: deque[Entry[_Item]] = deque()
        self._submitted = 0

    def __len__(self) -> int:
        return len(self._entries)

    def is_full(self) -> bool:
        """Whether another item would cause a drop."""
        return self._submitted + len(self._waiting) >= self.depth + self.backlog

    def add(self, item: _Item, label: Any = None) -> None:
        self._entries.append(entry := Entry(label, item))
        self._waiting.append(entry)
        self._feed()
        if len(self._waiting) > self.backlog:
            self._waiting.popleft().item = None

    def wait(self, patience_s: float, count: int = 1) -> None:
        """Wait at most this long for the oldest `count` entries to be finished."""
        jobs = [entry.job for entry in islice(self._entries, count) if entry.job]
        wait(jobs, patience_s)

    def is_ready(self) -> bool:
        """Whether the oldest entry is finished or dropped."""
        return bool(self._entries) and self._entries[0].finished()

    def take(self) -> tuple[Entry[_Item], Any]:
        """Wait for the oldest entry, and return it with its result. A dropped one has the result None."""
        entry = self._entries.popleft()
        result = entry.job.result() if entry.job else None
        self._submitted -= entry.job is not None
        self._feed()
        return entry, result

    def clear(self) -> int:
        """Remove all entries, and return how many there were. Their jobs are left to the executor."""
        count, self._entries, self._waiting, self._submitted = len(self._entries), deque(), deque(), 0
        return count

    def _feed(self) -> None:
        while self._waiting and self._submitted < self.depth:
            entry = self._waiting.popleft()
            assert entry.item is not None
            entry.job = self._submit(entry.item)
            self._submitted += 1


def in_order(submit: Submit[_Item], items: Iterable[_Item], depth: Callable[[], int]) -> Iterator[tuple[Any, Any]]:
    """Each item with its result. `depth` is asked for each item, because a cluster's size can change."""
    pipeline = Pipeline(submit, 1)
    for item in items:
        pipeline.add(item)
        pipeline.depth = depth()
        while pipeline.is_full():
            entry, result = pipeline.take()
            yield entry.item, result
    while pipeline:
        entry, result = pipeline.take()
        yield entry.item, result
