"""A testbed with nothing but GNU Radio's own blocks between our transmitters and our access points.

docs/testbed.md has the figures.
"""

import click
import numpy as np
import pmt
from gnuradio import blocks, channels, gr, jad
from streams import stored

FORMAT = jad.FrameFormat(64, 4, 2, 20, 100, waveform=jad.Waveform(), code="1/2")
RATE, PERIOD, MARGIN = 960e3, 19200, 8
BUFFER = 2048
EARLY = 3
"""Samples by which a channel_model's resampler brings its output forward."""


class Traffic(gr.sync_block):
    """Passes the beacon on, and in each period hands each user a packet with the chance `activity`.

    The transmitters run ahead of this block or behind it by what the buffers hold. Those are kept short, and the
    packets are handed over far from a transmitter's deadline, so that the packets of two periods never share a frame.
    """

    def __init__(self, senders, periods, activity, rng):
        super().__init__("traffic", [np.complex64], [np.complex64])
        self.senders, self.periods, self.activity, self.rng, self.sent = senders, periods, activity, rng, set()
        self.set_max_output_buffer(BUFFER)

    def work(self, inputs, outputs):
        period, at = divmod(self.nitems_read(0), PERIOD)
        if at == 0 and MARGIN <= period < MARGIN + self.periods:
            for user in np.flatnonzero(self.rng.random(len(self.senders)) < self.activity).tolist():
                payload = self.rng.bytes(FORMAT.payload_len)
                self.sent.add((user, payload))
                pdu = pmt.cons(pmt.make_dict(), pmt.init_u8vector(len(payload), list(payload)))
                self.senders[user].to_basic_block()._post(pmt.intern("pdus"), pdu)
        count = min(len(inputs[0]), PERIOD - at)
        outputs[0][:count] = inputs[0][:count]
        return count


def late(samples):
    """Taps that leave a channel_model's output late by this much."""
    distance = np.arange(9) - EARLY - samples
    return (np.sinc(distance) * np.cos(np.pi * distance / 12) ** 2).astype(complex).tolist()


def connect_user(graph, traffic, sender, timing, rng):
    """Returns the user's signal as it leaves. By the beacon, its oscillator is off by 10 kHz and 5 ppm."""
    if timing == "clock":
        radio = channels.channel_model(0, rng.uniform(-190, 190) / RATE, 1, late(rng.uniform(0, 2e-6) * RATE))
    else:
        turns, clock = rng.choice([-1, 1]) * np.array([10e3 / RATE, 44 * 2.0**-23])
        downlink = channels.channel_model(0.08, -turns, 1 - clock, late(0), int(rng.integers(1, 2**20)))
        radio = channels.channel_model(0, turns, 1 + clock, late(rng.uniform(0, 2e-6) * RATE))
        graph.connect(traffic, downlink, sender)
    for block in (sender, radio):
        block.set_max_output_buffer(BUFFER)
    graph.connect(sender, radio)
    return radio


def run(periods, timing, seed, users=FORMAT.users, activity=0.1, block=jad.turbo_detector, filtered=False):
    """What was sent and what arrived, as (user, payload), the packets' metadata, and the access points' states."""
    rng, graph = np.random.default_rng(seed), gr.top_block()
    senders = [jad.user_transmitter(FORMAT, user, timing, continuous=True, filtered=filtered) for user in range(users)]
    traffic = Traffic(senders, periods, activity, rng)
    graph.connect(jad.beacon_source(FORMAT, periods + 2 * MARGIN, filtered=filtered), traffic)

    # In unit noise: the beacon at 10 dB, and each user at 10 to 20 dB a subcarrier, over Rayleigh links.
    cell = np.mean(abs(jad.burst(FORMAT, 0, bytes(FORMAT.payload_len))) ** 2) * PERIOD / (24 * 72) * 64 / 5
    levels = np.sqrt([10 / 0.25**2, *(10 ** rng.uniform(1, 2, users) / cell)])
    gains = levels * (rng.standard_normal((8, 1 + users, 2)) @ [1, 1j]) / 2**0.5
    paths = blocks.multiply_matrix_cc(gains.tolist(), gr.TPP_DONT)
    graph.connect(traffic, paths)
    for port, sender in enumerate(senders, 1):
        graph.connect(connect_user(graph, traffic, sender, timing, rng), (paths, port))

    points, joiner = [jad.access_point(FORMAT, ap) for ap in range(4)], jad.frame_joiner(FORMAT, wait_s=60)
    for ap, point in enumerate(points):
        turns, clock, start = rng.uniform(-20e3, 20e3) / RATE, rng.uniform(-20e-6, 20e-6), int(rng.integers(2 * PERIOD))
        for antenna, row in enumerate((2 * ap, 2 * ap + 1)):
            graph.connect(
                (paths, row),
                channels.selective_fading_model(8, 5 / RATE, False, 4, seed + row, [3, 3.4], [0.89, 0.45], 8),
                blocks.skiphead(gr.sizeof_gr_complex, start),
                channels.channel_model(1, turns, 1 + clock, [1], 1 + seed + row),
                blocks.add_const_cc(3 * np.exp(2j * np.pi * rng.random())),
                (point, antenna),
            )
        graph.msg_connect(point, "frames", joiner, "frames")
    detector, store = block(FORMAT, None), blocks.message_debug()
    graph.connect(joiner, detector, blocks.null_sink(FORMAT.users))
    graph.msg_connect(detector, "packets", store, "store")
    graph.run()
    packets = stored(store)
    arrived = [(meta["user"], bytes(payload)) for meta, payload in packets]
    return traffic.sent, arrived, [meta for meta, _ in packets], [point.state() for point in points]


@click.command(help=__doc__)
@click.argument("periods", type=int)
@click.argument("timing", type=click.Choice(["clock", "beacon"]))
@click.option("--seed", default=1, show_default=True)
@click.option("--du-jad", is_flag=True, help="Use DU-JAD in place of turbo.")
@click.option("--filtered", is_flag=True, help="Filter the beacon and the bursts.")
def main(periods, timing, seed, du_jad, filtered):
    sent, arrived, metadata, states = run(
        periods, timing, seed, block=jad.du_jad_detector if du_jad else jad.turbo_detector, filtered=filtered
    )
    print(f"{len(sent)} sent, {len(sent & set(arrived))} arrived, {len(set(arrived) - sent)} wrong")
    for name in ("offset_hz", "delay_s", "snr_db"):
        print(name, "1%, 50%, 99%:", np.percentile([each[name] for each in metadata], [1, 50, 99]))
    print(*states, sep="\n")


if __name__ == "__main__":
    main()
