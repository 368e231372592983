"""jad sweep"""

from pathlib import Path
from typing import Any

import click

from .._support.files import check_writable
from .._support.text import assignments, parse_values, printable
from ..channel.settings import OWN
from ..detectors.registry import SUPPRESS
from ..study import bound
from ..study.presets import DEFAULT, PRESETS
from ..study.results import Results
from ..study.study import Study
from ._options import echo_json, given, json_option, own_scenario_option, scenario_options, warn_unless_json
from ._output import print_table, progress


@click.command()
@click.option(
    "--output",
    "-o",
    default="sweep.json",
    metavar="FILE",
    help="The result file; an existing one is resumed. A .csv goes beside it.",
)
@click.option(
    "--preset",
    type=click.Choice(list(PRESETS)),
    help="A prepared sweep. The manual's page on comparing detectors describes each.",
)
@click.option(
    "--detector",
    "detectors",
    multiple=True,
    metavar="NAME[,KEY=VALUE]",
    help="One of our detectors, bound, or your FILE.py:FUNCTION. It may be repeated.  [default: du-jad and turbo]",
)
@click.option(
    "--vary",
    multiple=True,
    metavar="NAME=A,B,...",
    help="A setting, or a keyword of a detector or your scenario, to sweep, such as aps=20,40. Repeat it for a grid.",
)
@scenario_options()
@own_scenario_option
@click.option(
    "--frames", type=int, help=f"The number of frames for each point.  [default: {DEFAULT.frames}, or the preset's]"
)
@click.option(
    "--stop-after", default=0, help="Go on to the next point once this many frames have lost packets. 0 means never."
)
@click.option(
    "--only", multiple=True, metavar="DETECTOR", help="Run only this detector now. May be given several times."
)
@click.option("--seed", default=Study.seed, help="The same seed gives the same frames.")
@click.option("--workers", default=0, help="Local worker processes; 0 is one for each core.")
@click.option("--scheduler", metavar="ADDRESS", help="Use this Dask cluster in place of local workers.")
@json_option
def command(
    output: str,
    preset: str | None,
    detectors: tuple[str, ...],
    vary: tuple[str, ...],
    frames: int | None,
    stop_after: int,
    only: tuple[str, ...],
    seed: int,
    workers: int,
    scheduler: str | None,
    as_json: bool,
    **options: Any,
) -> None:
    """Compare detectors over a grid of settings.

    All detectors get the same emulated frames.
    """
    from ..runtime.cluster import connect
    from ..study.sweep import Sweep

    if scheduler and workers:
        raise ValueError("--workers starts local workers, and cannot go with --scheduler")
    if Path(output).suffix.lower() == ".csv":
        raise ValueError(f"--output is {output}; name a .json file, and the .csv is written beside it")
    warn_unless_json(output, "the results are")
    table = check_writable(Path(output).with_suffix(".csv"))
    base = PRESETS[preset] if preset else DEFAULT
    axes = {name: parse_values(text) for name, text in assignments("--vary", vary).items()}
    study = base.changed(list(detectors), axes, given(options, OWN in axes), seed)

    sweep = Sweep(study, output, base.frames if frames is None else frames, stop_after, only)
    if sweep.left():
        with connect(scheduler, workers) as client, progress("Detections", sweep.left()) as advance:
            sweep.run(client, advance)
    sweep.save(table)
    if as_json:
        echo_json(sweep.results.records())
    else:
        _print(sweep.results)


def _print(results: Results) -> None:
    rows = []
    for (point, line), outcome in results.outcomes.items():
        nmse, seconds = outcome.nmse.interval(), outcome.seconds.interval()
        rates = [outcome.counts.rate(name) for name in ("uder", "aser", "packet_loss")]
        means = [f"{nmse[0]:.1e}" if nmse else "n/a", f"{1000 * seconds[0]:.0f}" if seconds else "n/a"]
        rows.append([*point, line, outcome.counts.frames, *rates, *means])
    print_table([*results.study.vary, "detector", "frames", "UDER", "ASER", "packet loss", "NMSE", "ms"], rows)
    _print_suppression(results)


def _print_suppression(results: Results) -> None:
    """Say which lines had `suppress_interference`, unless it is swept and so stands in the table."""
    if SUPPRESS in results.study.vary:
        return
    had_it = {line: results.suppresses(point, line) for point, line in results.outcomes if line != bound.NAME}
    for wanted, words in ((True, "suppressed"), (False, "not suppressed")):
        names = [line for line, suppressed in had_it.items() if suppressed == wanted]
        if names:
            click.echo(f"Interference was {words} for: {printable('; '.join(names))}")
