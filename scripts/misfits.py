"""How often `found.fits` is false, on right frames and on spoilt ones."""

from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise

import click
import numpy as np
from gnuradio import jad

FIELD = {"offset_hz": 190, "timing_s": 2e-6, "delay_spread_s": 3e-7, "speed_m_s": 0.83}
SMALL, LAB = jad.FrameFormat(32, 4, 4, 16, 48), jad.FrameFormat(64, 4, 2, 20, 100, waveform=jad.Waveform())
SCENARIOS = {
    "paper": jad.Scenario(jad.FrameFormat(aps=40)),
    "light": jad.Scenario(jad.FrameFormat(aps=20), 0.01),
    "small": jad.Scenario(SMALL, area_m=100),
    "lab": jad.Scenario(LAB, 0.1, area_m=100, **FIELD),
    "full": jad.Scenario(jad.FrameFormat(aps=20)),
    "weak": jad.Scenario(jad.FrameFormat(aps=40), tx_power_w=1e-2),
    "small and weak": jad.Scenario(SMALL),
    "Munich": jad.Scenario(jad.FrameFormat(aps=30), channels="munich.npz"),
    "field": jad.Scenario(jad.FrameFormat(aps=30, waveform=jad.Waveform()), **FIELD),
}
SPOILT = ("paper", "light", "small", "lab")

Fault = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""From a frame's samples and the next one's."""


def slip(count: int) -> Fault:
    return lambda own, following: np.hstack([own, following])[:, count : count + own.shape[1]]


def offset(turns: float) -> Fault:
    return lambda own, _: own * np.exp(2j * np.pi * turns * np.arange(own.shape[1]) / own.shape[1])


FAULTS: dict[str, Fault] = {
    "none": lambda own, _: own,
    "slip of 1": slip(1),
    "slip of 7": slip(7),
    "slip of 40": slip(40),
    "I and Q swapped": lambda own, _: 1j * own.conj(),
    "0.1 turn a frame": offset(0.1),
    "0.2 turn a frame": offset(0.2),
    "3 turns a frame": offset(3),
    "other pilots": lambda own, _: own,
}


@click.command(help=__doc__, context_settings={"show_default": True})
@click.option("--frames", default=100)
@click.option("--seed", default=1, help="The first of the three seeds that are pooled.")
@click.option("--detector", "name", default="turbo")
def main(frames: int, seed: int, name: str) -> None:
    print("scenario,fault,frames,flagged,packets withheld,wrong of those,packets let through,wrong of those")
    for title, scenario in SCENARIOS.items():
        made = [scenario.frame(seed + index % 3, index // 3) for index in range(frames + 1)]
        for fault in FAULTS if title in SPOILT else ["none"]:
            fmt, counts, flagged = scenario.format, {False: np.zeros(2, int), True: np.zeros(2, int)}, 0
            if fault == "other pilots":
                fmt = replace(fmt, pilots=np.exp(2j * np.pi * np.random.default_rng(0).random(fmt.pilots.shape)))
            detector = jad.make_detector(name, fmt, noise_power=None)
            count = frames if fault == "none" or fmt.users < 100 else frames // 10  # Large misfits are slow.
            for frame, following in pairwise(made[: count + 1]):
                found = detector(FAULTS[fault](frame.received, following.received))
                counts[found.fits] += len(found.payloads), len(found.payloads.items() - frame.payloads.items())
                flagged += not found.fits
            print(title, fault, count, flagged, *counts[False], *counts[True], sep=",", flush=True)


if __name__ == "__main__":
    main()
