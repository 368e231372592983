"""jad train"""

from itertools import product
from typing import Any

import click

from .._support.files import check_writable
from .._support.text import parse_values
from ..channel.settings import build_scenario
from ..detectors.du_jad.start import STARTS
from ..frames.format import FrameFormat
from ..training.plan import Plan
from ._options import echo_json, given, json_option, scenario_options
from ._output import track

APS = "20,30,40,60,100"
ACTIVITY = "0.02,0.1,0.2,0.25,0.3"


@click.command()
@click.option("--output", "-o", required=True, metavar="FILE", help="The model file to write (JSON).")
@click.option("--aps", metavar="LIST", help=f"Numbers of access points to train on.  [default: {APS}]")
@click.option("--activity", metavar="LIST", default=ACTIVITY, help="Activity probabilities to train on.")
@scenario_options("aps", "activity")
@click.option(
    "--start", type=click.Choice(list(STARTS)), default=Plan.start, help="fbs-zf is the paper's; amp is quicker."
)
@click.option("--layers", default=Plan.layers, help="Unfolded iterations.")
@click.option("--steps", default=Plan.steps, help="Optimiser steps, one frame each.")
@click.option("--frames", default=Plan.frames, help="Frames that the steps draw from.")
@click.option("--learning-rate", default=Plan.learning_rate, help="Adam's first step size.")
@click.option("--louder-db", default=Plan.louder_db, help="Half of the modelled frames are louder by up to this much.")
@click.option("--seed", default=Plan.seed, help="The same seed gives the same model.")
@json_option
def command(output: str, aps: str | None, activity: str, as_json: bool, **options: Any) -> None:
    """Train DU-JAD for a format, on the emulator or on a channel bank."""
    run = {
        name: options.pop(name) for name in ("start", "layers", "steps", "frames", "learning_rate", "louder_db", "seed")
    }
    if aps is None and options["format"]:
        aps = str(FrameFormat.load(options["format"]).aps)
    if aps is None and options["channels"]:
        raise ValueError("--channels needs --aps, the number of the bank's access points to use")
    loads = product(parse_values(activity), parse_values(aps or APS))
    plan = Plan(tuple(build_scenario({**given(options), "aps": p, "activity": a}) for a, p in loads), **run)
    check_writable(output)

    from ..training.train import train

    model = train(plan, track)
    model.save(output)
    score = model.training["validation"]
    if as_json:
        echo_json({"model": output, **score})
    else:
        aser = "n/a" if score["aser"] is None else f"{score['aser']:.2e}"
        click.echo(f"Wrote {output}. Validation on {score['frames']} frames: UDER {score['uder']:.2e}, ASER {aser}")
