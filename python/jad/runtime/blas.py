"""Holds BLAS to one thread.

Our matrices are too small to gain from more, frames are what runs in parallel, and a fixed thread count keeps
results the same to the bit wherever they are computed.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

from .tuning import allowed

_lock = threading.Lock()
_before: list[tuple[Any, int]] = []
_holders = 0


@cache
def _libraries() -> list[Any]:
    """The controller's own `limit` would describe each library anew, which is slow beside a frame."""
    return ThreadpoolController().select(user_api="blas").lib_controllers


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """The limit is the whole process's, so the first thread in sets it and the last one out lifts it."""
    global _holders
    with _lock:
        if not _holders and allowed("blas"):
            for library in _libraries():
                _before.append((library, library.num_threads))
                library.set_num_threads(1)
        _holders += 1
    try:
        yield
    finally:
        with _lock:
            _holders -= 1
            while _before and not _holders:
                library, threads = _before.pop()
                library.set_num_threads(threads)
