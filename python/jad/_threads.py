"""How many frames are worked on at once."""

import os

from ._checks import whole

MAX_THREADS = 256
MOST_BY_DEFAULT = 8
"""Beyond this, the Python between the kernels leaves little to gain."""


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def thread_count(threads: int) -> int:
    """`threads`, checked; 0 means one for each core."""
    return whole("threads", threads, 0, MAX_THREADS) or min(cores(), MOST_BY_DEFAULT)
