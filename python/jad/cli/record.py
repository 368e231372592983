"""jad record"""

import warnings
from pathlib import Path
from typing import Any

import click

from .._support.checks import whole
from ..channel.scenario import Scenario
from ..channel.settings import build_any_scenario, settings
from ..recording.array_files import SUFFIXES, write_arrays
from ..recording.sigmf_writer import SAMPLE_RATE, write_recording
from ._options import given, own_scenario_option, scenario_options, warn_if_given
from ._output import track


@click.command()
@click.argument("output")
@click.option("--frames", default=10, help="Frames to record.")
@click.option("--seed", default=0, help="The same seed gives the same frames.")
@click.option(
    "--sample-rate",
    type=float,
    help=f"The sample rate to write in the metadata.  [default: the waveform's, or {SAMPLE_RATE:g}]",
)
@click.option("--air", is_flag=True, help="Record each access point's radio samples, for `jad detect --air`.")
@scenario_options()
@own_scenario_option
def command(output: str, frames: int, seed: int, sample_rate: float | None, air: bool, **options: Any) -> None:
    """Record emulated frames, with their ground truth.

    The recording includes the format and the pilots. If OUTPUT ends in .mat or .npz, it holds plain arrays. If it ends
    in .sigmf, it is one SigMF archive. A name without a suffix gives a .sigmf-meta and a .sigmf-data file. With --air,
    OUTPUT is a folder. It gets one .cf32 file for each access point, the format as network.json, and the sent packets
    as sent.jsonl.
    """
    arrays = not air and Path(output).suffix.lower() in SUFFIXES
    warn_if_given(["sample_rate"] if arrays else (), "is for SigMF")
    suffix = Path(output).suffix
    if air and suffix and not Path(output).expanduser().is_dir():
        warnings.warn(f"--air writes a folder, although the name {output} ends in {suffix}", stacklevel=1)
    elif suffix and not (air or arrays or suffix.lower().startswith(".sigmf")):
        advice = "end the name in .mat or .npz for plain arrays"
        warnings.warn(f"the recording is SigMF, although the name {output} ends in {suffix}; {advice}", stacklevel=1)
    scenario = build_any_scenario(given(options))
    numbers = track(range(whole("frames", frames, 1)), "Frames")
    if air:
        from ..recording.air_writer import write_air

        if not isinstance(scenario, Scenario):
            raise ValueError("--scenario cannot go with --air, which needs each frame without its noise")
        if sample_rate is not None:
            raise ValueError("--sample-rate cannot go with --air, where the waveform sets it")
        for path in write_air(output, scenario, whole("seed", seed, 0), numbers):
            click.echo(click.format_filename(path))
        return
    made = (scenario.frame(seed, index) for index in numbers)
    description = f"Emulated grant-free access in unit noise: seed {seed}, {settings(scenario)}"
    if arrays:
        path = write_arrays(output, scenario.format, made, frames, description)
    else:
        path = write_recording(output, scenario.format, made, frames, description, sample_rate)
    click.echo(click.format_filename(path))
