"""The threads on which frames are detected."""

import itertools
import os
import queue
import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import Executor, Future
from contextlib import suppress
from functools import partial
from typing import Any, TypeVar

from .._support.checks import whole
from .tuning import allowed

_Result = TypeVar("_Result")

MAX_THREADS = 256
MOST_BY_DEFAULT = 8
"""Beyond this, the Python between the kernels leaves little to gain."""

_pools = itertools.count()


def cores() -> int:
    """How many cores this process can keep busy, within its affinity and its container's quota."""
    try:
        from dask.system import cpu_count  # The import takes 0.2 s, so it waits until the count is needed.
    except ImportError:  # An installation by CMake needs Dask only for sweeps.
        return _allowed_cores()
    return int(cpu_count())


def _allowed_cores() -> int:
    """How many cores the threads may run on. A quota limits only their time there."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def thread_count(threads: int) -> int:
    """`threads`, checked; 0 means one for each core."""
    return whole("threads", threads, 0, MAX_THREADS) or min(cores(), MOST_BY_DEFAULT)


class ThreadPool(Executor):
    """Daemon threads that last until `shutdown`.

    Python's own pool refuses work once the main thread has ended, although a flowgraph may still be running then.
    With one thread for each core, each thread is pinned to its core, so that its frame stays in that core's cache.
    """

    def __init__(self, threads: int) -> None:
        self._jobs: queue.SimpleQueue[tuple[Future[Any], Callable[[], Any]] | None] = queue.SimpleQueue()
        places: deque[int | None] = deque([None] * threads)
        if threads == _allowed_cores() and hasattr(os, "sched_setaffinity") and allowed("pinning"):
            # The first thread gets the most work, so each pool begins on another core.
            places = deque(sorted(os.sched_getaffinity(0)))
            places.rotate(os.getpid() + next(_pools))
        self._threads = [threading.Thread(target=self._serve, args=[at], name="jad", daemon=True) for at in places]
        for thread in self._threads:
            thread.start()

    def submit(self, function: Callable[..., _Result], /, *arguments: Any, **keywords: Any) -> Future[_Result]:
        future: Future[_Result] = Future()
        self._jobs.put((future, partial(function, *arguments, **keywords)))
        return future

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        with suppress(queue.Empty):
            while cancel_futures and (job := self._jobs.get_nowait()):
                job[0].cancel()
        for _ in self._threads:
            self._jobs.put(None)
        for thread in self._threads if wait else ():
            thread.join()

    def _serve(self, core: int | None) -> None:
        if core is not None:
            with suppress(OSError):
                os.sched_setaffinity(0, {core})
        while job := self._jobs.get():
            try:
                job[0].set_result(job[1]())
            except BaseException as error:
                job[0].set_exception(error)
