"""Compare a Turbo Detector on two workers with two bare processes that only detect, on the coded field frame.

The flowgraph is that of `jad bench --part receiver`, and its packets go to a stock block. The two take turns.
"""

import argparse
import multiprocessing
import time
from concurrent.futures import ProcessPoolExecutor
from functools import cache

import numpy as np
import pmt
from gnuradio import jad, pdu
from gnuradio.jad.benchmark.flowgraph import STORED_FRAMES, stored_frames, stored_source, timed
from gnuradio.jad.benchmark.latency import FIELD, SEED
from gnuradio.jad.benchmark.receiver import receiver_graph
from gnuradio.jad.channel.settings import build_scenario

WORKERS = 2


@cache
def received() -> list[np.ndarray]:
    scenario = build_scenario(FIELD)
    return [scenario.frame(SEED, index).received for index in range(STORED_FRAMES)]


def bare_rate(frames: int) -> float:
    """The frames a second of this process."""
    detector = jad.make_detector("turbo", build_scenario(FIELD).format, None)
    stored = received()
    started = time.perf_counter()
    for index in range(frames):
        assert detector(stored[index % len(stored)]).packets
    return frames / (time.perf_counter() - started)


def flowgraph_rate(frames: int, with_packets: bool) -> float:
    """The frames a second of the flowgraph."""
    scenario = build_scenario(FIELD)
    source = stored_source(scenario.format, stored_frames(scenario, frames), frames)
    sink = pdu.pdu_remove(pmt.PMT_NIL), "pdus"
    graph, detector = receiver_graph(scenario.format, source, packets=sink, workers=WORKERS)
    if not with_packets:
        graph.msg_disconnect((detector, "packets"), sink)
    return frames / timed(graph)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--frames", type=int, default=1280, help="In each run.")
    parser.add_argument("--runs", type=int, default=5)
    parser.add_argument("--without-packets", action="store_true", help="Leave the port packets unconnected.")
    options = parser.parse_args()
    rates = []
    with ProcessPoolExecutor(WORKERS, multiprocessing.get_context("spawn")) as processes:
        for _ in range(options.runs):
            bare = sum(processes.map(bare_rate, [options.frames // WORKERS] * WORKERS))
            rates.append((bare, flowgraph_rate(options.frames, not options.without_packets)))
    bare, workers = np.mean(rates, axis=0)
    print(
        f"Frames a second: {bare:.1f} in bare processes, and {workers:.1f} on workers, which is {workers / bare:.1%}."
    )


if __name__ == "__main__":
    main()
