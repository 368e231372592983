"""The whole link in one flowgraph, from bytes to bytes, with GNU Radio's channel models for the air."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pmt
from gnuradio import blocks, channels, gr

from .._support.files import EXAMPLES
from ..blocks._base.detector_block import DetectorBlock
from ..blocks._base.ports import ports
from ..blocks.access_point import access_point
from ..blocks.beacon_source import beacon_source
from ..blocks.frame_joiner import frame_joiner
from ..blocks.user_transmitter import user_transmitter
from ..channel.draws import complex_normal
from ..frames.format import FrameFormat

TEXTS = ("Hello from a meter", "21.5 °C in the lab", "Door 4 is open")
PERIODS, MOST_TEXTS = 8, 6
GAIN, NOISE_RMS = 0.1, 0.01
OFFSET_HZ, CLOCK = 20e3, 20e-6


def run_link(
    texts: Sequence[str], seed: int, name: str, noise_power: Any, options: dict[str, Any]
) -> dict[str, list[dict[str, Any]]]:
    """Users send `texts` in the same period. Returns what was sent, the access points' states and what arrived.

    The last three arguments choose the detector, as for `make_detector`.
    """
    fmt, rng, graph = FrameFormat.load(EXAMPLES / "testbed.json"), np.random.default_rng(seed), gr.top_block()
    assert fmt.waveform is not None
    if len(texts) > MOST_TEXTS or max(len(text.encode()) for text in texts) > fmt.payload_len:
        raise ValueError(f"--say takes up to {MOST_TEXTS} texts of at most {fmt.payload_len} bytes each")
    users = sorted(rng.choice(fmt.users, len(texts), replace=False).tolist())
    beacon, joiner = beacon_source(fmt, PERIODS), frame_joiner(fmt, wait_s=60)
    paths = blocks.multiply_matrix_cc((GAIN * complex_normal(rng, fmt.antennas, 1 + len(users))).tolist())
    graph.connect(beacon, paths)
    for port, (user, text) in enumerate(zip(users, texts, strict=True), 1):
        sender, data = user_transmitter(fmt, user, continuous=True), list(text.encode())
        sender.gateway._post(pmt.intern("pdus"), pmt.cons(pmt.make_dict(), pmt.init_u8vector(len(data), data)))
        graph.connect(beacon, sender, (paths, port))

    points = [access_point(fmt, ap) for ap in range(fmt.aps)]
    for ap, point in enumerate(points):
        turns, clock = rng.uniform(-1, 1, 2) * [OFFSET_HZ / fmt.waveform.sample_rate, CLOCK]
        for antenna in range(fmt.antennas_per_ap):
            row = ap * fmt.antennas_per_ap + antenna
            graph.connect(
                (paths, row), channels.channel_model(NOISE_RMS, turns, 1 + clock, [1], 1 + row), (point, antenna)
            )
        graph.msg_connect(point, "frames", joiner, "frames")
    detector, store = (
        DetectorBlock(name, fmt, noise_power, **options),
        blocks.message_debug(),
    )
    graph.connect(joiner, detector, blocks.null_sink(ports(fmt).active.dtype.itemsize))
    graph.msg_connect(detector, "packets", store, "store")
    graph.run()

    packets = [pmt.to_python(store.get_message(index)) for index in range(store.num_messages())]
    return {
        "sent": [{"user": user, "text": text} for user, text in zip(users, texts, strict=True)],
        "access_points": [point.state() for point in points],
        "received": [{**meta, "text": bytes(data).rstrip(b"\0").decode(errors="replace")} for meta, data in packets],
    }
