"""Run the detectors on the manual's scenarios, and compare their errors with stored counts, frame by frame.

The stored run saw the same frames, so the test is paired. With d the change of a count in each frame, a row is worse if
Σd > 3 √Σd². A burst of errors in one frame then counts as one event. The status is 1 if any row is worse.
"""

import argparse
import importlib.util
import json
import multiprocessing
import runpy
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np
from gnuradio import jad

TOP = Path(__file__).resolve().parents[1]
STORED = TOP / "scripts" / "regression.json"
COUNTS = ("lost", "wrong", "activity", "flagged")
"""Packets lost, wrong packets delivered, wrong activity decisions, and frames that do not fit or are overloaded."""
DEVIATIONS = 3.0
SEEDS = [1, 2, 3, 4, 5]

OFFSETS = {"offset_hz": 190, "timing_s": 2e-6}
FIELD = {**OFFSETS, "delay_spread_s": 3e-7, "speed_m_s": 0.83}
MUNICH = {"channels": str(TOP / "examples" / "munich.npz")}
LAB = {"users": 64, "aps": 4, "antennas_per_ap": 2, "pilot_len": 20, "data_len": 100}
TESTBED, TESTBED_SITE = LAB | {"data_len": 200, "code": "1/2"}, {"activity": 0.06, "area_m": 100, **FIELD}
SMALL = {"users": 32, "aps": 4, "pilot_len": 16, "data_len": 48}
HALL = {"users": 200, "aps": 42, "antennas_per_ap": 1, "pilot_len": 20, "data_len": 100}
POOL = {"pool": 4096, "code": "1/2"}
UNSOURCED = {"aps": 1, "antennas_per_ap": 50, "pilot_len": 864, "data_len": 2336}
UNSOURCED |= {"pool": 65536, "code": "1/3", "payload_len": 13, "crc_bits": 16}


class Row(NamedTuple):
    """`frames` for each seed, and the keywords of FrameFormat and Scenario.

    Attributes:
        dc: a DC offset's amplitude over the noise.
        burst_db: the power of a burst over the median user's. It lasts from 5 symbols to half of the frame.
        strong_db: the power that is added to one user.
    """

    frames: int
    sizes: dict[str, Any]
    scenario: dict[str, Any]
    noise_power: float | None = None
    detector: str = "turbo"
    dc: float = 0
    burst_db: float | None = None
    strong_db: float = 0


ROWS = {
    "P=60": Row(20, {}, {}, 1),
    "P=20": Row(60, {"aps": 20}, {}, 1),
    "P=30 field": Row(50, {"aps": 30}, FIELD),
    "P=10 coded": Row(300, {"aps": 10, "code": "1/2"}, {}),
    "P=10 coded field": Row(20, {"aps": 10, "code": "1/2"}, FIELD),
    "P=40 coded field": Row(20, {"aps": 40, "code": "1/2"}, FIELD),
    "Munich": Row(60, {"aps": 30}, MUNICH, 1),
    "Munich field": Row(24, {"aps": 30}, MUNICH | OFFSETS),
    "hall": Row(60, HALL, {"activity": 0.1, "channels": "open site"}, 1),
    "lab field": Row(300, LAB, {"activity": 0.1, "area_m": 100, **FIELD}),
    "lab coded field": Row(120, LAB | {"code": "1/2"}, {"activity": 0.18, "area_m": 100, **FIELD}),
    "small, weak users": Row(200, SMALL, {}, 1),
    "small, DC offset": Row(60, SMALL, {"area_m": 200}, dc=2),
    "4 times the area": Row(6, {"users": 1600, "aps": 160}, {"area_m": 1000}),
    "empty P=20": Row(60, {"aps": 20}, {"activity": 0}),
    "empty lab": Row(200, LAB | {"code": "1/2"}, {"activity": 0, **FIELD}),
    "DU-JAD P=60": Row(20, {}, {}, 1, "du-jad"),
    "DU-JAD coded field": Row(20, {"aps": 40, "code": "1/2"}, FIELD, None, "du-jad"),
    "DU-JAD P=20": Row(40, {"aps": 20}, {}, 1, "du-jad"),
    "DU-JAD Munich": Row(12, {"aps": 30}, MUNICH, None, "du-jad"),
    "DU-JAD lab coded": Row(60, LAB | {"code": "1/2"}, {"activity": 0.14, "area_m": 100, **FIELD}, None, "du-jad"),
    "testbed interferers": Row(40, TESTBED, TESTBED_SITE | {"interferers": 2, "interferer_db": 40}),
    "P=20 interferer": Row(12, {"aps": 20}, {"interferers": 1, "interferer_db": 10}),
    "testbed interferer": Row(60, TESTBED, TESTBED_SITE | {"interferers": 1, "interferer_db": 30}),
    "P=20 two interferers": Row(12, {"aps": 20}, {"interferers": 2, "interferer_db": 30}, 1),
    "testbed burst": Row(60, TESTBED, TESTBED_SITE, burst_db=30),
    "P=20 burst": Row(12, {"aps": 20, "code": "1/2"}, {}, burst_db=30),
    "testbed, DC offset": Row(60, TESTBED, TESTBED_SITE, dc=10),
    "lab, strong user": Row(100, LAB, {"activity": 0.1, "area_m": 100}, strong_db=30),
    "P=20 strong user": Row(12, {"aps": 20}, {}, strong_db=30),
    "DU-JAD interferer": Row(60, TESTBED, TESTBED_SITE | {"interferers": 1, "interferer_db": 30}, None, "du-jad"),
    "pool P=20": Row(20, POOL | {"aps": 20}, {}, 1),
    "small pool P=20": Row(20, POOL | {"aps": 20, "pool": 512}, {}, 1),
    "pool P=40 field": Row(12, POOL | {"aps": 40}, FIELD),
    "testbed pool": Row(60, TESTBED | {"users": 1024, "pool": 1024}, {"active_users": 6, "area_m": 100, **FIELD}),
    "unsourced": Row(3, UNSOURCED, {"active_users": 100, "ebn0_db": -12.9, "path_loss": False}, 1),
    "DU-JAD pool": Row(10, POOL | {"aps": 40}, {}, 1, "du-jad"),
}

Measured = dict[str, np.ndarray]
"""For each of COUNTS, `sent`, and the seconds of each implementation, one number a frame. Another checkout's counts
have the prefix "beside "."""


@cache
def package(folder: str | None) -> ModuleType:
    """Our package, or the built `python/jad` of another checkout under another name."""
    if folder is None:
        return jad
    spec = importlib.util.spec_from_file_location("other_jad", Path(folder) / "__init__.py")
    assert spec and spec.loader
    sys.modules[spec.name] = module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def frame_format(row: Row, of: ModuleType = jad) -> Any:
    return of.FrameFormat(**row.sizes, waveform=of.Waveform() if "offset_hz" in row.scenario else None)


@cache
def scenario(name: str) -> jad.Scenario:
    row = ROWS[name]
    if row.scenario.get("channels") != "open site":
        return jad.Scenario(frame_format(row), **row.scenario)
    with tempfile.TemporaryDirectory() as folder:
        sys.argv[1:] = [bank := f"{folder}/room.npz"]
        runpy.run_path(str(TOP / "examples" / "open_site.py"))
        return jad.Scenario(frame_format(row), **row.scenario | {"channels": bank})


def samples(name: str, seed: int, index: int) -> tuple[jad.Frame, np.ndarray]:
    """The emulator's frame, and its samples with what the row adds to them."""
    row, frame = ROWS[name], scenario(name).frame(seed, index)
    rng = np.random.default_rng([seed, index])
    received = frame.received + row.dc * np.exp(2j * np.pi * rng.random((len(frame.received), 1)))
    if row.burst_db is not None:
        received += flat_interferer(frame, rng, "burst", row.burst_db, 1)
    for user in np.flatnonzero(frame.active)[:1] if row.strong_db else ():
        sent = np.r_[scenario(name).format.pilots[user], frame.symbols[user]]
        received += (10 ** (row.strong_db / 20) - 1) * np.outer(frame.channel[:, user], sent)
    return frame, received.astype(np.complex64)


def flat_interferer(frame: jad.Frame, rng: np.random.Generator, kind: str, level_db: float, aps: int) -> np.ndarray:
    """A "burst", a "tone", a "chirp" or a signal that is "local" to one of the `aps`, over a flat Rayleigh channel."""
    antennas, length = frame.received.shape
    channel = _normal(rng, antennas)
    waveform = _normal(rng, length)
    place = np.arange(length)
    if kind == "burst":
        duration = rng.integers(5, length // 2)
        start = rng.integers(length - duration)
        waveform *= (start <= place) & (place < start + duration)
    elif kind == "local":
        channel *= np.arange(antennas) // (antennas // aps) == rng.integers(aps)
    else:
        frequency = rng.random() + (kind == "chirp") * rng.uniform(1e-3, 1e-2) * place
        waveform = np.exp(2j * np.pi * place * frequency)
    energy = np.median((abs(frame.channel[:, frame.active]) ** 2).sum(axis=0)) if frame.active.any() else 1000
    channel *= (energy * 10 ** (level_db / 10)) ** 0.5 / np.linalg.norm(channel)
    return np.outer(channel, waveform)


def _normal(rng: np.random.Generator, count: int) -> np.ndarray:
    return rng.standard_normal((count, 2)) @ [0.5**0.5, 0.5**0.5 * 1j]


def detector(name: str, of: ModuleType = jad) -> Callable[[np.ndarray], Any]:
    row = ROWS[name]
    return of.make_detector(row.detector, frame_format(row, of), row.noise_power)


def _packets(record: Any, has_pool: bool) -> set[tuple[int, bytes]]:
    """The users and payloads of a frame or a detection. With a pool, one pilot can have several."""
    if has_pool:
        return {(each.user, each.payload) for each in record.packets}
    return set(record.payloads.items())


def measure(name: str, seed: int, frames: int, detectors: dict[str, Callable[[np.ndarray], Any]]) -> Measured:
    """Each detector's errors, and its time to its packets. They take turns."""
    warnings.simplefilter("ignore")
    records = []
    has_pool = "pool" in ROWS[name].sizes
    for index in range(-1, frames):  # The first is not counted, because a detector's first frame costs more.
        frame, received = samples(name, seed, max(index, 0))
        sent = _packets(frame, has_pool)
        record = {"sent": len(sent)}
        for title, detect in list(detectors.items())[:: 1 if index % 2 else -1]:
            started = time.thread_time()
            found = detect(received)
            delivered = _packets(found, has_pool) if found.fits or frame.code else set()
            record[title] = time.thread_time() - started
            counts = (
                len(sent - delivered),
                len(delivered - sent),
                int((found.active != frame.active).sum()),
                int(found.overloaded or not found.fits),
            )
            prefix = "" if title == next(iter(detectors)) else f"{title} "
            record |= {prefix + key: count for key, count in zip(COUNTS, counts, strict=True)}
        records.append(record)
    return {key: np.array([record[key] for record in records[1:]]) for key in records[0]}


def reference_seconds() -> float:
    """The reference implementation's time on the paper's frame at P = 20."""
    import torch
    from gnuradio.jad.benchmark.yardstick import Yardstick
    from threadpoolctl import threadpool_limits

    torch.set_num_threads(1)
    detect, received = Yardstick(scenario("P=20").format), samples("P=20", 1, 0)[1]
    with threadpool_limits(1):
        times = [(time.thread_time(), detect(received), time.thread_time()) for _ in range(2)]
    return min(end - start for start, _, end in times)


def _job(name: str, seed: int, beside: str | None) -> Measured:
    detectors = {"seconds": detector(name)}
    if beside:
        detectors["beside"] = detector(name, package(beside))
    return measure(name, seed, ROWS[name].frames, detectors) | {"reference": np.array([reference_seconds()])}


def pooled(parts: Iterable[Measured]) -> Measured:
    parts = list(parts)
    return {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}


def deviations(now: np.ndarray, before: np.ndarray) -> float:
    """By how many standard deviations the counts `now` exceed those `before`, on the same frames."""
    change = (now - before).astype(float)
    return float(change.sum() / max(np.linalg.norm(change), 1))


def pool(workers: int | None) -> ProcessPoolExecutor:
    return ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"))


def _report(name: str, now: Measured, stored: dict[str, dict[str, int]]) -> bool:
    """Print one row. Returns whether it is worse."""
    cells, worse = [], []
    for key in COUNTS:
        before = np.array([stored.get(key, {}).get(str(index), 0) for index in range(len(now[key]))])
        before = now.get(f"beside {key}", before)
        cells.append(f"{now[key].sum()} ({before.sum()})")
        worse += [key] * (deviations(now[key], before) > DEVIATIONS)
    seconds = now["seconds"].mean()
    times = [f"{1e3 * seconds:.1f}", f"{seconds / np.median(now['reference']):.3f}"]
    times += [f"{seconds / now['beside'].mean():.2f}"] if "beside" in now else []
    _print(name, [len(now["sent"]), now["sent"].sum(), *cells, *times, f"WORSE: {' '.join(worse)}" * bool(worse)])
    return bool(worse)


def _print(name: str, cells: Sequence[object]) -> None:
    print(f"{name:<21}" + "".join(f" {cell!s:>11}" for cell in cells).rstrip(), flush=True)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"Only these, of: {'; '.join(ROWS)}.")
    parser.add_argument("--store", action="store_true", help="Make this run's counts the stored ones.")
    parser.add_argument("--beside", metavar="FOLDER", help="Compare with another checkout's built python/jad.")
    parser.add_argument("--seeds", type=int, nargs="+", default=SEEDS, help="Other seeds, for --beside.")
    parser.add_argument("--workers", type=int, help="Processes. The default is one for each core.")
    options = parser.parse_args()
    if unknown := set(options.rows) - set(ROWS):
        parser.error(f"there is no row called {min(unknown)!r}")
    if options.seeds != SEEDS and (options.store or not options.beside):
        parser.error("the stored counts are for the default seeds, so --seeds needs --beside and no --store")
    stored, names, failed = json.loads(STORED.read_text()) if STORED.exists() else {}, options.rows or ROWS, False
    if options.beside and not hasattr(package(options.beside).FrameFormat, "pool"):
        names = [name for name in names if "pool" not in ROWS[name].sizes]
    other = "the other checkout's" if options.beside else "the stored ones"
    print(f"Counts over the seeds {options.seeds}, with {other} in brackets. Time is a frame's mean on one core.")
    _print("", ["frames", "packets", *COUNTS, "ms", "/ reference", *["/ beside"] * bool(options.beside)])
    with pool(options.workers) as workers:
        jobs = {name: [workers.submit(_job, name, seed, options.beside) for seed in options.seeds] for name in names}
        for name, parts in jobs.items():
            now = pooled(part.result() for part in parts)
            failed |= _report(name, now, stored.get(name, {}))
            stored[name] = {key: {str(at): int(now[key][at]) for at in np.flatnonzero(now[key])} for key in COUNTS}
    if options.store:
        lines = (f"{json.dumps(name)}: {json.dumps(row, separators=(',', ':'))}" for name, row in stored.items())
        STORED.write_text("{\n" + ",\n".join(lines) + "\n}\n")
    return int(failed and not options.store)


if __name__ == "__main__":
    sys.exit(main())
