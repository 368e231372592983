"""Worker processes on this machine, which get their frames through shared memory.

Each worker is a new interpreter that runs `worker.py`. It is not forked, because a flowgraph has threads, and it does
not import the user's script, which may be a notebook. The shared memory has no name, so it ends with its processes.
"""

import mmap
import os
import pickle
import queue
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from multiprocessing import Pipe
from typing import Any, NamedTuple

import numpy as np

from .pools import Make
from .tuning import allowed

TRIES = 2
"""A frame whose worker dies is given to one more. If that dies too, the frame is probably the cause."""
MAX_FAILURES = 6
"""After this many deaths in a row in one worker's place, with no result between them, the pool gives up."""
_COMMAND = f"import sys; sys.path[:] = sys.argv[4:]; from {__package__}.worker import main; main()"


class _Job(NamedTuple):
    future: Future[Any]
    frame: np.ndarray
    request: Any
    tries: int = 1


class _Worker:
    """One process, with room for one frame of `dtype`. Its `connection` raises EOFError or OSError if it dies."""

    def __init__(self, dtype: np.dtype) -> None:
        self.connection, theirs = Pipe()
        file = os.fdopen(os.memfd_create("jad"), "r+b") if hasattr(os, "memfd_create") else tempfile.TemporaryFile()  # noqa: SIM115
        with file, theirs:
            file.truncate(dtype.itemsize)
            self.frame = np.frombuffer(mmap.mmap(file.fileno(), 0), dtype.base)
            files = theirs.fileno(), file.fileno()
            self.process = subprocess.Popen(
                [sys.executable, "-c", _COMMAND, *map(str, (*files, os.getpid(), *sys.path))],
                stdin=subprocess.DEVNULL,
                pass_fds=files,
                env=({"OPENBLAS_NUM_THREADS": "1"} if allowed("blas") else {}) | dict(os.environ),
                start_new_session=True,  # Ctrl-C is for the flowgraph, which then stops its workers.
            )

    def end(self) -> str:
        """End the process, and say how it ended."""
        self.process.kill()
        self.connection.close()
        status = self.process.wait()
        return f"exit status {status}" if status >= 0 else f"the signal {signal.strsignal(-status)!r}"


class ProcessPool:
    """A `Pool` of `size` processes for frames of `dtype`. One thread serves each, and replaces it if it dies.

    The constructor returns when all are ready. `died` is called with the cause of each death.
    """

    def __init__(self, make: Make, size: int, dtype: np.dtype, died: Callable[[str], None]) -> None:
        self.size, self._dtype, self._died, self._greeting = size, dtype, died, (pickle.dumps(make), dtype.base)
        self._jobs: queue.SimpleQueue[_Job | None] = queue.SimpleQueue()
        self._workers: set[_Worker] = set()
        self._closed, self._lock = False, threading.Lock()
        ready: list[Future[None]] = [Future() for _ in range(size)]
        self._threads = [threading.Thread(target=self._serve, args=[each], name="jad", daemon=True) for each in ready]
        try:
            for thread in self._threads:
                thread.start()
            for each in ready:
                each.result()
        except BaseException:
            self.close()
            raise

    def submit(self, frame: np.ndarray, request: Any) -> Future[Any]:
        self._jobs.put(job := _Job(Future(), frame, request))
        return job.future

    def close(self) -> None:
        with self._lock:
            self._closed = True
            for worker in self._workers:
                worker.process.kill()
        for _ in self._threads:
            self._jobs.put(None)
        for thread in self._threads:
            if thread.is_alive():
                thread.join()

    def _serve(self, ready: Future[None]) -> None:
        """Keep one worker going. If that proves impossible, the jobs get the reason as their error."""
        try:
            failures = 0
            while failures < MAX_FAILURES:
                with self._lock:
                    if self._closed:
                        return
                    self._workers.add(worker := _Worker(self._dtype))
                try:
                    results = self._use(worker, ready)
                finally:
                    cause = worker.end()
                    with self._lock:
                        self._workers.discard(worker)
                if self._closed:
                    return
                self._died(cause)
                failures = 1 if results else failures + 1
            raise RuntimeError(f"{failures} workers in a row have died, the last with {cause}; the detector crashes")
        except BaseException as error:
            if not ready.done():
                ready.set_exception(error)
            while job := self._jobs.get():
                job.future.set_exception(error)

    def _use(self, worker: _Worker, ready: Future[None]) -> int:
        """Give jobs to `worker` until it dies or the pool is closed. Returns how many it has finished."""
        results, job, error = 0, None, None
        deliver: list[Callable[[], None]] = []
        try:
            worker.connection.send(self._greeting)
            _, error = worker.connection.recv()
            if not (error or ready.done()):
                ready.set_result(None)
            while not error and (job := self._next(deliver)):
                if worker.process.poll() is not None:  # It died while it was idle, which is no fault of this frame.
                    self._jobs.put(job)
                    break
                worker.frame[:] = job.frame
                worker.connection.send(job.request)
                _call(deliver)
                result, raised = worker.connection.recv()
                deliver.append(
                    partial(job.future.set_exception, raised) if raised else partial(job.future.set_result, result)
                )
                results, job = results + 1, None
        except (EOFError, OSError):
            if job and job.tries < TRIES:
                self._jobs.put(job._replace(tries=job.tries + 1))
            elif job:
                job.future.set_result(None)
        _call(deliver)
        if error:
            raise error
        return results

    def _next(self, deliver: list[Callable[[], None]]) -> _Job | None:
        """The next job. If one is waiting, it is started before the last result is delivered.

        The thread that takes that result holds the interpreter lock for milliseconds, and the worker would stand idle.
        """
        try:
            return self._jobs.get_nowait()
        except queue.Empty:
            _call(deliver)
            return self._jobs.get()


def _call(pending: list[Callable[[], None]]) -> None:
    while pending:
        pending.pop()()
