"""Plot the delivered bytes and the delay of messages against the offered load, up to overload.

All 64 users of the testbed's format send messages with feedback. Each frame is made from the users' real packets and is
detected by turbo, with Rayleigh fading that is new in each frame. The users are aligned and have the target SNR.
"""

import argparse
import warnings
from collections import defaultdict
from dataclasses import replace
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from gnuradio import jad
from gnuradio.jad.air.transmitter import Setting
from gnuradio.jad.channel.draws import complex_normal
from gnuradio.jad.link.feedback import Announcer, Receipt
from gnuradio.jad.link.reception import Reception
from gnuradio.jad.link.sender import Sender
from regression import TESTBED, TOP, pool

FORMAT = jad.FrameFormat(**TESTBED, waveform=jad.Waveform(), feedback=True)
MESSAGE_LEN, SNR_DB, ROUND_TRIP, PERIOD_S = 100, 20, 5, 0.02
LOADS = (1, 3, 5, 7, 10, 20)
"""In kilobytes of messages a second."""


def run(load: float, seed: int, periods: int, feedback: bool) -> tuple[float, list[float]]:
    """The delivered kilobytes a second, and the delays in seconds. The first third of the periods is not counted."""
    warnings.simplefilter("ignore")
    fmt, rng, delays, under_way = replace(FORMAT, feedback=feedback), np.random.default_rng(seed), [], defaultdict(list)
    senders = [Sender(fmt, user, 4, True, 100 * seed + user) for user in range(fmt.users)]
    for access in filter(None, (each.access for each in senders)):
        access.calibration.best = Setting()
    detect, reception = jad.make_detector("turbo", fmt, time_limit_s=0.1), Reception(fmt, print)
    announcer = Announcer(fmt, fmt.users, SNR_DB)
    for period in range(periods):
        for user in rng.integers(fmt.users, size=rng.poisson(1e3 * load * PERIOD_S / MESSAGE_LEN)):
            senders[user].add(period.to_bytes(4, "big") + rng.bytes(MESSAGE_LEN - 4))
        received = complex_normal(rng, fmt.antennas, fmt.frame_len)
        for user, sender in enumerate(senders):
            if sender.is_busy() and (packet := sender.packet(period, period, 5)):
                channel = complex_normal(rng, fmt.antennas, 1) * (10 ** (SNR_DB / 10) / fmt.antennas) ** 0.5
                received += channel * np.r_[fmt.pilots[user], fmt.encode(user, packet.payload)]
        for user, payload in detect(received).payloads.items():
            receipts, message = reception.take(user, payload, period, Receipt(user, period, 0, SNR_DB, 0))
            under_way[period + ROUND_TRIP] += receipts
            if message and 3 * period >= periods:
                delays.append(PERIOD_S * (period + 1 - int.from_bytes(message.data[:4], "big")))
        for receipt in under_way.pop(period, ()):
            announcer.add(receipt)
        if downlink := announcer.payload(period):
            for sender in senders:
                sender.take_downlink(period, downlink)
    return len(delays) * MESSAGE_LEN / 1e3 / (2 / 3 * periods * PERIOD_S), delays


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3])
    parser.add_argument("--periods", type=int, default=450)
    options, (figure, (left, right)) = parser.parse_args(), plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
    with pool(None) as workers:
        for feedback, label in ((True, "with feedback"), (False, "without feedback")):
            periods = options.periods // (1 if feedback else 5)  # Without feedback, nothing has to settle.
            jobs = [[workers.submit(run, load, seed, periods, feedback) for seed in options.seeds] for load in LOADS]
            results: list[Any] = [list(zip(*(job.result() for job in each), strict=True)) for each in jobs]
            rates = [np.mean(rate) for rate, _ in results]
            delays = [np.median(each) if len(each := np.concatenate(parts)) else np.nan for _, parts in results]
            print(label, "kB/s:", np.round(rates, 1), "median delay (s):", np.round(delays, 2), flush=True)
            left.plot(LOADS, rates, "o-", label=label)
            right.plot(LOADS, delays, "o-")
    left.plot([0, 9], [0, 9], ":", color="grey", label="all that is offered")
    for axes, label in ((left, "Delivered (kB/s)"), (right, "Median delay of a message (s)")):
        axes.set(xlabel="Offered load (kB/s)", ylabel=label, xlim=(0, None), ylim=(0, None))
        axes.grid(alpha=0.3)
    left.legend()
    figure.savefig(TOP / "docs" / "study" / "offered_load.png", dpi=130)


if __name__ == "__main__":
    main()
