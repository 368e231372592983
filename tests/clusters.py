"""Processes that end with their test, and a Dask cluster of them."""

import contextlib
import os
import signal
import subprocess
import sys

from distributed import Client
from support import start_tree


@contextlib.contextmanager
def running(*command, **options):
    with start_tree(*command, stdout=subprocess.DEVNULL, **options) as process:
        try:
            yield process
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


@contextlib.contextmanager
def real_cluster(folder):
    """The address of a scheduler on loopback, and its two workers' processes."""
    dask, where = [sys.executable, "-m", "dask"], ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0"]
    where += ["--no-dashboard", "--scheduler-file", folder / "cluster.json"]
    with contextlib.ExitStack() as stack:
        stack.enter_context(running(*dask, "scheduler", "--port", 0, *where, cwd=folder))
        workers = [
            stack.enter_context(running(*dask, "worker", "--no-nanny", "--nthreads", 1, *where, cwd=folder))
            for _ in range(2)
        ]
        with Client(scheduler_file=folder / "cluster.json", timeout=120) as client:
            client.wait_for_workers(2, timeout=120)
            address = client.scheduler.address
        yield address, workers
