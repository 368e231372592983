"""The studies that `jad sweep --preset` names."""

from typing import Any, NamedTuple

from ..coding.convolutional import CODES
from ..frames.settings import FORMAT_SETTINGS
from .study import Study


class Preset(NamedTuple):
    study: Study
    frames: int

    def changed(self, detectors: list[str], vary: dict[str, list[Any]], fixed: dict[str, Any], seed: int) -> Study:
        """The study with the user's detectors, if there are any, and with the user's settings on top of its own."""
        base = self.study
        axes = {name: values for name, values in base.vary.items() if name not in fixed} | vary
        replaced = [*axes, *(FORMAT_SETTINGS if "format" in fixed | axes else ())]
        if "active_users" in fixed | axes:
            replaced.append("activity")
        if "pool" in fixed | axes:
            replaced += ["users", "activity"]
        fixed = {name: value for name, value in base.fixed.items() if name not in replaced} | fixed
        return Study(detectors or base.detectors, axes, fixed, seed, base.one_at_a_time)


DEFAULT = Preset(Study(["du-jad", "turbo"]), 200)
_PAPER = Study(
    detectors=[
        "fbs-zf",
        "amp-zf",
        "joint-fbs",
        "box-fbs",
        "amp-zf,iterations=10",
        "joint-fbs,iterations=10",
        "box-fbs,iterations=10",
        "du-jad,model=paper",
        "du-jad",
        "turbo",
    ],
    vary={"aps": [10, 20, 40, 60, 80, 100]},
)
_RADIOS = Study(
    detectors=["du-jad", "turbo"],
    vary={
        "offset_hz": [0, 30, 70, 190, 300, 450, 600, 900],
        "timing_s": [0, 1e-6, 2e-6, 4e-6, 6e-6, 8e-6, 12e-6],
        "ap_offset_hz": [0, 20, 50, 100, 200, 400],
        "ap_timing_s": [0, 1e-6, 2e-6, 4e-6, 8e-6, 12e-6],
        "delay_spread_s": [0, 3e-7, 1e-6, 2e-6, 4e-6, 8e-6],
        "speed_m_s": [0, 1, 4, 8, 16, 32],
        "linewidth_hz": [0, 1, 5, 15, 50, 150],
        "fronthaul_bits": [None, 6, 5, 4, 3, 2],
    },
    fixed={"aps": 40, "waveform": "default"},
    one_at_a_time=True,
)
_CODES = Study(
    detectors=["turbo"],
    vary={"activity": [0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4, 0.45, 0.5, 0.6], "code": [None, *CODES]},
    fixed={"aps": 20},
)
_INTERFERENCE = Study(
    detectors=["du-jad", "turbo"],
    vary={"interferer_db": [-10, 0, 10, 20, 30, 40, 50, 60], "interferers": [1, 2]},
    fixed={
        **{"users": 64, "aps": 4, "antennas_per_ap": 2, "pilot_len": 20, "waveform": "default", "code": "1/2"},
        **{"activity": 0.06, "area_m": 100},
        **{"offset_hz": 190, "timing_s": 2e-6, "delay_spread_s": 3e-7, "speed_m_s": 0.83},
    },
)
_CONVERGENCE = Study(
    detectors=["amp-zf,iterations=10", "joint-fbs,iterations=10", "du-jad,model=paper", "du-jad", "turbo", "bound"],
    vary={"step": list(range(1, 11))},
    fixed={"aps": 20},
)
_UNSOURCED = Study(
    detectors=["turbo"],
    vary={"ebn0_db": [-13.5, -13, -12.5, -12], "active_users": [100, 300, 500]},
    fixed={
        **{"pool": 65536, "aps": 1, "antennas_per_ap": 50, "pilot_len": 864, "data_len": 2336},
        **{"code": "1/3", "payload_len": 13, "crc_bits": 16, "path_loss": False},
    },
)
PRESETS = {
    "paper": Preset(_PAPER, 5000),
    "radios": Preset(_RADIOS, 50),
    "codes": Preset(_CODES, 20),
    "interference": Preset(_INTERFERENCE, 300),
    "convergence": Preset(_CONVERGENCE, 50),
    "unsourced": Preset(_UNSOURCED, 20),
}
