"""Whole flowgraphs, timed under GNU Radio's scheduler."""

import time
from typing import Any

import numpy as np
from gnuradio import blocks, gr

from ..blocks._ports import ports
from ..blocks.cell_free_source import cell_free_source
from ..blocks.error_rate_sink import error_rate_sink, wire
from ..blocks.turbo_detector import turbo_detector
from ..channel.scenario import Scenario
from .latency import SEED, Advance
from .memory import resident_mb

REAL_TIME = 60
"""The paper's frames that one 15 kHz subcarrier delivers in a second."""
STORED_FRAMES = 32
REPEATS = 7


def _timed(graph: Any) -> float:
    graph.handle_sigint = False
    started = time.perf_counter()
    try:
        graph.run()
    finally:
        graph.stop()
    return time.perf_counter() - started


def _replay(scenario: Scenario, stored: np.ndarray, frames: int, threads: int) -> tuple[float, list[Any]]:
    """Seconds for frames from memory, and the activity and probabilities found."""
    fmt, graph, port = scenario.format, gr.top_block(), ports(scenario.format)
    source, head = (
        blocks.vector_source_c(stored, True, port.received.length),
        blocks.head(port.received.dtype.itemsize, frames),
    )
    for block in (source, head):
        block.set_min_output_buffer(0, port.received.buffer_items())
    detector, active, chance = (
        turbo_detector(fmt, threads=threads),
        blocks.vector_sink_b(fmt.users),
        blocks.vector_sink_f(fmt.users),
    )
    graph.connect(source, head, detector, active)
    graph.connect((detector, 1), blocks.null_sink(port.symbols.dtype.itemsize))
    graph.connect((detector, 2), chance)
    return _timed(graph), [active.data(), chance.data()]


def _emulated(scenario: Scenario, frames: int, threads: int) -> tuple[Any, error_rate_sink]:
    graph, sink = gr.top_block(), error_rate_sink(scenario.format)
    wire(graph, cell_free_source(scenario, frames, SEED), turbo_detector(scenario.format, threads=threads), sink)
    return graph, sink


def throughput(scenario: Scenario, frames: int, advance: Advance) -> dict[str, dict[str, Any]]:
    """Frames a second through turbo_detector on one thread and on two: the median of runs that take turns."""
    stored = np.concatenate(
        [scenario.frame(SEED, index).received.T.ravel() for index in range(min(frames, STORED_FRAMES))]
    )

    def emulated(threads: int) -> tuple[float, Any]:
        graph, sink = _emulated(scenario, frames, threads)
        return _timed(graph), sink.counts()

    rows = {}
    for name, run in {
        "replay": lambda threads: _replay(scenario, stored, frames, threads),
        "emulator": emulated,
    }.items():
        runs = []
        for _ in range(REPEATS):
            runs += [run(1), run(2)]
            advance()
        one, two = frames / np.median(np.reshape([seconds for seconds, _ in runs], (REPEATS, 2)), axis=0)
        rows[name] = {
            "fps_1_thread": float(one),
            "fps_2_threads": float(two),
            "gain": float(two / one),
            "of_real_time": float(two / REAL_TIME),
            "identical": all(output == runs[0][1] for _, output in runs),
        }
    return rows


def soak(scenario: Scenario, frames: int, advance: Advance) -> dict[str, dict[str, Any]]:
    """The resident memory after each fifth of a long run."""
    graph, sink = _emulated(scenario, 0, 0)
    rows, counted = {}, 0
    graph.start()
    try:
        for fifth in range(1, 6):
            while counted < frames * fifth // 5:
                time.sleep(0.1)
                for _ in range(sink.frames() - counted):
                    counted += 1
                    advance()
            rows[f"{frames * fifth // 5} frames"] = {"resident_mb": resident_mb()}
    finally:
        graph.stop()
        graph.wait()
    return rows
