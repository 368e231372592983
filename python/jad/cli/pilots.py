"""jad pilots"""

from typing import Any

import click

from ..frames.format import FrameFormat
from ..frames.pilot_design import EXPONENTS, design_pilots
from ..frames.pilot_files import check_target, write_pilots
from ..frames.pilots import coherence, welch_bound
from ._options import echo_json, given, json_option, size_options
from ._output import progress


@click.command()
@size_options("users", "pilot_len")
@click.option("--output", "-o", metavar="FILE", help="Write the pilots, users × pilot_len, to .npy, .mat or .csv.")
@click.option("--design", is_flag=True, help="Search for pilots of low coherence, in place of the default ones.")
@click.option("--seed", default=0, help="The search's starting point.")
@click.option("--iterations", default=300, help="Of each of the search's stages.")
@click.option("--pilots", metavar="FILE", help="Your own pilots, to check or convert.")
@json_option
def command(output: str | None, design: bool, seed: int, iterations: int, as_json: bool, **options: Any) -> None:
    """Export the default pilots for a transmitter, or design new ones, and print their coherence."""
    if design and (options["pilots"] or not output):
        raise ValueError("--design needs --output, and cannot go with --pilots")
    fmt = FrameFormat(**given(options), aps=1, antennas_per_ap=1, data_len=1)
    pilots = fmt.pilots
    if output:
        check_target(output)
        if design:
            with progress("Designing", len(EXPONENTS)) as advance:
                pilots = design_pilots(fmt.users, fmt.pilot_len, seed, iterations, advance)
        write_pilots(output, pilots)
    worst, bound = coherence(pilots), welch_bound(*pilots.shape)
    if as_json:
        echo_json({"users": fmt.users, "pilot_len": fmt.pilot_len, "coherence": worst, "welch_bound": bound})
    else:
        click.echo(f"{fmt.users} pilots of {fmt.pilot_len} symbols: coherence {worst:.4f}, Welch bound {bound:.4f}")
