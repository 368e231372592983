"""Switch off one of turbo's stages or heuristics at a time, and compare with the whole detector on the same frames.

Each change runs on the row of the regression where it matters most, unless --row names others. `z` is the change of
the packets lost in standard deviations, as in the regression.
"""

import argparse
import math
from dataclasses import replace
from typing import Any

import numpy as np
from gnuradio.jad.detectors.detector import Detector
from gnuradio.jad.detectors.stages.interference.estimator import InterferenceEstimator
from gnuradio.jad.detectors.turbo.algorithm import CONFIG, Turbo
from regression import ROWS, Measured, deviations, frame_format, measure, pool, pooled

CHANGES: dict[str, tuple[Any, str]] = {
    "rounds": (1, "P=20"),
    "extrinsic": (False, "P=20"),
    "easy_round": (False, "P=60"),
    "activity.worth_a_try": (math.inf, "P=10 coded field"),
    "symbols.groups": (None, "Munich"),
    "symbols.acquisition": (False, "lab field"),
    "variation": (None, "P=30 field"),
    "retry": (False, "P=10 coded field"),
    "splitting": (False, "pool P=40 field"),
    "covariance": (False, "hall"),
    "tracking.anchor": (0, "Munich field"),
    "tracking.locked": (1, "Munich field"),
    "variation.worth_fitting": (1e-6, "P=40 coded field"),
    "decoder.extrinsic_scale": (1, "P=10 coded field"),
    "activity.max_tries": (1000, "P=10 coded field"),
    "amp.shortcuts": (False, "P=60"),
    "amp.tolerance": (CONFIG.amp.tight_tolerance, "P=60"),
    "first_iterations": (CONFIG.symbols.ep.iterations, "hall"),
    "symbols.ep.step": (CONFIG.symbols.ep.coded_step, "Munich"),
    "symbols.ep.coded_step": (CONFIG.symbols.ep.step, "P=10 coded field"),
    "symbols.ep.tolerance": (0, "P=20"),
    "symbols.groups.max_groups": (1000, "P=20"),
    "max_flips": (0, "small, weak users"),
    "wide_site": (0, "P=20"),
    "interference.gap": (0, "hall"),
    "interference.distortion": (0, "P=10 coded field"),
    "interference.dominance": (math.inf, "P=20 two interferers"),
    "interference.burst": (math.inf, "P=20 burst"),
    "interference.strong": (math.inf, "testbed interferer"),
    "worth_refitting": (0, "P=20 interferer"),
}
"""For a field of TurboConfig, the value that switches it off, and the row that shows its effect."""


def changed(config: Any, path: str, value: Any) -> Any:
    name, _, rest = path.partition(".")
    return replace(config, **{name: changed(getattr(config, name), rest, value) if rest else value})


def _job(path: str | None, name: str, seed: int, frames: int | None) -> Measured:
    """The errors with the change at `path`. The whole detector takes turns with it, so that their times compare."""
    row, detectors = ROWS[name], {}
    configs = {"changed": changed(CONFIG, path, CHANGES[path][0])} if path else {}
    for title, config in (configs | {"whole": CONFIG}).items():
        turbo = Turbo(frame_format(row), config, rounds=config.rounds)
        estimator = InterferenceEstimator(turbo.format, turbo.ramps, config.interference)
        detectors[title] = Detector(turbo, row.noise_power, turbo, estimator)
    return measure(name, seed, frames or row.frames, detectors)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("fields", nargs="*", metavar="FIELD", help=f"Only these, of: {', '.join(CHANGES)}.")
    turbo_rows = [name for name, row in ROWS.items() if row.detector == "turbo"]
    parser.add_argument("--row", action="append", choices=turbo_rows, metavar="ROW", help="A row of the regression.")
    parser.add_argument("--seeds", type=int, nargs="+", default=[101, 102, 103], help="The default is for tuning.")
    parser.add_argument("--frames", type=int, help="For each seed. The default is the regression's.")
    options = parser.parse_args()
    if unknown := set(options.fields) - set(CHANGES):
        parser.error(f"there is no change called {min(unknown)!r}")
    runs = [(path, name) for path in options.fields or CHANGES for name in options.row or [CHANGES[path][1]]]
    print(f"{'field':<26} {'value':>6} {'row':<20} {'packets':>8} {'lost with':>9} {'without':>8} {'z':>6} {'time':>5}")
    with pool(None) as workers:
        keys = dict.fromkeys(key for path, name in runs for key in ((None, name), (path, name)))
        jobs = {key: [workers.submit(_job, *key, seed, options.frames) for seed in options.seeds] for key in keys}
        for path, name in runs:
            whole, part = (pooled(job.result() for job in jobs[key, name]) for key in (None, path))
            counts = f"{whole['sent'].sum():8} {whole['lost'].sum():9} {part['lost'].sum():8}"
            z, time = deviations(part["lost"], whole["lost"]), np.sum(part["changed"]) / np.sum(part["whole"])
            print(f"{path:<26} {CHANGES[path][0]!s:>6} {name:<20} {counts} {z:6.1f} {time:5.2f}", flush=True)


if __name__ == "__main__":
    main()
