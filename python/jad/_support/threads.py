"""How many frames are worked on at once."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from typing import TypeVar

from .checks import whole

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


def thread_pool(threads: int) -> ThreadPoolExecutor:
    """With one thread for each core, each keeps to its own: moving would cost it the frame in its cache."""
    if threads != cores() or not hasattr(os, "sched_setaffinity"):
        return ThreadPoolExecutor(threads, "jad")
    free = sorted(os.sched_getaffinity(0))

    def settle() -> None:
        with suppress(OSError):
            os.sched_setaffinity(0, {free.pop()})

    return ThreadPoolExecutor(threads, "jad", settle)


def in_order(function: Callable[[_Item], _Result], items: Iterable[_Item], threads: int) -> Iterator[_Result]:
    """`map` on threads. It takes only a few items ahead, so memory stays flat."""
    with thread_pool(threads) as pool:
        pending: deque[Future[_Result]] = deque()
        for item in items:
            pending.append(pool.submit(function, item))
            if len(pending) >= 2 * threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
