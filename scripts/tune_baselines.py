"""Choose the baselines' constants by coordinate search, and write them to python/jad/data/baselines.json.

Each of LINES is NAME:ITERATIONS. Tune fbs-zf:200 first: the joint baselines and the "paper" DU-JAD model start from it.
"""

import json
from dataclasses import dataclass

import click
import numpy as np
from gnuradio.jad import Detection, ErrorCounts, Frame, FrameFormat, Scenario
from gnuradio.jad._support.files import write_json
from gnuradio.jad.detectors.baselines.baseline import TUNING_FILE, Baseline
from gnuradio.jad.detectors.baselines.covariance_zf import CovarianceZf
from gnuradio.jad.detectors.baselines.fbs_zf import FbsZf
from gnuradio.jad.detectors.baselines.joint import JointBaseline
from gnuradio.jad.detectors.registry import BASELINES
from gnuradio.jad.runtime.blas import one_blas_thread

SEED = 2**41
SCENARIOS = [
    *(Scenario(FrameFormat(aps=aps)) for aps in (20, 30, 40, 60)),
    Scenario(FrameFormat(aps=40), tx_power_w=10),
    Scenario(FrameFormat(aps=30), channels="munich.npz"),
]
FACTORS = (2.0, 1.5, 1.2)
CEILINGS = {"damping": 1.0}
THRESHOLDS = ("over_noise", "of_typical")


@dataclass
class Trial:
    scenario: int
    frame: Frame
    baseline: Baseline
    start: tuple[np.ndarray, np.ndarray] | None = None
    powers: tuple[np.ndarray, bool] | None = None

    def run(self, tuned: dict[str, float], earlier: Detection | None) -> Detection:
        """With an `earlier` result, only the decision is made again."""
        baseline, samples = self.baseline, self.frame.received
        baseline.tuned = tuned
        if isinstance(baseline, CovarianceZf):  # Only its threshold is tuned.
            self.powers = self.powers or baseline.link_powers(samples)
            return baseline.from_powers(samples, *self.powers)
        if not isinstance(baseline, JointBaseline):
            return baseline.zero_force(samples, earlier.channel, True) if earlier else baseline(samples)
        if self.start is None:
            first = FbsZf(baseline.format)
            channel, _ = first.estimate_channel(samples)
            self.start = channel, first.start(samples, channel)
        return (
            baseline.decide(earlier.channel, earlier.soft, True) if earlier else baseline.refine(samples, *self.start)
        )


def score(trials: list[Trial], found: list[Detection]) -> float:
    """The mean over scenarios of log ASER + ½ log UDER. The floors keep single errors from deciding it."""
    counts = [ErrorCounts() for _ in SCENARIOS]
    for trial, each in zip(trials, found, strict=True):
        counts[trial.scenario] += ErrorCounts.of(trial.frame, each)
    return float(np.mean([np.log(c.aser.errors + 5) + np.log(c.uder.errors + 1) / 2 for c in counts]))


def tune(name: str, iterations: int, tuned: dict[str, float]) -> dict[str, float]:
    frames = 16 if iterations <= 10 else 5 if issubclass(BASELINES[name], JointBaseline) else 10
    trials = []
    for number, scenario in enumerate(SCENARIOS):
        baseline = BASELINES[name](scenario.format, iterations=iterations)
        trials += [Trial(number, scenario.frame(SEED + number, index), baseline) for index in range(frames)]
    found = [trial.run(tuned, None) for trial in trials]
    best = score(trials, found)
    for factor in FACTORS:
        for key in tuned:
            for step in (factor, 1 / factor):
                before = best
                while True:
                    candidate = {**tuned, key: min(float(f"{tuned[key] * step:.3g}"), CEILINGS.get(key, np.inf))}
                    results = [
                        t.run(candidate, f if key in THRESHOLDS else None) for t, f in zip(trials, found, strict=True)
                    ]
                    if (value := score(trials, results)) > best - 0.005:
                        break
                    tuned, found, best = candidate, results, value
                if best < before:
                    break
        print(f"{name}:{iterations} score {best:.3f} {tuned}", flush=True)
    return tuned


@click.command(help=__doc__)
@click.argument("lines", nargs=-1, required=True)
def main(lines: tuple[str, ...]) -> None:
    for line in lines:
        name, iterations = line.split(":")
        with one_blas_thread():
            tuned = tune(name, int(iterations), json.loads(TUNING_FILE.read_text())[name][iterations])
        table = json.loads(TUNING_FILE.read_text())
        table[name][iterations] = tuned
        write_json(TUNING_FILE, table)


if __name__ == "__main__":
    main()
