"""jad record"""

from pathlib import Path
from typing import Any

import click

from .._support.checks import whole
from ..channel.settings import build_scenario, settings
from ..recording.sigmf_writer import SAMPLE_RATE, write_recording
from ._options import given, scenario_options
from ._output import track


@click.command()
@click.argument("output")
@click.option("--frames", default=10, help="Frames to record.")
@click.option("--seed", default=0, help="The same seed gives the same frames.")
@click.option(
    "--sample-rate",
    type=float,
    help=f"Symbols a second, for the metadata.  [default: the waveform's, or {SAMPLE_RATE:g}]",
)
@scenario_options()
def command(output: str, frames: int, seed: int, sample_rate: float | None, **options: Any) -> None:
    """Record the emulator's frames as SigMF, with the format, the pilots and the truth.

    OUTPUT ending in .sigmf is an archive; any other name gives a .sigmf-meta and a .sigmf-data file.
    """
    scenario = build_scenario(given(options))
    shown = {name: Path(value).name if name == "channels" else value for name, value in settings(scenario).items()}
    made = (scenario.frame(seed, index) for index in track(range(whole("frames", frames, 1)), "Frames"))
    description = f"Emulated grant-free access in unit noise: seed {seed}, {shown}"
    click.echo(click.format_filename(write_recording(output, scenario.format, made, frames, description, sample_rate)))
