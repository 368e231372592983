"""Whole flowgraphs, timed under GNU Radio's scheduler."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from gnuradio import blocks, gr

from ..blocks._base.ports import ports
from ..blocks.cell_free_source import cell_free_source
from ..blocks.error_rate_sink import error_rate_sink, wire
from ..blocks.turbo_detector import turbo_detector
from ..channel.scenario import Scenario
from ..frames.format import FrameFormat
from .latency import SEED, Advance
from .memory import children_mb, resident_mb

REAL_TIME = 60
"""The paper's frames that one 15 kHz subcarrier delivers in a second."""
STORED_FRAMES = 32
REPEATS = 5
EXECUTIONS = {"1_thread": {"threads": 1}, "2_threads": {"threads": 2}, "2_workers": {"workers": 2}}

Run = Callable[[dict[str, Any]], tuple[float, Any]]
"""From one of the `EXECUTIONS` to the seconds of a run and its output."""


def timed(graph: Any) -> float:
    """Seconds for a run. They begin when the blocks, and so their workers, have started."""
    graph.handle_sigint = False
    try:
        graph.start()
        started = time.perf_counter()
        graph.wait()
        return time.perf_counter() - started
    finally:
        graph.stop()


def stored_frames(scenario: Scenario, frames: int) -> np.ndarray:
    """The first frames, as a stream's samples."""
    return np.concatenate([scenario.frame(SEED, at).received.T.ravel() for at in range(min(frames, STORED_FRAMES))])


def stored_source(fmt: FrameFormat, stored: np.ndarray, frames: int) -> tuple[Any, Any]:
    """Two blocks in a row that repeat `stored` until `frames` have been output."""
    port = ports(fmt).received
    chain = blocks.vector_source_c(stored, True, port.length), blocks.head(port.dtype.itemsize, frames)
    for block in chain:
        block.set_min_output_buffer(0, port.buffer_items())
    return chain


def by_execution(run: Run, frames: int, real_time: float, advance: Advance) -> dict[str, Any]:
    """Frames a second for each of the `EXECUTIONS`: the median of runs that take turns."""
    runs: list[tuple[float, Any]] = []
    for _ in range(REPEATS):
        runs += map(run, EXECUTIONS.values())
        advance()
    one, two, workers = rates = (frames / np.median(np.reshape([each for each, _ in runs], (REPEATS, -1)), 0)).tolist()
    return {f"fps_{name}": rate for name, rate in zip(EXECUTIONS, rates, strict=True)} | {
        "gain": two / one,
        "workers_gain": workers / one,
        "of_real_time": max(two, workers) / real_time,
        "identical": all(output == runs[0][1] for _, output in runs),
    }


def resident_over(graph: Any, done: Callable[[], int], frames: int, advance: Advance) -> dict[str, dict[str, Any]]:
    """The resident memory after each fifth of `frames`, of which `done` tells how many have passed."""
    rows, counted = {}, 0
    graph.start()
    try:
        for fifth in range(1, 6):
            while counted < frames * fifth // 5:
                time.sleep(0.1)
                for _ in range(done() - counted):
                    counted += 1
                    advance()
            rows[f"{frames * fifth // 5} frames"] = {"resident_mb": resident_mb(), "workers_mb": children_mb()}
    finally:
        graph.stop()
        graph.wait()
    return rows


def _replay(scenario: Scenario, stored: np.ndarray, frames: int, execution: dict[str, Any]) -> tuple[float, list[Any]]:
    """Seconds for frames from memory, and the activity and probabilities found."""
    fmt, graph = scenario.format, gr.top_block()
    detector = turbo_detector(fmt, **execution)
    active, chance = blocks.vector_sink_b(fmt.users), blocks.vector_sink_f(fmt.users)
    graph.connect(*stored_source(fmt, stored, frames), detector, active)
    graph.connect((detector, 1), blocks.null_sink(ports(fmt).symbols.dtype.itemsize))
    graph.connect((detector, 2), chance)
    return timed(graph), [active.data(), chance.data()]


def _emulated(scenario: Scenario, frames: int, execution: dict[str, Any]) -> tuple[Any, error_rate_sink]:
    graph, sink = gr.top_block(), error_rate_sink(scenario.format)
    wire(graph, cell_free_source(scenario, frames, SEED), turbo_detector(scenario.format, **execution), sink)
    return graph, sink


def throughput(scenario: Scenario, frames: int, advance: Advance) -> dict[str, dict[str, Any]]:
    """Through turbo_detector, from memory and from the emulator."""

    def emulated(execution: dict[str, Any]) -> tuple[float, Any]:
        graph, sink = _emulated(scenario, frames, execution)
        return timed(graph), sink.counts()

    runs: dict[str, Run] = {
        "replay": partial(_replay, scenario, stored_frames(scenario, frames), frames),
        "emulator": emulated,
    }
    return {name: by_execution(run, frames, REAL_TIME, advance) for name, run in runs.items()}


def soak(scenario: Scenario, frames: int, advance: Advance) -> dict[str, dict[str, Any]]:
    """The resident memory over a long run from the emulator."""
    graph, sink = _emulated(scenario, 0, {})
    return resident_over(graph, sink.frames, frames, advance)
