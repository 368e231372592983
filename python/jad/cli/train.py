"""jad train"""

import warnings
from dataclasses import fields
from functools import partial
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from .._support.files import check_writable
from .._support.text import parse_value, parse_values
from ..channel.scenario import Scenario
from ..channel.settings import OWN, build_any_scenario
from ..detectors.du_jad.model import Model, load_model
from ..detectors.du_jad.start import STARTS
from ..frames.format import FrameFormat
from ..training.checkpoint import checkpoint_path
from ..training.examples import LOUDER_DB, Emulated, Examples, Recorded, Spread
from ..training.plan import Plan
from ._options import (
    echo_json,
    given,
    json_option,
    own_scenario_option,
    refuse_if_given,
    scenario_options,
    warn_if_given,
    warn_unless_json,
)
from ._output import track

if TYPE_CHECKING:
    from ..training.train import Trained

APS = "20,30,40,60,100"
ACTIVITY = "0.02,0.1,0.2,0.25,0.3"


@click.command()
@click.option("--output", "-o", required=True, metavar="FILE", help="The model file to write (JSON).")
@click.option("--aps", metavar="LIST", help=f"Numbers of access points to train on.  [default: {APS}]")
@click.option("--activity", metavar="LIST", help=f"Activity probabilities to train on.  [default: {ACTIVITY}]")
@scenario_options("aps", "activity")
@own_scenario_option
@click.option(
    "--spread", is_flag=True, help="Train on many formats, activities and environments, as the default model was."
)
@click.option(
    "--recording",
    "recordings",
    multiple=True,
    metavar="FILE",
    help="Train on a recording with ground truth. Repeat it for each of its files.",
)
@click.option("--model", metavar="FILE", help='Continue from this model, or from "default" or "paper".')
@click.option(
    "--start",
    type=click.Choice(list(STARTS)),
    help=f"What runs before the layers: the paper's fbs-zf, or approximate message passing.  [default: {Plan.start}]",
)
@click.option("--layers", type=int, help=f"Unfolded iterations.  [default: {Plan.layers}]")
@click.option(
    "--as-published",
    is_flag=True,
    help="Train the paper's own network: its initialisation, and constant parameters without our scalings.",
)
@click.option("--steps", default=Plan.steps, help="The number of optimiser steps.")
@click.option("--batch", default=Plan.batch, help="The number of frames in each step.")
@click.option("--frames", default=Plan.frames, help="The number of different training frames.")
@click.option("--learning-rate", default=Plan.learning_rate, help="The initial learning rate.")
@click.option("--louder-db", default=LOUDER_DB, help="Half of the emulated frames get up to this much more power.")
@click.option("--seed", default=Plan.seed, help="The same seed gives the same model.")
@click.option("--device", default="cpu", help='The PyTorch device on which the layers run, such as "cuda".')
@json_option
def command(output: str, model: str | None, louder_db: float, device: str, as_json: bool, **options: Any) -> None:
    """Train a DU-JAD model.

    The frames come from the emulator, a channel bank, your own scenario or a recording. Training starts from scratch,
    or from --model. An interrupted run leaves a checkpoint beside the output, from which the same command goes on.
    """
    warn_unless_json(output, "the model is")
    if options["spread"] or options["recordings"] or options["channels"] or options[OWN]:
        warn_if_given(["louder_db"], "does not apply to --spread, --recording, --channels or --scenario")
    run = given({each.name: options.pop(each.name) for each in fields(Plan)})
    if run["as_published"]:
        refuse_if_given(["start", "spread", "louder_db"], "cannot go with --as-published")
        run["start"], louder_db = "fbs-zf", 0
    first = None if model is None else load_model(model)
    if first and run["as_published"] and first.scaling != "none":
        raise ValueError("--model cannot go with --as-published, unless that model was trained as published")
    if first and (run.get("start") not in (None, first.start) or run.get("layers") not in (None, len(first.layers))):
        raise ValueError(
            f"--model has {len(first.layers)} layers behind the start {first.start}; they cannot be changed"
        )
    plan, spread, recordings = Plan(**run), options.pop("spread"), options.pop("recordings")
    settings = given(options)
    if plan.as_published and not recordings:  # Such a model suits only one size and one load.
        sized = "format" in settings or "channels" in settings
        load = {} if settings.keys() & {OWN, "pool"} else {"activity": Scenario.activity}
        settings = load | ({} if sized else {"aps": FrameFormat.aps}) | settings
    examples = _examples(spread, recordings, louder_db, settings)
    target = check_writable(output)
    checkpoint = check_writable(checkpoint_path(target))
    trained = _train(plan, examples, first, checkpoint, device)
    if trained.is_worse:
        scores = f"its validation loss rose from {trained.first_score:.3g} to {trained.score:.3g}"
        complaint = f"training has made the model worse: {scores}. Try a lower --learning-rate, or more --frames"
        if target.exists():
            checkpoint.unlink()
            raise ValueError(f"{complaint}. {output} is left as it was")
        warnings.warn(f"{complaint}. {output} gets the parameters from which training began", stacklevel=1)
    trained.model.save(output)
    checkpoint.unlink()
    score = trained.model.training["validation"]
    if as_json:
        echo_json({"model": output, **score})
    else:
        aser = "n/a" if score["aser"] is None else f"{score['aser']:.2e}"
        click.echo(f"Wrote {output}. Validation on {score['frames']} frames: UDER {score['uder']:.2e}, ASER {aser}")


def _train(plan: Plan, examples: Examples, first: Model | None, checkpoint: Path, device: str) -> "Trained":
    from ..training.train import train

    try:
        return train(plan, examples, first, checkpoint, device, track, partial(click.echo, err=True))
    except KeyboardInterrupt:
        if checkpoint.exists():
            click.echo(f"The steps so far are saved in {checkpoint}. Run the same command to go on.", err=True)
        raise


def _examples(spread: bool, recordings: tuple[str, ...], louder_db: float, settings: dict[str, Any]) -> Examples:
    if spread:
        if recordings or settings:
            raise ValueError(
                f"--spread draws its own formats and sites, and cannot go with {min(settings, default='recording')}"
            )
        return Spread()
    if recordings and OWN in settings:
        raise ValueError("--scenario cannot go with --recording")
    if recordings:
        return Recorded(recordings, **settings | ({"aps": parse_value(settings["aps"])} if "aps" in settings else {}))
    if "aps" not in settings and "format" in settings:
        settings["aps"] = str(FrameFormat.load(settings["format"]).aps)
    if "aps" not in settings and "channels" in settings:
        raise ValueError("--channels needs --aps, the number of the bank's access points to use")
    loads: list[dict[str, Any]] = [{}]
    has_pool = "pool" in settings or ("format" in settings and FrameFormat.load(settings["format"]).pool)
    if "activity" in settings or not (has_pool or settings.keys() & {"active_users", OWN}):
        loads = [{"activity": each} for each in parse_values(str(settings.get("activity", ACTIVITY)))]
    sizes = [{"aps": each} for each in parse_values(str(settings.get("aps", APS)))]
    return Emulated([build_any_scenario(settings | load | size) for load, size in product(loads, sizes)], louder_db)
