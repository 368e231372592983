"""The central receiver under GNU Radio's scheduler: joined frames from memory, through turbo, to packets."""

import time
import warnings
from typing import Any

import numpy as np
import pmt
from gnuradio import blocks, gr, pdu

from ..blocks._base.block import DONE, Block, Items
from ..blocks._base.pace import Pace
from ..blocks._base.ports import ports
from ..blocks.turbo_detector import turbo_detector
from ..channel.settings import build_scenario
from ..frames.format import FrameFormat
from .flowgraph import EXECUTIONS, by_execution, resident_over, stored_frames, stored_source, timed
from .latency import FIELD, Advance

REAL_TIME = 1 / FIELD["waveform"].period_s
BACKLOG = 50


class _LiveSource(Block):
    """Repeats the `stored` frames in real time, as the Frame Joiner would output them, and notes the `times`."""

    def __init__(self, fmt: FrameFormat, stored: np.ndarray, frames: int) -> None:
        super().__init__([], [port := ports(fmt).received])
        self._stored, self._frames, self._pace = stored.reshape(-1, port.length), frames, Pace(REAL_TIME)
        self.times: list[float] = []

    def _work(self, inputs: Items, outputs: Items) -> int:
        if len(self.times) == self._frames:
            return DONE
        if ready := self._pace.ready():
            outputs[0][0] = self._stored[len(self.times) % len(self._stored)]
            self.times.append(time.perf_counter())
        return int(ready)


class _Stopwatch(Block):
    """Notes the `times` of a detector's items, which follow their frames' packets. A dropped frame's time is NaN."""

    def __init__(self, fmt: FrameFormat) -> None:
        super().__init__([ports(fmt).active], [])
        self.times: list[float] = []

    def _work(self, inputs: Items, outputs: Items) -> int:
        self.times += [time.perf_counter() if item.any() else np.nan for item in inputs[0]]
        return len(inputs[0])


def receiver_graph(
    fmt: FrameFormat, source: Any, items: Any = None, packets: Any = None, **options: Any
) -> tuple[Any, Any]:
    """The flowgraph behind the `source` blocks, and its detector. `items` and `packets` are optional sinks."""
    graph, detector = gr.top_block(), turbo_detector(fmt, noise_power=None, **options)
    graph.connect(*source, detector, items or blocks.null_sink(ports(fmt).active.dtype.itemsize))
    graph.msg_connect((detector, "packets"), packets or (pdu.pdu_remove(pmt.PMT_NIL), "pdus"))
    return graph, detector


def throughput(frames: int, advance: Advance) -> dict[str, dict[str, Any]]:
    """Frames a second on the coded field frame, with the noise unknown."""
    scenario = build_scenario(FIELD)
    fmt, stored = scenario.format, stored_frames(scenario, frames)

    def run(execution: dict[str, Any]) -> tuple[float, Any]:
        sink = blocks.message_debug()
        graph, _ = receiver_graph(fmt, stored_source(fmt, stored, frames), packets=(sink, "store"), **execution)
        return timed(graph), hash(tuple(pmt.serialize_str(sink.get_message(at)) for at in range(sink.num_messages())))

    return {"coded field": by_execution(run, frames, REAL_TIME, advance)}


def latency(frames: int, advance: Advance) -> dict[str, dict[str, Any]]:
    """The milliseconds from a joined frame to its last packet, when the frames come in real time."""
    scenario, rows = build_scenario(FIELD), {}
    fmt, stored = scenario.format, stored_frames(scenario, frames)
    for name, execution in EXECUTIONS.items():
        source, watch = _LiveSource(fmt, stored, frames), _Stopwatch(fmt)
        graph, detector = receiver_graph(fmt, [source], watch, max_backlog=BACKLOG, **execution)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".* was dropped")
            timed(graph)
        median, p99 = np.nanpercentile(1e3 * np.subtract(watch.times, source.times), [50, 99]).tolist()
        rows[name.replace("_", " ")] = {"median_ms": median, "p99_ms": p99, "dropped": detector.dropped_frames()}
        advance()
    return rows


def soak(frames: int, advance: Advance) -> dict[str, dict[str, Any]]:
    """The resident memory over a long run on two workers."""
    scenario = build_scenario(FIELD)
    source = stored_source(scenario.format, stored_frames(scenario, frames), 2**62)
    graph, detector = receiver_graph(scenario.format, source, workers=2)
    return resident_over(graph, lambda: detector.nitems_written(0), frames, advance)
