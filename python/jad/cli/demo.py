"""jad demo"""

import os
import shutil
import sys
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from .._support.checks import whole
from .._support.files import EXAMPLES
from .._support.text import parse_line
from ..channel.scenario import Scenario
from ..channel.settings import build_scenario
from ..detectors.registry import is_own
from ..metrics import ErrorCounts, as_record
from ..study.lines import title
from ._options import (
    DETECTOR_HELP,
    DetectorLine,
    echo_json,
    given,
    json_option,
    refuse_if_given,
    scenario_options,
    warn_if_given,
)
from ._output import print_rates, print_table, rounded

SHOWN = {"paper": {}, "Munich": {"aps": 30, "channels": str(EXAMPLES / "munich.npz")}}
"""The scenarios of --json, if the options describe none."""
STORY = {"aps": 20}
"""The paper's hardest case in which detection still works: about 80 active users on 80 antennas."""
WITH_A_POOL: dict[str, Any] = {"code": "1/2", **STORY}
BASELINE = "joint-fbs,iterations=10"
NEXT = {
    "jad demo --gui": "watch it live, with sliders",
    "jad grc paper.grc": "open the flowgraph in GNU Radio Companion",
    "jad demo --link": "send text through transmitters and access points",
    "jad demo --pool 4096": "let any number of devices share a pool of pilots",
    "jad demo --aps 60": "try another network, and see confidence intervals",
}


@click.command()
@click.option("--frames", default=100, help="The number of frames. With 0, it runs until Ctrl-C.")
@click.option("--seed", default=0, help="The same seed gives the same frames.")
@click.option(
    "--detector",
    "detectors",
    multiple=True,
    default=["du-jad", "turbo"],
    type=DetectorLine(),
    metavar="NAME[,KEY=VALUE]",
    help=f"{DETECTOR_HELP} It may be given several times. With --link, give only one (default: turbo).",
)
@click.option("--model", metavar="FILE", help="A DU-JAD model from `jad train`.")
@scenario_options()
@click.option("--link", is_flag=True, help="Send text from users through access points to the receiver.")
@click.option(
    "--say", "texts", multiple=True, metavar="TEXT", help="With --link: what a user sends. May be given several times."
)
@click.option("--gui", is_flag=True, help="Show it live in a window.")
@json_option
def command(
    frames: int,
    seed: int,
    detectors: tuple[str, ...],
    model: str | None,
    link: bool,
    texts: tuple[str, ...],
    gui: bool,
    as_json: bool,
    **options: Any,
) -> None:
    """Compare the detectors on an emulated network.

    Without options for the scenario, it runs DU-JAD, turbo and one baseline on the network of the DU-JAD paper, with 20
    access points. If you give such an option, the defaults below apply, and all error rates are printed. With --json
    and no such option, it measures the paper's network with 60 access points, and ray-traced channels of Munich.
    With --pool, the defaults are a code of rate 1/2, 20 access points, and 80 devices in each frame.
    """
    if texts and (gui or not link):
        raise ValueError("--say is for --link without a window")
    if gui:
        fixed = ("frames", "seed", "detectors", "model", "as_json", *options)
        warn_if_given(fixed, "does not apply to --gui, which runs a fixed example; change that with `jad grc`")
        from ._flowgraph import run_flowgraph

        run_flowgraph(EXAMPLES / ("link.grc" if link else "live.grc"))
        return
    if model and "du-jad" not in (parse_line(line)[0] for line in detectors):
        raise ValueError("--model is for du-jad, which is not among the detectors")
    if link:
        warn_if_given(["frames", *options], "does not apply to --link, which has a network of its own")
        if len(detectors) > 1:  # So is the default, of which turbo is taken.
            refuse_if_given(["model"], "needs --detector du-jad with --link")
            warn_if_given(["detectors"], f"is repeated, and --link runs only the last one, {detectors[-1]}")
        _show_link(texts, whole("seed", seed, 0), detectors[-1], model, as_json)
        return
    if not as_json and not given(options):
        chosen = click.get_current_context().get_parameter_source("detectors") is not ParameterSource.DEFAULT
        _tell_story(frames, seed, detectors if chosen else (BASELINE, *detectors), model)
        return
    settings = given(options)
    if "pool" in settings and "format" not in settings:
        settings = WITH_A_POOL | settings
    shown = {"scenario": settings} if settings else SHOWN
    rows = []
    for label, scenario in {label: build_scenario(settings) for label, settings in shown.items()}.items():
        counts, interrupted = _run(scenario, frames, seed, detectors, model)
        rows += [
            {"scenario": label, "detector": name, "aps": scenario.format.aps, **as_record(each)}
            for name, each in counts.items()
        ]
        if interrupted:
            break
    if as_json:
        echo_json(rows)
        return
    print_rates(counts, f"{scenario.format.aps} access points")
    click.echo("\nUDER is the share of users whose activity was judged wrongly, and ASER the share of wrong symbols.")
    if scenario.format.pool:
        click.echo("With a pool, those two count the pilots. The packet loss counts every device's packet.")
    click.echo("The brackets hold 95% confidence intervals.")


def _tell_story(frames: int, seed: int, lines: tuple[str, ...], model: str | None) -> None:
    scenario = build_scenario(STORY)
    fmt, (counts, _) = scenario.format, _run(scenario, frames, seed, lines, model)
    first = counts[lines[0]]
    click.echo(
        f"\nIn each frame, about {scenario.activity * fmt.users:.0f} of {fmt.users} users transmit at the same time,"
        f" without asking.\n{fmt.aps} access points with {fmt.antennas_per_ap} antennas each receive the sum."
        f"\nThe users sent {first.packet_loss.trials} packets in {first.frames} frames.\n"
    )
    rows = [
        [title(line), each.uder.errors, *(f"{each.rate(name).value:.2%}" for name in ("aser", "packet_loss"))]
        for line, each in counts.items()
    ]
    print_table(["Detector", "Missed or false users", "Wrong symbols", "Lost packets"], rows)
    click.echo("\nThe packets are uncoded, so one wrong symbol loses a packet.\n\nWhat to try next:")
    folder = "" if shutil.which("jad") else f"{os.path.relpath(Path(sys.argv[0]).parent)}/"
    for command_line, purpose in NEXT.items():
        click.echo(f"  {folder}{command_line:<20} # {purpose}")


def _run(
    scenario: Scenario, frames: int, seed: int, lines: tuple[str, ...], model: str | None
) -> tuple[dict[str, ErrorCounts], bool]:
    """Each detector's errors on one stream, and whether Ctrl-C ended it."""
    from gnuradio import gr

    from ..blocks._base.detector_block import DetectorBlock
    from ..blocks.cell_free_source import cell_free_source
    from ..blocks.error_rate_sink import error_rate_sink, wire

    fmt, graph, source = scenario.format, gr.top_block(), cell_free_source(scenario, frames, seed)
    sinks = {line: error_rate_sink(fmt) for line in lines}
    for line, sink in sinks.items():
        name, noise_power, options = _parsed(line, model, 1.0)
        wire(graph, source, DetectorBlock(name, fmt, noise_power, **options), sink)

    who = f"the devices on a pool of {fmt.pool} pilots" if fmt.pool else f"{fmt.users} users"
    click.echo(f"Detecting {who} at {fmt.aps} access points ...", err=True)
    graph.handle_sigint, interrupted = False, False
    try:
        graph.run()
    except KeyboardInterrupt:
        interrupted = True
        graph.stop()
        graph.wait()
    return {name: sink.counts() for name, sink in sinks.items()}, interrupted


def _parsed(line: str, model: str | None, noise_power: float | None) -> tuple[str, Any, dict[str, Any]]:
    """The line's detector, its noise power and its keywords. As in a sweep, a user's factory gets all keywords."""
    name, options = parse_line(line)
    if model and name == "du-jad" and options.setdefault("model", model) != model:
        raise ValueError("the model is given twice")
    return name, noise_power if is_own(name) else options.pop("noise_power", noise_power), options


def _show_link(texts: tuple[str, ...], seed: int, detector: str, model: str | None, as_json: bool) -> None:
    from ._link_demo import TEXTS, run_link

    click.echo(f"Sending over the link, with {detector} as the detector ...", err=True)
    report = run_link(texts or TEXTS, seed, *_parsed(detector, model, None))
    if as_json:
        echo_json(report)
        return
    click.echo(
        "Each user starts with an unknown delay and path loss. The downlink corrects its advance and its gain.\n"
    )
    shown = {
        "sent": ("user", "delivered", "bursts", "advance_us", "gain_db", "text"),
        "access_points": ("ap", "locked", "offset_hz", "clock_ppm", "beacon_snr_db"),
        "received": ("frame", "user", "snr_db", "text"),
    }
    for part, names in shown.items():
        click.echo(part.replace("_", " ").capitalize())
        print_table(names, ([rounded(row[name], 1) for name in names] for row in report[part]))
        click.echo()
