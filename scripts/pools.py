"""Measure the figures of docs/pools.md, over seeds 1 to 3."""

import argparse
import math
import resource
import time
import warnings
from concurrent.futures import Executor
from typing import Any, NamedTuple

import matplotlib.pyplot as plt
import numpy as np
from gnuradio import jad
from regression import FIELD, TOP, pool

SEEDS = (1, 2, 3)
TARGET_ERROR = 0.05
BENCHMARK_PACKETS = 6000
BENCHMARK = {100: (864, -12.7), 300: (864, -12.3), 500: (864, -11.8), 800: (1152, -10.0)}
"""For each number of devices, the pilot's length and the Eb/N0 in dB at which the search begins."""
PUBLISHED = {
    "Fengler and others": (-11.97, -10.26, -7.85, 1.29),
    "Ahmadi and Duman": (-11.35, -10.8, -9.8, -6.0),
    "FASURA": (-12.3, -11.65, -10.9, -8.5),
}
"""The Eb/N0 in dB for the same numbers of devices. docs/pools.md names the source."""


class Measured(NamedTuple):
    counts: jad.ErrorCounts
    seconds: float
    peak_mib: float

    def __str__(self) -> str:
        lost, wrong = self.counts.packet_loss, self.counts.wrong_packets
        packets = f"lost {lost.errors}/{lost.trials} = {lost.errors / lost.trials:.1e}, wrong {wrong.errors}"
        return f"{packets}, {1e3 * self.seconds:.1f} ms, the process's peak {self.peak_mib:.0f} MiB"

    def error(self) -> float:
        """The benchmark's error: the share of lost packets plus the share of wrong ones among those delivered."""
        lost, wrong = self.counts.packet_loss, self.counts.wrong_packets
        return lost.errors / lost.trials + wrong.errors / max(wrong.trials, 1)


def _one_seed(scenarios: list[jad.Scenario], name: str, frames: int, seed: int) -> list[Measured]:
    """The scenarios take turns, so that their times can be compared. With real radios, the noise power is unknown."""
    warnings.simplefilter("ignore")
    detectors = [jad.make_detector(name, each.format, None if each.format.waveform else 1) for each in scenarios]
    counts = [jad.ErrorCounts()] * len(scenarios)
    seconds = np.zeros(len(scenarios))
    for scenario, detect in zip(scenarios, detectors, strict=True):
        detect(scenario.frame(seed).received)  # The first frame also checks the noise power.
    for index in range(frames):
        for place, (scenario, detect) in enumerate(zip(scenarios, detectors, strict=True)):
            frame = scenario.frame(seed, index)
            started = time.thread_time()
            found = detect(frame.received)
            seconds[place] += (time.thread_time() - started) / frames
            counts[place] += jad.ErrorCounts.of(frame, found)
    peak_mib = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return [Measured(*each, peak_mib) for each in zip(counts, seconds, strict=True)]


def measure(workers: Executor, scenarios: list[jad.Scenario], frames: int, name: str = "turbo") -> list[Measured]:
    """Each scenario's result, from `frames` frames of each seed."""
    jobs = [workers.submit(_one_seed, scenarios, name, frames, seed) for seed in SEEDS]
    results = []
    for parts in zip(*(job.result() for job in jobs), strict=True):
        counts = sum((part.counts for part in parts), jad.ErrorCounts())
        seconds = float(np.mean([part.seconds for part in parts]))
        results.append(Measured(counts, seconds, max(part.peak_mib for part in parts)))
    return results


def on_the_benchmark(workers: Executor, devices: int, ebn0_db: float) -> Measured:
    pilot_len = BENCHMARK[devices][0]
    sizes: dict[str, Any] = {"aps": 1, "antennas_per_ap": 50, "pilot_len": pilot_len, "data_len": 3200 - pilot_len}
    fmt = jad.FrameFormat(**sizes, pool=65536, code="1/3", payload_len=13, crc_bits=16)
    per_payload_bit_db = ebn0_db - 10 * math.log10(8 * fmt.payload_len / 100)
    scenario = jad.Scenario(fmt, active_users=devices, ebn0_db=per_payload_bit_db, path_loss=False)
    (result,) = measure(workers, [scenario], math.ceil(BENCHMARK_PACKETS / len(SEEDS) / devices))
    print(f"{devices} devices, {ebn0_db:.1f} dB: error {result.error():.2%}, {result}", flush=True)
    return result


def lowest_ebn0_db(workers: Executor, devices: int) -> float:
    """The lowest Eb/N0, on a grid of 0.1 dB, at which the error is at most 5%. The search halves its step."""
    lowest = BENCHMARK[devices][1]
    if on_the_benchmark(workers, devices, lowest).error() > TARGET_ERROR:
        return math.nan
    for step in (0.8, 0.4, 0.2, 0.1):
        if on_the_benchmark(workers, devices, lowest - step).error() <= TARGET_ERROR:
            lowest -= step
    return lowest


def benchmark(workers: Executor) -> None:
    plot([lowest_ebn0_db(workers, devices) for devices in BENCHMARK])


def plot(needed: list[float]) -> None:
    figure, axes = plt.subplots(figsize=(6.4, 3.8), layout="constrained")
    looks = (("s", "#e69f00"), ("^", "#56b4e9"), ("D", "#009e73"))
    for (label, values), (marker, colour) in zip(PUBLISHED.items(), looks, strict=True):
        axes.plot(list(BENCHMARK), values, "--", marker=marker, color=colour, label=f"{label} (published)")
    axes.plot(list(BENCHMARK), needed, "k*-", markersize=9, label="gr-jad's turbo")
    axes.set(xlabel="active devices", ylabel="$E_b/N_0$ for an error of 5% (dB)", xticks=list(BENCHMARK))
    axes.grid(color="0.9")
    axes.legend()
    figure.savefig(TOP / "docs" / "study" / "unsourced.png", dpi=130)


def cell_free(aps: int, pool: int | None, field: bool = False) -> jad.Scenario:
    fmt = jad.FrameFormat(aps=aps, pool=pool, code="1/2", waveform=jad.Waveform() if field else None)
    return jad.Scenario(fmt, active_users=80, **FIELD if field else {})


def losses(workers: Executor) -> None:
    for aps, size, field in ((20, 4096, False), (20, 512, False), (40, 4096, False), (40, 4096, True)):
        for name, frames in (("turbo", 100), ("du-jad", 30), ("amp-zf", 4)):
            if name != "amp-zf" or not field:
                (result,) = measure(workers, [cell_free(aps, size, field)], frames, name)
                print(f"P={aps}, pool {size}, {'field' if field else 'ideal'}, {name}: {result}", flush=True)


def cost(workers: Executor) -> None:
    for field in (False, True):
        own, shared = measure(workers, [cell_free(40, None, field), cell_free(40, 4096, field)], 60)
        times = f"{1e3 * own.seconds:.1f} ms with own pilots, {1e3 * shared.seconds:.1f} ms with the pool"
        print(f"{'field' if field else 'ideal'}: {times}, ratio {shared.seconds / own.seconds:.2f}", flush=True)


def million(workers: Executor) -> None:
    for field in (False, True):
        fmt = jad.FrameFormat(aps=160, pool=16384, code="1/2", waveform=jad.Waveform() if field else None)
        scenario = jad.Scenario(fmt, active_users=320, area_m=1000, **FIELD if field else {})
        (result,) = measure(workers, [scenario], 12)
        cores = result.seconds / jad.Waveform().period_s
        print(f"{'field' if field else 'ideal'}, {fmt.payload_len} bytes: {result}, {cores:.1f} cores", flush=True)


def main() -> None:
    parts = {each.__name__: each for each in (benchmark, losses, cost, million)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--workers", type=int, help="Processes. The default is one for each core.")
    options = parser.parse_args()
    with pool(options.workers) as workers:
        parts[options.part](workers)


if __name__ == "__main__":
    main()
