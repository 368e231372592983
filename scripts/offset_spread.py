"""Turbo's errors in `offset_hz` and `delay_s`, beside the Cramér-Rao bound.

The bound is that of one user alone, with known symbols and an unknown channel: a variance of 1 / (2 E Σ φ'²), where E
is the channel's energy over the noise, and φ' each symbol's phase for a unit of the offset, less its mean.
"""

import click
import numpy as np
from gnuradio import jad

OFFSETS = {"offset_hz": 190, "timing_s": 2e-6}
FIELD = {**OFFSETS, "delay_spread_s": 3e-7, "speed_m_s": 0.83}
EQUAL_FLIGHTS = {"ap_positions": [[0, 0]] * 40, "user_positions": [[200, 0]] * 400}
SETTINGS = {
    "8 users, all flights equal": {**OFFSETS, **EQUAL_FLIGHTS, "activity": 0.02},
    "8 users, no scattering": {**OFFSETS, "activity": 0.02},
    "80 users, no scattering": OFFSETS,
    "80 users, field": FIELD,
}


def errors(scenario: jad.Scenario, frames: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Two arrays (users, 2), in hertz and seconds: each detected user's error, and the bound on its deviation."""
    fmt, wave = scenario.format, scenario.format.waveform
    symbol, subcarrier = np.divmod(np.arange(fmt.frame_len), wave.subcarriers)
    axes = [symbol * (1 + wave.prefix_len / wave.fft_len) / wave.spacing_hz, subcarrier * wave.spacing_hz]
    information = 2 * fmt.frame_len * (2 * np.pi) ** 2 * np.var(axes, axis=1)
    detector, error, bound = jad.make_detector("turbo", fmt, None), [], []
    for index in range(frames):
        frame = scenario.frame(seed + index % 3, index // 3)
        found = detector(frame.received)
        users = frame.active & found.active
        error.append(np.column_stack([found.offset_hz - frame.offset_hz, found.delay_s - frame.delay_s])[users])
        bound.append(np.outer((abs(frame.channel[:, users]) ** 2).sum(axis=0), information) ** -0.5)
    return np.vstack(error), np.vstack(bound)


@click.command(help=__doc__, context_settings={"show_default": True})
@click.option("--frames", default=300)
@click.option("--seed", default=1, help="The first of the three seeds that are pooled.")
def main(frames: int, seed: int) -> None:
    for name, settings in SETTINGS.items():
        scenario = jad.Scenario(jad.FrameFormat(aps=40, waveform=jad.Waveform()), **settings)
        error, bound = (each.T * [[1], [1e9]] for each in errors(scenario, frames, seed))
        for unit, own, least in zip(("Hz", "ns"), error, bound, strict=True):
            rms, floor = np.sqrt(np.mean([own**2, least**2], axis=1))
            print(f"{name}: mean {own.mean():+.2f} {unit}, rms {rms:.2f} {unit}, bound {floor:.2f} {unit}")


if __name__ == "__main__":
    main()
