"""Users that calibrate themselves, with only GNU Radio's own blocks as the air. docs/messages.md has the figures."""

import time
from dataclasses import replace

import click
import numpy as np
import pmt
import stock_air
from gnuradio import blocks, channels, gr, jad
from gnuradio.jad.link.sender import Sender
from stock_air import PERIOD, RATE, late
from streams import stored

FORMAT = replace(stock_air.FORMAT, data_len=200, feedback=True)
AHEAD = 5


class Clock(gr.sync_block):
    """Passes the beacon on, at most AHEAD periods before the detector, and notes the users' settings in each period."""

    def __init__(self, senders, detector):
        super().__init__("clock", [np.complex64], [np.complex64])
        self.senders, self.detector, self.settings = senders, detector, []

    def work(self, inputs, outputs):
        period, at = divmod(self.nitems_read(0), PERIOD)
        if at == 0:
            patience = time.monotonic() + 5
            while self.detector.nitems_written(0) < period - AHEAD and time.monotonic() < patience:
                time.sleep(0.002)
            self.settings.append([each.calibration() for each in self.senders])
        count = min(len(inputs[0]), PERIOD - at)
        outputs[0][:count] = inputs[0][:count]
        return count


def run(users, periods, seed, most_delay_s=100e-6):
    """Each user's timing error (s) and received SNR (dB) in each period, the messages sent, and those that arrived.

    The weakest user receives the beacon at 5 dB, and reaches 22 dB over all antennas at its full power.
    """
    rng, graph = np.random.default_rng(seed), gr.top_block()
    senders = [jad.user_transmitter(FORMAT, user, continuous=True, messages=True) for user in range(users)]
    detector, beacon = jad.turbo_detector(FORMAT, None, threads=1), jad.beacon_source(FORMAT, periods)
    graph.connect(beacon, clock := Clock(senders, detector))

    spare_db, delays = rng.permutation(np.linspace(0, 40, users)), rng.uniform(0, most_delay_s, users) * RATE
    element = np.mean(abs(np.trim_zeros(jad.burst(FORMAT, 0, bytes(20)))) ** 2) * 64 / 5
    fading = rng.standard_normal((8, 1 + users, 2)) @ [1, 1j] / 2**0.5
    gains = fading * np.sqrt([10 / 0.25**2, *(10 ** ((22 + spare_db) / 10) / (8 * element))])
    graph.connect(clock, paths := blocks.multiply_matrix_cc(gains.tolist(), gr.TPP_DONT))
    sent = {(user, rng.bytes(int(rng.integers(1, 60)))) for user in range(users) for _ in range(2)}
    for user, sender in enumerate(senders):
        sender._sender = sender._transmitter._source = Sender(FORMAT, user, 64, True, seed=100 * seed + user)
        turns, noise = rng.uniform(-10e3, 10e3) / RATE, 0.25 * 10 ** (-(5 + spare_db[user]) / 20)
        downlink = channels.channel_model(noise, -turns, 1, late(0), int(rng.integers(1, 2**20)))
        delay, radio = blocks.delay(8, int(delays[user])), channels.channel_model(0, turns, 1, late(delays[user] % 1))
        graph.connect(clock, downlink, sender, delay, radio, (paths, 1 + user))
    for user, message in sorted(sent):
        senders[user].to_basic_block()._post(pmt.intern("pdus"), pmt.init_u8vector(len(message), list(message)))

    joiner, assembler, store = jad.frame_joiner(FORMAT, 60), jad.message_assembler(FORMAT), blocks.message_debug()
    for ap in range(4):
        point, turns = jad.access_point(FORMAT, ap), rng.uniform(-20e3, 20e3) / RATE
        for row in (2 * ap, 2 * ap + 1):
            graph.connect((paths, row), channels.channel_model(1, turns, 1, [1], 1 + seed + row), (point, row % 2))
        graph.msg_connect(point, "frames", joiner, "frames")
    graph.connect(joiner, detector, blocks.null_sink(FORMAT.users))
    graph.msg_connect(detector, "packets", assembler, "packets")
    graph.msg_connect(assembler, "acks", beacon, "acks")
    graph.msg_connect(assembler, "messages", store, "store")
    graph.run()

    unknown = {"advance_s": np.nan, "gain_db": np.nan}
    settings = np.array([[list((each or unknown).values()) for each in row] for row in clock.settings])
    full_db = 10 * np.log10(element * (abs(gains[:, 1:]) ** 2).sum(axis=0))
    arrived = [(meta["user"], bytes(data)) for meta, data in stored(store)]
    return delays / RATE - settings[..., 0], full_db + settings[..., 1], sent, arrived


@click.command(help=__doc__)
@click.option("--seed", default=1, show_default=True)
def main(seed):
    errors, snr_db, sent, arrived = run(16, 250, seed)
    settled = (abs(errors) < 3e-6).all(axis=1) & (np.ptp(snr_db, axis=1) < 12)
    print(f"Settled for good after {0.02 * (np.flatnonzero(~settled)[-1] + 1):.2f} s of 5.")
    print("Calibrated users after each half second:", np.isfinite(errors).sum(axis=1)[24::25])
    print(f"At the end: timing errors up to {1e6 * np.nanmax(abs(errors[-1])):.2f} µs,", end=" ")
    print(f"SNRs from {np.nanmin(snr_db[-1]):.1f} to {np.nanmax(snr_db[-1]):.1f} dB.")
    print(
        f"{len(sent & set(arrived))} of {len(sent)} messages arrived, {len(arrived) - len(sent & set(arrived))} wrong."
    )


if __name__ == "__main__":
    main()
