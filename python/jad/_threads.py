"""How many frames are worked on at once."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

from ._checks import whole

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

MAX_THREADS = 256
MOST_BY_DEFAULT = 8
"""Beyond this, the Python between the kernels leaves little to gain."""


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def thread_count(threads: int) -> int:
    """`threads`, checked; 0 means one for each core."""
    return whole("threads", threads, 0, MAX_THREADS) or min(cores(), MOST_BY_DEFAULT)


def in_order(function: Callable[[_Item], _Result], items: Iterable[_Item], threads: int) -> Iterator[_Result]:
    """`map` on threads. It takes only a few items ahead, so memory stays flat."""
    with ThreadPoolExecutor(threads) as pool:
        pending: deque[Future[_Result]] = deque()
        for item in items:
            pending.append(pool.submit(function, item))
            if len(pending) >= 2 * threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
