"""What a detector block needs from the threads, processes or cluster that work for it."""

from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, Protocol

import numpy as np

from .ordered import inline
from .threads import ThreadPool

Function = Callable[[np.ndarray, Any], Any]
"""Takes a frame, and a small request that says what to do with it."""
Make = Callable[[], Function]
"""Can be pickled. A worker calls it once, to get the function."""


class Pool(Protocol):
    """Applies one function to frames. `size` is how many it works on at once, which can change on a cluster."""

    size: int

    def submit(self, frame: np.ndarray, request: Any) -> Future[Any]:
        """The function's result. It is None if the frame was lost with a worker."""

    def close(self) -> None:
        """Give up the frames that are left, and free everything."""


class LocalPool:
    """Runs the function on this many `threads` of this process, or with 0 on the caller's thread."""

    def __init__(self, function: Function, threads: int) -> None:
        self._function, self._threads, self.size = function, ThreadPool(threads) if threads else None, threads

    def submit(self, frame: np.ndarray, request: Any) -> Future[Any]:
        return (self._threads.submit if self._threads else inline)(self._function, frame, request)

    def close(self) -> None:
        if self._threads:
            self._threads.shutdown(cancel_futures=True)
