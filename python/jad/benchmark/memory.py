"""The process's resident memory, as Linux reports it. Elsewhere the figures are None."""

import ctypes
import gc
import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path


def resident_mb(field: str = "VmRSS", status: Path = Path("/proc/self/status")) -> float | None:
    lines = status.read_text().splitlines() if status.exists() else []
    return next((int(line.split()[1]) / 1024 for line in lines if line.startswith(field + ":")), None)


def children_mb() -> float | None:
    """The resident memory of all the processes that this one has started."""
    if not (statuses := list(Path("/proc").glob("[0-9]*/status"))):
        return None
    total = 0.0
    for status in statuses:
        with suppress(OSError):
            if f"PPid:\t{os.getpid()}\n" in status.read_text():
                total += resident_mb(status=status) or 0
    return total


def peak_mb(work: Callable[[], object]) -> float | None:
    """How far `work` raises the resident memory: NumPy's and torch's alike. Call it on the main thread."""
    gc.collect()
    try:
        ctypes.CDLL(None).malloc_trim(0)
        Path("/proc/self/clear_refs").write_text("5")
    except (OSError, AttributeError):
        return None
    before = resident_mb()
    work()
    peak = resident_mb("VmHWM")
    return None if peak is None or before is None else peak - before
