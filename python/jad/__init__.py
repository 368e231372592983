"""Joint activity and data detection for grant-free access in cell-free networks."""

from importlib import import_module as _import_module
from typing import Any as _Any

__version__ = "0.1.0"

# Each name is loaded on first use: importing stays quick, and only the blocks need GNU Radio.
_HOMES = {
    "FrameFormat": "frames.format",
    "Frame": "frames.frame",
    "Detection": "frames.frame",
    "Scenario": "channel.scenario",
    "make_detector": "detectors.registry",
    "ErrorCounts": "metrics",
    "Recording": "recording.recording",
    "recording_source": "blocks.recording_source",
    "network_view": "blocks.network_view",
    "cell_free_source": "blocks.cell_free_source",
    "du_jad_detector": "blocks.du_jad_detector",
    "turbo_detector": "blocks.turbo_detector",
    "baseline_detector": "blocks.baseline_detector",
    "error_rate_sink": "blocks.error_rate_sink",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> _Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(_import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
