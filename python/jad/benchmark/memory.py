"""The process's resident memory, as Linux reports it. Elsewhere the figures are None."""

import ctypes
import gc
from collections.abc import Callable
from pathlib import Path


def resident_mb(field: str = "VmRSS") -> float | None:
    status = Path("/proc/self/status")
    lines = status.read_text().splitlines() if status.exists() else []
    return next((int(line.split()[1]) / 1024 for line in lines if line.startswith(field + ":")), None)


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
