"""Symbols lost by DU-JAD and by amp-zf on ten formats."""

import click
from gnuradio import jad

# Users, access points, antennas each, pilot and data symbols; P_a; the side in metres; frames.
FORMATS = [
    ((16, 2, 4, 8, 40), 0.15, 60, 1000),
    ((24, 3, 2, 12, 64), 0.1, 80, 1000),
    ((32, 4, 4, 16, 48), 0.2, 150, 1000),
    ((48, 12, 1, 24, 96), 0.1, 150, 500),
    ((64, 4, 2, 20, 100), 0.06, 100, 500),
    ((100, 10, 8, 25, 75), 0.15, 300, 200),
    ((200, 42, 1, 20, 100), 0.05, 300, 200),
    ((300, 25, 2, 64, 400), 0.08, 400, 100),
    ((600, 60, 4, 60, 150), 0.1, 700, 40),
    ((1000, 100, 4, 100, 300), 0.15, 800, 15),
]


@click.command(help=__doc__, context_settings={"show_default": True})
@click.option("--seed", default=1, help="The first of the three seeds that are pooled.")
@click.option("--model", help="A DU-JAD model file, in place of the default model.")
def main(seed: int, model: str | None) -> None:
    print("sizes,P_a,side,frames,du-jad,amp-zf,symbols")
    for sizes, activity, side, frames in FORMATS:
        scenario = jad.Scenario(fmt := jad.FrameFormat(*sizes), activity, area_m=side)
        detectors = jad.make_detector("du-jad", fmt, model=model), jad.make_detector("amp-zf", fmt)
        counts = [jad.ErrorCounts()] * 2
        for frame in (scenario.frame(seed + index % 3, index // 3) for index in range(frames)):
            counts = [
                each + jad.ErrorCounts.of(frame, d(frame.received)) for each, d in zip(counts, detectors, strict=True)
            ]
        lost = [each.symbol_loss.errors for each in counts]
        print(
            " ".join(map(str, sizes)), activity, side, frames, *lost, counts[0].symbol_loss.trials, sep=",", flush=True
        )


if __name__ == "__main__":
    main()
