"""The whole link in one flowgraph, from bytes to bytes, with GNU Radio's channel models for the air."""

import time
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pmt
from gnuradio import blocks, channels, gr

from ..blocks._base.detector_block import DetectorBlock
from ..blocks._base.pdus import bytes_pdu
from ..blocks._base.ports import ports
from ..blocks._compat import lifetime
from ..blocks.access_point import access_point
from ..blocks.beacon_source import beacon_source
from ..blocks.frame_joiner import frame_joiner
from ..blocks.message_assembler import message_assembler
from ..blocks.user_transmitter import user_transmitter
from ..channel.draws import complex_normal
from ..frames.format import FrameFormat
from ..frames.waveform import Waveform
from ..link.messages import MAX_MESSAGE_LEN
from ..link.sealing import ADDRESSES

TEXTS = ("Hello from a meter", "21.5 °C in the lab", "Door 4 is open")
MOST_TEXTS, MOST_PERIODS = 6, 3000
GAIN, NOISE_RMS, MOST_DELAY, MOST_LOSS_DB = 0.1, 0.003, 20, 15
POOL = 64
"""It is small, because a baseline works on every pilot, and must still keep up with the beacon."""
TIME_LIMIT_S = 0.05
OFFSET_HZ, CLOCK = 20e3, 20e-6


def run_link(
    texts: Sequence[str], seed: int, name: str, noise_power: Any, options: dict[str, Any]
) -> dict[str, list[dict[str, Any]]]:
    """Devices with unknown delays and path losses send `texts` through a pool, until each is delivered or has failed.

    Returns what was sent, the access points' states and what arrived.
    The last three arguments choose the detector, as for `make_detector`.
    """
    fmt = FrameFormat(POOL, 4, 2, 20, 200, pool=POOL, waveform=Waveform(), code="1/2", feedback=True)
    rng = np.random.default_rng(seed)
    assert fmt.waveform is not None
    if len(texts) > MOST_TEXTS or max(len(text.encode()) for text in texts) > MAX_MESSAGE_LEN:
        raise ValueError(f"--say takes up to {MOST_TEXTS} texts of at most {MAX_MESSAGE_LEN} bytes each")
    users, graph = sorted(rng.integers(ADDRESSES, size=len(texts)).tolist()), gr.top_block()
    beacon, pace = beacon_source(fmt, MOST_PERIODS), blocks.throttle(gr.sizeof_gr_complex, fmt.waveform.sample_rate)
    losses = 10 ** (-np.r_[0, rng.uniform(0, MOST_LOSS_DB, len(users))] / 20)
    paths = blocks.multiply_matrix_cc((GAIN * losses * complex_normal(rng, fmt.antennas, 1 + len(users))).tolist())
    graph.connect(beacon, pace, paths)
    senders = [user_transmitter(fmt, user, continuous=True, messages=True) for user in users]
    for port, (sender, text) in enumerate(zip(senders, texts, strict=True), 1):
        sender.gateway._post(pmt.intern("pdus"), bytes_pdu({}, text.encode()))
        downlink = channels.channel_model(NOISE_RMS / (GAIN * losses[port]), noise_seed=100 + port)
        delay = blocks.delay(gr.sizeof_gr_complex, int(rng.integers(3, MOST_DELAY)))
        graph.connect(pace, downlink, sender, delay, (paths, port))

    joiner, assembler = frame_joiner(fmt, wait_s=60), message_assembler(fmt)
    points = [access_point(fmt, ap) for ap in range(fmt.aps)]
    for ap, point in enumerate(points):
        turns, clock = rng.uniform(-1, 1, 2) * [OFFSET_HZ / fmt.waveform.sample_rate, CLOCK]
        for antenna in range(fmt.antennas_per_ap):
            row = ap * fmt.antennas_per_ap + antenna
            radio = channels.channel_model(NOISE_RMS, turns, 1 + clock, [1], 1 + row)
            graph.connect((paths, row), radio, (point, antenna))
        graph.msg_connect(point, "frames", joiner, "frames")
    options = {"time_limit_s": TIME_LIMIT_S} | options if name == "turbo" else options
    detector, store = DetectorBlock(name, fmt, noise_power, **options), blocks.message_debug()
    graph.connect(joiner, detector, blocks.null_sink(ports(fmt).active.dtype.itemsize))
    graph.msg_connect(detector, "packets", assembler, "packets")
    graph.msg_connect(assembler, "acks", beacon, "acks")
    graph.msg_connect(assembler, "messages", store, "store")
    # While a user searches for its timing, its bursts are expected to look like interference.
    warnings.filterwarnings("ignore", ".*(holds interference|does not fit the format|seems to hold more users)")
    graph.start()
    try:
        while joiner in lifetime.running and any(
            each.counts()["queued"] or not each.counts()["sent"] for each in senders
        ):
            time.sleep(0.02)
    finally:
        graph.stop()
        graph.wait()

    messages = [pmt.to_python(store.get_message(index)) for index in range(store.num_messages())]
    return {
        "sent": [_fate(*each) for each in zip(users, texts, senders, strict=True)],
        "access_points": [point.state() for point in points],
        "received": [
            {**meta, "text": bytes(data).decode(errors="replace")}
            for meta, data in sorted(messages, key=lambda each: each[0]["user"])
        ],
    }


def _fate(user: int, text: str, sender: user_transmitter) -> dict[str, Any]:
    counts, setting = sender.counts(), sender.calibration()
    found = {"advance_us": setting and 1e6 * setting["advance_s"], "gain_db": setting and setting["gain_db"]}
    return {"user": user, "text": text, "delivered": bool(counts["delivered"]), "bursts": counts["sent"], **found}
