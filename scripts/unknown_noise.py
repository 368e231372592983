"""What it costs not to know the noise, with the samples at any scale and the gains spread over ±6 dB."""

import click
import numpy as np
from gnuradio import jad


@click.command(help=__doc__, context_settings={"show_default": True})
@click.option("--aps", default=40)
@click.option("--frames", default=500)
@click.option("--seed", default=1, help="The first of the three seeds that are pooled.")
def main(aps: int, frames: int, seed: int) -> None:
    scenario = jad.Scenario(fmt := jad.FrameFormat(aps=aps))
    for name in ("du-jad", "turbo"):
        told, blind = (jad.make_detector(name, fmt, noise_power) for noise_power in (1.0, None))
        known, unknown, rng = jad.ErrorCounts(), jad.ErrorCounts(), np.random.default_rng(seed)
        for index in range(frames):
            frame = scenario.frame(seed + index % 3, index // 3)
            gain = 10 ** (rng.uniform(-6, 4) + rng.uniform(-6, 6, aps).repeat(fmt.antennas_per_ap) / 20)
            known += jad.ErrorCounts.of(frame, told(frame.received))
            unknown += jad.ErrorCounts.of(frame, blind(frame.received * gain[:, None]))
        print(f"{name}, symbols lost: {known.rate('symbol_loss')} known, {unknown.rate('symbol_loss')} unknown")


if __name__ == "__main__":
    main()
