"""jad pilots"""

from typing import Any

import click

from ..frames.format import FrameFormat, with_table
from ..frames.pilot_design import EXPONENTS, design_pilots
from ..frames.pilot_files import check_target, write_pilots
from ..frames.pilots import coherence, scrambled, welch_bound
from ..frames.settings import format_keywords
from ._options import echo_json, format_options, given, json_option, warn_if_given
from ._output import progress

_IRRELEVANT: dict[str, Any] = {"aps": 1, "antennas_per_ap": 1, "data_len": 1}
_OF_THE_DATA = ("code", "modulation", "payload_len", "crc_bits", "network_id")


@click.command()
@format_options(*_IRRELEVANT, "code", "modulation")
@click.option("--output", "-o", metavar="FILE", help="Write the pilots, users × pilot_len, to .npy, .mat or .csv.")
@click.option("--design", is_flag=True, help="Search for pilots of low coherence, in place of the default ones.")
@click.option("--seed", default=0, help="The seed of the search.")
@click.option("--iterations", default=300, help="The iterations in each stage of the search.")
@json_option
def command(output: str | None, design: bool, seed: int, iterations: int, as_json: bool, **options: Any) -> None:
    """Export, convert or design pilots.

    The command also prints their coherence, which is the largest correlation between two pilots.
    """
    if design and (options["pilots"] or not output):
        raise ValueError("--design needs --output, and cannot go with --pilots")
    warn_if_given(() if design else ("seed", "iterations"), "is for --design")
    warn_if_given(_OF_THE_DATA, "does not change the pilots")
    settings = given(options | dict.fromkeys(_OF_THE_DATA))
    least: dict[str, Any] = _IRRELEVANT | ({"code": "crc", "data_len": 20} if "pool" in settings else {})
    fmt = with_table(FrameFormat(**least | format_keywords(settings)), "This command")
    pilots = fmt.pilots
    if output:
        check_target(output)
        if design:
            with progress("Designing", len(EXPONENTS)) as advance:
                pilots = design_pilots(fmt.users, fmt.pilot_len, seed, iterations, advance)
            pilots = scrambled(pilots) if fmt.waveform else pilots
        write_pilots(output, pilots)
    worst, bound = coherence(pilots), welch_bound(*pilots.shape)
    if as_json:
        echo_json({"users": fmt.users, "pilot_len": fmt.pilot_len, "coherence": worst, "welch_bound": bound})
    else:
        click.echo(f"{fmt.users} pilots of {fmt.pilot_len} symbols: coherence {worst:.4f}, Welch bound {bound:.4f}")
