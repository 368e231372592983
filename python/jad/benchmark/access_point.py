"""What an access point costs in real time, under GNU Radio's scheduler."""

import time
import warnings
from typing import Any

import numpy as np
from gnuradio import blocks, gr

from ..air.beacon import beacon
from ..blocks.access_point import access_point
from ..channel.draws import complex_normal
from ..frames.format import FrameFormat
from ..frames.waveform import Waveform
from .latency import SEED, Advance

WAVEFORMS = (Waveform(), Waveform(fft_len=128, prefix_len=16))
STORED_PERIODS = 25


def cost(periods: int, advance: Advance) -> dict[str, dict[str, Any]]:
    """The share of a core for 4 antennas: all processor time of a flowgraph from memory, over the samples' duration."""
    rows = {}
    for wave in WAVEFORMS:
        fmt = FrameFormat(aps=1, waveform=wave)
        beacons = np.concatenate([beacon(fmt, number) for number in range(STORED_PERIODS)])
        noise = 0.1 * complex_normal(np.random.default_rng(SEED), fmt.antennas, len(beacons))
        for case, samples in {"locked": beacons + noise, "searching": noise}.items():
            seconds, frames = _run(fmt, samples, periods * len(beacons) // STORED_PERIODS)
            rows[f"{wave.sample_rate / 1e3:g} kS/s, {case}"] = {
                "cores": seconds / (periods * wave.period_s),
                "frames": frames,
            }
            advance()
    return rows


def _run(fmt: FrameFormat, samples: np.ndarray, count: int) -> tuple[float, int]:
    graph, point = gr.top_block(), access_point(fmt)
    for antenna, row in enumerate(samples):
        graph.connect(blocks.vector_source_c(row, True), blocks.head(gr.sizeof_gr_complex, count), (point, antenna))
    graph.handle_sigint, started = False, time.process_time()
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".* is not locked")
            graph.run()
    finally:
        graph.stop()
    return time.process_time() - started, point.state()["frames"]
