"""jad bench"""

from collections.abc import Callable
from functools import partial
from typing import Any

import click

from .._support.checks import whole
from ..benchmark import latency, machine, stages
from ..channel.settings import build_scenario
from ._options import echo_json, given, json_option, scenario_options, warn_if_given
from ._output import print_table, progress

FRAMES = {
    "detectors": 50,
    "field": 50,
    "hard": 50,
    "flowgraph": 150,
    "receiver": 400,
    "access-point": 500,
    "empty": 200,
    "latency": 500,
    "stages": 50,
    "scaling": 20,
    "area": 30,
    "soak": 10_000,
    "receiver-soak": 10_000,
}
"""Each part, with its frames by default. The first eight run unless others are named."""
PARTS = tuple(FRAMES)
OF_A_SCENARIO = ("detectors", "flowgraph", "stages", "area", "soak")
REPEATED = ("flowgraph", "receiver", "access-point", "latency")

Measurement = Callable[[int, latency.Advance], dict[str, dict[str, Any]]]


@click.command()
@click.option(
    "--part",
    "parts",
    multiple=True,
    default=PARTS[:8],
    type=click.Choice(PARTS),
    help="What to measure. May be given several times.",
)
@click.option(
    "--frames",
    type=int,
    help="The frames of each part.  [default: " + ", ".join(f"{k} {v}" for k, v in FRAMES.items()) + "]",
)
@click.option(
    "--area",
    "areas",
    multiple=True,
    type=int,
    default=latency.AREAS,
    help="For the part area, in units of 0.25 km². May be given several times.",
)
@scenario_options()
@json_option
def command(parts: tuple[str, ...], frames: int | None, areas: tuple[int, ...], as_json: bool, **options: Any) -> None:
    """Time the detectors and the flowgraph.

    \b
    detectors: our detectors, beside a plain implementation of the paper (needs PyTorch).
    field: the same on coded packets with radio impairments.
    hard: turbo on overloaded frames, with and without a time limit.
    flowgraph: frames per second, on one thread, two threads and two workers.
    receiver: the same, from the Frame Joiner to decoded packets.
    access-point: the processor load of an access point with 4 antennas.
    empty: frames of noise alone, beside typical frames.
    latency: the time from a joined frame to its packets, in real time.
    stages: the time that our detectors spend in each of their stages.
    scaling: the cost of ten times the users, access points or symbols.
    area: turbo on a larger network of the same density.
    soak, receiver-soak: the memory of the parts flowgraph and receiver over a long run.

    The options that describe a scenario apply only to the parts detectors, flowgraph, stages, area and soak.
    """
    settings = given(options)
    warn_if_given(() if "area" in parts else ["areas"], "is for --part area")
    if not set(parts) & set(OF_A_SCENARIO):
        warn_if_given(options, f"applies only to the parts {', '.join(OF_A_SCENARIO)}")
    report: dict[str, Any] = {"machine": machine.describe()}
    for part in parts:
        count = FRAMES[part] if frames is None else whole("frames", frames, 1)
        with progress(part, None if part in REPEATED else count) as advance:
            report[part] = _measurement(part, settings, areas)(count, advance)
    if as_json:
        echo_json(report)
        return
    click.echo("; ".join(f"{name}: {value}" for name, value in report.pop("machine").items()))
    for part, rows in report.items():
        click.echo()
        print_table(
            [part, *next(iter(rows.values()))], [[name, *map(_cell, row.values())] for name, row in rows.items()]
        )


def _measurement(part: str, settings: dict[str, Any], areas: tuple[int, ...]) -> Measurement:
    """Only the parts with a flowgraph import GNU Radio."""
    scenario = build_scenario(settings)
    alone: dict[str, Measurement] = {
        "detectors": partial(latency.against_yardstick, scenario),
        "field": latency.coded_field,
        "hard": latency.hard,
        "empty": latency.empty,
        "stages": partial(stages.by_stage, scenario),
        "scaling": latency.tenfold,
        "area": partial(latency.by_area, settings, [whole("area", area, 1) for area in areas]),
    }
    if part in alone:
        return alone[part]
    from ..benchmark import access_point, flowgraph, receiver

    scheduled: dict[str, Measurement] = {
        "flowgraph": partial(flowgraph.throughput, scenario),
        "receiver": receiver.throughput,
        "latency": receiver.latency,
        "access-point": access_point.cost,
        "soak": partial(flowgraph.soak, scenario),
        "receiver-soak": receiver.soak,
    }
    return scheduled[part]


def _cell(value: object) -> object:
    return (
        "n/a"
        if value is None
        else (f"{value:.1e}" if 0 < value < 0.1 else f"{value:.4g}")
        if isinstance(value, float)
        else value
    )
