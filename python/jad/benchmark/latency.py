"""Detectors timed on one thread, taking turns on the same frames, so that a busy machine slows all alike."""

import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from ..channel.scenario import Scenario
from ..channel.settings import build_scenario
from ..detectors.detector import Detector, timed, without_warnings
from ..detectors.registry import make_detector
from ..frames.frame import Frame
from ..frames.waveform import Waveform
from ..metrics import ErrorCounts
from ..runtime.blas import one_blas_thread
from .memory import peak_mb

SEED = 1
OURS = ("du-jad", "turbo")
TENFOLD: dict[str, dict[str, Any]] = {
    "usual": {},
    "4000 users": {"users": 4000, "activity": 0.02},
    "600 APs": {"aps": 600},
    "2000 symbols": {"data_len": 2000},
}

AREAS = (1, 4, 10)
"""In units of the paper's 0.25 km², each with 400 users and 40 access points."""

FIELD: dict[str, Any] = {
    "aps": 40,
    "code": "1/2",
    "waveform": Waveform(),
    "offset_hz": 190,
    "timing_s": 2e-6,
    "delay_spread_s": 3e-7,
    "speed_m_s": 0.83,
}
"""The paper's network with coded packets and real radios."""
OVERLOADED: dict[str, Any] = {"aps": 20, "activity": 0.4}
TESTBED = FIELD | {"users": 64, "aps": 4, "antennas_per_ap": 2, "pilot_len": 20, "activity": 0.06, "area_m": 100}
"""The format of examples/testbed.json, with about four users in a frame."""
TIME_LIMITS_S = (0.02, 0.05)

Entry = tuple[Scenario, Callable[[np.ndarray], Any]]
Advance = Callable[[], None]


def ours(name: str, scenario: Scenario, **options: Any) -> Entry:
    return scenario, without_warnings(make_detector(name, scenario.format, **options))


def _timed(detector: Callable[[np.ndarray], Any], received: np.ndarray) -> tuple[Any, float]:
    """The result and its seconds. For one of ours, those leave out turbo's check of a frame on which it fails."""
    if isinstance(detector, Detector):
        return timed(detector, received)
    started = time.perf_counter()
    found = detector(received)
    return found, time.perf_counter() - started


def _race(entries: dict[Any, Entry], frames: int, advance: Advance) -> dict[Any, dict[str, Any]]:
    """Each entry's latencies in milliseconds, peak memory in MiB and error rates."""
    times: dict[Any, list[float]] = {name: [] for name in entries}
    counts = dict.fromkeys(entries, ErrorCounts())
    with one_blas_thread():
        for scenario, detector in entries.values():
            detector(scenario.frame(SEED, frames).received)
        for index in range(frames):
            made: dict[Scenario, Frame] = {
                scenario: scenario.frame(SEED, index) for scenario in {s for s, _ in entries.values()}
            }
            for name, (scenario, detector) in entries.items():
                found, seconds = _timed(detector, made[scenario].received)
                times[name].append(1000 * seconds)
                if found is not None:
                    counts[name] += ErrorCounts.of(made[scenario], found)
            advance()
        peaks = {
            name: peak_mb(partial(detector, made[scenario].received)) for name, (scenario, detector) in entries.items()
        }
    return {
        name: {
            "mean_ms": float(np.mean(each)),
            "median_ms": float(np.median(each)),
            "p99_ms": float(np.percentile(each, 99)),
            "peak_mb": peaks[name],
            **{
                rate: counts[name].rate(rate).value if counts[name].rate(rate).trials else None
                for rate in ("uder", "aser", "packet_loss")
            },
        }
        for name, each in times.items()
    }


def _yardstick(scenario: Scenario) -> Entry:
    import torch

    from .yardstick import Yardstick

    torch.set_num_threads(1)
    return scenario, Yardstick(scenario.format)


def _with_speedup(rows: dict[str, dict[str, Any]]) -> dict[str, dict[str, Any]]:
    """`speedup` is the yardstick's median time over each one's, and `mean_speedup` is the same for the means."""
    ratios = {"speedup": "median_ms", "mean_speedup": "mean_ms"}
    return {
        name: {ratio: rows["yardstick"][key] / row[key] for ratio, key in ratios.items()} | row
        for name, row in rows.items()
    }


def against_yardstick(scenario: Scenario, frames: int, advance: Advance) -> dict[str, dict[str, Any]]:
    """The yardstick, our detectors and the floor."""
    from .yardstick import Floor

    entries: dict[str, Entry] = {
        "yardstick": _yardstick(scenario),
        **{name: ours(name, scenario) for name in OURS},
        "floor": (scenario, Floor(scenario.format, scenario.frame(SEED, 0))),
    }
    return _with_speedup(_race(entries, frames, advance))


def coded_field(frames: int, advance: Advance) -> dict[str, dict[str, Any]]:
    """Our detectors on the coded field frame. The yardstick can neither track nor decode, so it gets the paper's."""
    field = build_scenario(FIELD)
    entries = {"yardstick": _yardstick(build_scenario({"aps": FIELD["aps"]}))}
    for name in OURS:
        entries |= {name: ours(name, field), f"{name}, noise unknown": ours(name, field, noise_power=None)}
    return _with_speedup(_race(entries, frames, advance))


def hard(frames: int, advance: Advance) -> dict[str, dict[str, Any]]:
    """Turbo on overloaded frames, without and with a time limit, beside the paper's frame."""
    overloaded = build_scenario(OVERLOADED)
    entries = {
        "easy": ours("turbo", build_scenario({})),
        "overloaded": ours("turbo", overloaded),
        **{f"within {1e3 * limit:g} ms": ours("turbo", overloaded, time_limit_s=limit) for limit in TIME_LIMITS_S},
    }
    rows = _race(entries, frames, advance)
    return {name: {"time_ratio": row["median_ms"] / rows["easy"]["median_ms"], **row} for name, row in rows.items()}


def empty(frames: int, advance: Advance) -> dict[str, dict[str, Any]]:
    """Frames of noise alone, with the noise unknown. `time_share` is their mean time over that of typical frames."""
    entries = {}
    for network, settings in {"testbed": TESTBED, "paper": {}}.items():
        typical, silent = build_scenario(settings), build_scenario(settings | {"activity": 0})
        for name in OURS:
            detector = ours(name, typical, noise_power=None)[1]
            entries[network, name, "typical"], entries[network, name, "empty"] = (typical, detector), (silent, detector)
            entries[network, name, "empty, 3/4 dead"] = silent, partial(_mostly_dead, detector)
    rows = _race(entries, frames, advance)
    return {
        ", ".join(key): {"time_share": row["mean_ms"] / rows[(*key[:2], "typical")]["mean_ms"], **row}
        for key, row in rows.items()
    }


def _mostly_dead(detector: Callable[[np.ndarray], Any], received: np.ndarray) -> Any:
    received = received.copy()
    received[len(received) // 4 :] = 0
    return detector(received)


def tenfold(frames: int, advance: Advance) -> dict[str, dict[str, Any]]:
    """Our detectors at ten times each size of the paper's frame, with time and memory over the usual ones."""
    scenarios = {case: build_scenario(settings) for case, settings in TENFOLD.items()}
    entries = {(name, case): ours(name, scenario) for name in OURS for case, scenario in scenarios.items()}
    rows = _race(entries, frames, advance)
    return {f"{name}, {case}": _over(row, rows[name, "usual"]) for (name, case), row in rows.items()}


def by_area(settings: dict[str, Any], areas: Sequence[int], frames: int, advance: Advance) -> dict[str, dict[str, Any]]:
    """Turbo at one density on ever more ground, with time and memory over those of the first area."""
    sizes = {area: {"users": 400 * area, "aps": 40 * area, "area_m": 500 * area**0.5} for area in areas}
    if fixed := settings.keys() & {"format", "channels", "pilots", *sizes[areas[0]]}:
        raise ValueError(f"--part area sets its own sizes, and cannot go with {min(fixed)}")
    rows = _race({area: ours("turbo", build_scenario(settings | sizes[area])) for area in areas}, frames, advance)
    return {f"{area}x": _over(row, rows[areas[0]]) for area, row in rows.items()}


def _over(row: dict[str, Any], usual: dict[str, Any]) -> dict[str, Any]:
    ratios = {"time_ratio": "median_ms", "memory_ratio": "peak_mb"}
    return {name: row[key] / usual[key] if usual[key] else None for name, key in ratios.items()} | row
