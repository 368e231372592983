"""The Dask cluster that a sweep, a command or a block runs on."""

import logging
import os
import re
import signal
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from multiprocessing import resource_tracker

import dask
from distributed import Client, LocalCluster

from .._support.checks import whole
from .threads import cores

CONNECT_SECONDS = 5
_LOOPBACK = "127.0.0.1"
_SETTINGS = {"distributed.admin.large-graph-warning-threshold": "1 TB", "distributed.worker.profile.enabled": False}


@contextmanager
def connect(scheduler: str | None, workers: int) -> Iterator[Client]:
    """A client of the cluster at `scheduler`, or of `workers` local processes (0: one for each core)."""
    with ExitStack() as stack:
        stack.enter_context(dask.config.set(_SETTINGS))
        logger = logging.getLogger("distributed")
        stack.callback(logger.setLevel, logger.level)
        logger.setLevel(logging.CRITICAL)
        if scheduler is None:
            # A new Python looks in the current folder first, where a user's detector may be called signal.py.
            if "PYTHONSAFEPATH" not in os.environ:
                os.environ["PYTHONSAFEPATH"] = "1"
                stack.callback(os.environ.pop, "PYTHONSAFEPATH")
            stack.enter_context(_without_main())
            with _without_ctrl_c():
                cluster = LocalCluster(
                    n_workers=whole("workers", workers, 0, 1024) or cores(),
                    threads_per_worker=1,
                    host=_LOOPBACK,
                    scheduler_port=0,
                    # The scheduler serves HTTP even with no dashboard, and by default on every interface.
                    dashboard_address=f"{_LOOPBACK}:0",
                    scheduler_kwargs={"dashboard": False},
                    memory_limit=0,
                    silence_logs=logging.CRITICAL,
                    local_directory=stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True)),
                )
                client = stack.enter_context(Client(stack.enter_context(cluster), set_as_default=False))
            try:
                yield client
            finally:
                with _without_ctrl_c():
                    stack.close()
            return
        port = re.search(r":([0-9]+)/?$", scheduler)
        if port:  # The system's resolver would take it modulo 65536.
            whole(f"the port of the scheduler {scheduler}", int(port[1]), 1, 65535)
        try:
            client = Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, AssertionError) as error:
            raise ConnectionError(
                f"cannot reach a Dask scheduler at {scheduler}: {str(error) or 'no answer'}"
            ) from None
        yield stack.enter_context(client)


@contextmanager
def _without_main() -> Iterator[None]:
    """Keep new processes from running the user's script again, which `multiprocessing` does if it knows its file."""
    names = vars(sys.modules["__main__"])
    hidden: dict[str, object] = {name: names[name] for name in ("__file__", "__spec__") if name in names}
    names.update(dict.fromkeys(hidden))
    try:
        yield
    finally:
        names.update(hidden)


@contextmanager
def _without_ctrl_c() -> Iterator[None]:
    """Put off Ctrl-C until the block ends, and hide it for good from the threads and processes that start inside.

    A terminal sends it to every process of the job. Workers that got it would each print a traceback.
    """
    if threading.current_thread() is not threading.main_thread() or not hasattr(signal, "pthread_sigmask"):
        yield
        return
    resource_tracker.ensure_running()  # Starting it unblocks the signal.
    caught = []
    handler = signal.signal(signal.SIGINT, lambda number, _: caught.append(number))
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        signal.signal(signal.SIGINT, handler)
    if caught:
        signal.raise_signal(signal.SIGINT)
