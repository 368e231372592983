"""Holds BLAS to one thread.

Our matrices are too small to gain from more, frames are what runs in parallel, and a fixed thread count keeps
results the same to the bit wherever they are computed.
"""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import scipy.linalg  # noqa: F401  It loads NumPy's and SciPy's BLAS, so that both are found below.
from threadpoolctl import ThreadpoolController

from .tuning import allowed

# The search for libraries holds the dynamic loader's lock while it needs the GIL. NumPy's arithmetic does the reverse,
# so a search beside another thread's work can deadlock. It therefore runs now, before any thread has a frame.
_libraries = ThreadpoolController().select(user_api="blas").lib_controllers
_lock = threading.Lock()
_limit = ExitStack()
_holders = 0


def _set_threads(library: Any, count: int) -> None:
    """Set the limit from any thread. threadpoolctl 3.8 would obey only the Python thread that has set it before."""
    release = getattr(library, "clear_controlling_thread", lambda force: None)
    release(force=True)
    library.set_num_threads(count)
    release(force=True)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """The limit is the whole process's, so the first thread in sets it and the last one out lifts it."""
    global _holders
    with _lock:
        if not _holders and allowed("blas"):
            for library in _libraries:  # The controller's own `limit` would take a hundredth of a frame's time.
                _limit.callback(_set_threads, library, library.get_num_threads())
                _set_threads(library, 1)
        _holders += 1
    try:
        yield
    finally:
        with _lock:
            _holders -= 1
            if not _holders:
                _limit.close()
