"""A Dask cluster as the `Pool` of a detector block."""

import pickle
import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import ExitStack
from typing import Any

import numpy as np
from distributed import KilledWorker

from . import remote
from .cluster import connect
from .pools import Make

KEPT_FUNCTIONS = 4
"""Each of a worker's threads keeps this many functions, so that several blocks can share a cluster."""
_local = threading.local()


class ClusterPool:
    """Each frame is one task. If a worker dies, `died` is told, and Dask gives its tasks to the other workers.

    The task carries the pickled `make` too. If that were stored on one worker, Dask would send the tasks there.
    """

    def __init__(self, make: Make, scheduler: str, died: Callable[[str], None]) -> None:
        self._pickled, self._died, self._resized = pickle.dumps(make), died, False
        with ExitStack() as stack, remote.explained("check the scheduler"):
            self._client = stack.enter_context(connect(scheduler, 0))
            self._client.subscribe_topic("all", self._notice)
            remote.check_workers(self._client)
            self.size, self._stack = remote.threads(self._client), stack.pop_all()

    def submit(self, frame: np.ndarray, request: Any) -> Future[Any]:
        future: Future[Any] = Future()
        threading.Thread(target=self._wait, args=(future, frame, request), name="jad", daemon=True).start()
        return future

    def close(self) -> None:
        self._stack.close()

    def _notice(self, event: tuple[float, Any]) -> None:
        """Takes the scheduler's events."""
        message = event[1] if isinstance(event[1], dict) else {}
        self._resized |= message.get("action") in ("add-worker", "remove-worker")
        if message.get("action") == "remove-worker" and not message.get("expected"):
            self._died(f"a lost connection to {message.get('worker')}")

    def _wait(self, future: Future[Any], frame: np.ndarray, request: Any) -> None:
        try:
            with remote.explained("check the scheduler"):
                if self._resized:
                    self._resized = False
                    self.size = remote.threads(self._client)
                try:
                    future.set_result(remote.result(remote.submit(self._client, _run, self._pickled, frame, request)))
                except KilledWorker:
                    future.set_result(None)
        except BaseException as error:
            future.set_exception(error)


def _run(pickled: bytes, frame: np.ndarray, request: Any) -> Any:
    made = vars(_local).setdefault("functions", {})
    made[pickled] = function = made.pop(pickled, None) or pickle.loads(pickled)()
    if len(made) > KEPT_FUNCTIONS:
        del made[next(iter(made))]
    return function(frame, request)
