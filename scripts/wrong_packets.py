"""Wrong packets, and tries of the CRC, on frames that a receiver cannot decode."""

from collections.abc import Callable
from dataclasses import replace
from unittest.mock import patch

import click
import numpy as np
from gnuradio import jad
from gnuradio.jad.coding.packet import PacketCode

FORMAT = jad.FrameFormat(64, 4, 2, 20, 100, waveform=jad.Waveform(), code="1/2")
USUAL = jad.Scenario(FORMAT, activity=0.1, area_m=100, offset_hz=190, timing_s=2e-6)
OTHER_PILOTS = replace(FORMAT, pilots=np.roll(FORMAT.pilots, 1, axis=0))
CASES: dict[str, tuple[jad.Scenario, Callable[[np.ndarray], np.ndarray]]] = {
    "overload": (replace(USUAL, activity=0.6), np.asarray),
    "users in the noise": (replace(USUAL, tx_power_w=1e-4), np.asarray),
    "noise alone": (replace(USUAL, activity=0), np.asarray),
    "the wrong pilots": (replace(USUAL, format=OTHER_PILOTS), np.asarray),
    "a slip of one sample": (USUAL, lambda samples: np.roll(samples, 1, axis=1)),
    "conjugated samples": (USUAL, np.conj),
    "offsets of 3 kHz and 20 µs": (replace(USUAL, offset_hz=3e3, timing_s=20e-6), np.asarray),
}


@click.command(help=__doc__, context_settings={"show_default": True})
@click.option("--frames", default=1000)
@click.option("--seed", default=1, help="The first of the three seeds that are pooled.")
def main(frames: int, seed: int) -> None:
    detector = jad.make_detector("turbo", FORMAT, noise_power=None)
    print("case,sent,delivered,wrong,CRC failures,CRC tries")
    for name, (scenario, spoil) in CASES.items():
        counts, tries = jad.ErrorCounts(), 0
        for frame in (scenario.frame(seed + index % 3, index // 3) for index in range(frames)):
            with patch.object(PacketCode, "check", autospec=True, side_effect=PacketCode.check) as check:
                found = detector(spoil(frame.received))
                tries += sum(len(call.args[1]) for call in check.call_args_list) + found.active.sum()
            counts += jad.ErrorCounts.of(frame, found)
        wrong, failures = counts.wrong_packets, counts.crc_failures
        print(name, counts.packet_loss.trials, wrong.trials, wrong.errors, failures.errors, tries, sep=",", flush=True)


if __name__ == "__main__":
    main()
