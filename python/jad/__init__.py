"""Joint activity and data detection for grant-free access in cell-free networks."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING

__version__ = "0.4.0"

# Each name is loaded on first use: importing stays quick, only the blocks need GNU Radio, and one class torch.
_HOMES = {
    "FrameFormat": "frames.format",
    "Waveform": "frames.waveform",
    "Frame": "frames.frame",
    "Detection": "frames.frame",
    "Packet": "frames.packets",
    "Scenario": "channel.scenario",
    "make_detector": "detectors.registry",
    "DuJadNetwork": "training.du_jad_network",
    "FrameDataset": "channel.dataset",
    "sweep": "study.interface",
    "SweepResults": "study.interface",
    "burst": "air.burst",
    "beacon": "air.beacon",
    "ErrorCounts": "metrics",
    "Recording": "recording.recording",
    "recording_source": "blocks.recording_source",
    "network_view": "blocks.network_view",
    "cell_free_source": "blocks.cell_free_source",
    "du_jad_detector": "blocks.du_jad_detector",
    "turbo_detector": "blocks.turbo_detector",
    "baseline_detector": "blocks.baseline_detector",
    "custom_detector": "blocks.custom_detector",
    "error_rate_sink": "blocks.error_rate_sink",
    "beacon_source": "blocks.beacon_source",
    "user_transmitter": "blocks.user_transmitter",
    "access_point": "blocks.access_point",
    "frame_joiner": "blocks.frame_joiner",
    "message_assembler": "blocks.message_assembler",
    "fronthaul_sink": "blocks.fronthaul_sink",
    "fronthaul_source": "blocks.fronthaul_source",
    "network_monitor": "blocks.network_monitor",
    "packet_sink": "blocks.packet_sink",
}

if TYPE_CHECKING:  # Editors and type checkers follow these, and see a misspelt name as one.
    from .air.beacon import beacon as beacon
    from .air.burst import burst as burst
    from .blocks.access_point import access_point as access_point
    from .blocks.baseline_detector import baseline_detector as baseline_detector
    from .blocks.beacon_source import beacon_source as beacon_source
    from .blocks.cell_free_source import cell_free_source as cell_free_source
    from .blocks.custom_detector import custom_detector as custom_detector
    from .blocks.du_jad_detector import du_jad_detector as du_jad_detector
    from .blocks.error_rate_sink import error_rate_sink as error_rate_sink
    from .blocks.frame_joiner import frame_joiner as frame_joiner
    from .blocks.fronthaul_sink import fronthaul_sink as fronthaul_sink
    from .blocks.fronthaul_source import fronthaul_source as fronthaul_source
    from .blocks.message_assembler import message_assembler as message_assembler
    from .blocks.network_monitor import network_monitor as network_monitor
    from .blocks.network_view import network_view as network_view
    from .blocks.packet_sink import packet_sink as packet_sink
    from .blocks.recording_source import recording_source as recording_source
    from .blocks.turbo_detector import turbo_detector as turbo_detector
    from .blocks.user_transmitter import user_transmitter as user_transmitter
    from .channel.dataset import FrameDataset as FrameDataset
    from .channel.scenario import Scenario as Scenario
    from .detectors.registry import make_detector as make_detector
    from .frames.format import FrameFormat as FrameFormat
    from .frames.frame import Detection as Detection
    from .frames.frame import Frame as Frame
    from .frames.packets import Packet as Packet
    from .frames.waveform import Waveform as Waveform
    from .metrics import ErrorCounts as ErrorCounts
    from .recording.recording import Recording as Recording
    from .study.interface import SweepResults as SweepResults
    from .study.interface import sweep as sweep
    from .training.du_jad_network import DuJadNetwork as DuJadNetwork
else:

    def _importable() -> list[str]:
        """The names for `import *`. It must not need torch, and it leaves the blocks out if GNU Radio is missing."""
        names = [name for name in _HOMES if name != "DuJadNetwork"]
        try:
            _import_module("gnuradio.gr")
        except ImportError:
            return [name for name in names if not _HOMES[name].startswith("blocks.")]
        return names

    def _accepts(make, /, *arguments, **keywords):
        """For the asserts of the block definitions in `grc`."""
        return _import_module("._support.grc_checks", __name__).accepts(make, *arguments, **keywords)

    def __getattr__(name: str) -> object:
        if name == "__all__":
            return _importable()
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(_import_module(f".{_HOMES[name]}", __name__), name)

    def __dir__() -> list[str]:
        return [*_HOMES, "__version__"]
