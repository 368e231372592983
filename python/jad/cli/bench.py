"""jad bench"""

from typing import Any

import click

from .._support.checks import whole
from ..benchmark import latency, machine
from ..channel.settings import build_scenario
from ._options import echo_json, given, json_option, scenario_options
from ._output import print_table, progress

PARTS = ("detectors", "flowgraph", "access-point", "scaling", "area", "soak")
FRAMES = {"detectors": 50, "flowgraph": 150, "access-point": 500, "scaling": 20, "area": 30, "soak": 10_000}


@click.command()
@click.option(
    "--part", "parts", multiple=True, default=PARTS[:3], type=click.Choice(PARTS), help="What to measure. Repeat it."
)
@click.option(
    "--frames",
    type=int,
    help="Frames of each part.  [default: " + ", ".join(f"{k} {v}" for k, v in FRAMES.items()) + "]",
)
@click.option(
    "--area", "areas", multiple=True, type=int, default=latency.AREAS, help="For that part, in 0.25 km². Repeat it."
)
@scenario_options()
@json_option
def command(parts: tuple[str, ...], frames: int | None, areas: tuple[int, ...], as_json: bool, **options: Any) -> None:
    """Time the detectors and the flowgraph.

    detectors: ours against the paper's plain pipeline (needs torch). flowgraph: frames a second on one thread and
    two. access-point: the share of a core that one of 4 antennas needs.
    scaling: ten times each size of the paper's frame. area: turbo on a larger network of the same density.
    soak: memory over a long run.
    """
    scenario = build_scenario(given(options))
    report: dict[str, Any] = {"machine": machine.describe()}
    for part in parts:
        count = FRAMES[part] if frames is None else whole("frames", frames, 1)
        with progress(part, None if part in ("flowgraph", "access-point") else count) as advance:
            if part == "detectors":
                report[part] = latency.against_yardstick(scenario, count, advance)
            elif part == "scaling":
                report[part] = latency.tenfold(count, advance)
            elif part == "area":
                report[part] = latency.by_area(given(options), [whole("area", a, 1) for a in areas], count, advance)
            elif part == "access-point":
                from ..benchmark import access_point

                report[part] = access_point.cost(count, advance)
            else:
                from ..benchmark import flowgraph

                report[part] = (flowgraph.soak if part == "soak" else flowgraph.throughput)(scenario, count, advance)
    if as_json:
        echo_json(report)
        return
    click.echo("; ".join(f"{name}: {value}" for name, value in report.pop("machine").items()))
    for part, rows in report.items():
        click.echo()
        print_table(
            [part, *next(iter(rows.values()))], [[name, *map(_cell, row.values())] for name, row in rows.items()]
        )


def _cell(value: object) -> object:
    return (
        "n/a"
        if value is None
        else (f"{value:.1e}" if 0 < value < 0.1 else f"{value:.4g}")
        if isinstance(value, float)
        else value
    )
