"""jad detect"""

import warnings
from dataclasses import replace
from typing import Any

import click
import numpy as np

from .._support.text import parse_values
from .._support.threads import in_order, thread_count
from ..detectors.detector import DamagedFrameWarning
from ..detectors.registry import ALGORITHMS, make_detector
from ..frames.frame import Detection
from ..frames.packets import Packet, packets
from ..metrics import ErrorCounts, count_errors
from ..recording.fit import misfits
from ..recording.recording import Recording
from ._options import echo_json, format_options, given, json_option
from ._output import print_rates, progress

DAMAGED = "held NaN or infinity, and came out with no users"
MISFIT = (
    "do not fit the format, and no users are listed for them. Check the sizes, --pilots and --offset;"
    " an overloaded frame looks the same. --keep-misfits lists them anyway"
)


@click.command()
@click.argument("files", nargs=-1, required=True, metavar="FILE...")
@format_options()
@click.option("--offset", type=int, help="The first frame's first sample.  [default: the annotations', or 0]")
@click.option("--variable", metavar="NAME", help="The array to read from a .mat file that holds several.")
@click.option("--detector", default="turbo", type=click.Choice(list(ALGORITHMS)), help="Which detector.")
@click.option("--noise-power", metavar="NUMBER[,...]", help="For all antennas, or for each.  [default: estimated]")
@click.option("--threshold", type=float, help="The detector's threshold.")
@click.option("--model", metavar="FILE", help="For du-jad: a model from `jad train`.")
@click.option("--rounds", type=int, help="For turbo: the most rounds.")
@click.option(
    "--max-offset-hz", type=float, help="For turbo: how far a carrier may be off.  [default: 2% of the spacing]"
)
@click.option(
    "--max-delay-s", type=float, help="For turbo: how late or early a radio may be.  [default: half the prefix]"
)
@click.option("--iterations", type=int, help="For the baselines: the most iterations.")
@click.option("--keep-misfits", is_flag=True, help="List users even in frames that do not fit the format.")
@click.option("--threads", default=0, help="Frames worked on at once; 0 is one for each core.")
@json_option
def command(
    files: tuple[str, ...],
    offset: int | None,
    variable: str | None,
    detector: str,
    noise_power: str | None,
    keep_misfits: bool,
    threads: int,
    as_json: bool,
    **options: Any,
) -> None:
    """Find who sent what in a capture: SigMF, raw complex64, .npy or .mat.

    Name one file, or one for each access point or antenna, in order. The format comes from the recording's metadata
    or from the options.
    """
    bounds = given({name: options.pop(name) for name in ("max_offset_hz", "max_delay_s")})
    own = given({name: options.pop(name) for name in ("threshold", "model", "rounds", "iterations")})
    recording = Recording(files, None, offset, variable, **given(options))
    fmt, noise = recording.format, None if noise_power is None else parse_values(noise_power)
    detect = make_detector(detector, fmt, noise[0] if noise and len(noise) == 1 else noise, **own, **bounds)
    judge = None if detector == "turbo" and noise is None and not own else make_detector("turbo", fmt, None, **bounds)
    warnings.simplefilter("ignore", DamagedFrameWarning)

    def work(job: tuple[np.ndarray, bool]) -> tuple[Detection, str | None]:
        received, trusted = job
        found = detect(received)
        if not trusted and misfits(fmt, received, judge(received) if judge else found):
            return found if fmt.code else replace(found, active=np.zeros_like(found.active)), MISFIT
        return found, DAMAGED if found.damaged else None

    jobs = ((recording[index], keep_misfits or recording.truth(index) is not None) for index in range(len(recording)))
    counts, faults, listed = ErrorCounts(), {DAMAGED: 0, MISFIT: 0}, 0
    failed = np.zeros(fmt.users, int)
    if not as_json:
        tracked = detector == "turbo" and fmt.waveform
        click.echo(_row({name: name for name in Packet._fields if tracked or name not in ("offset_hz", "delay_s")}))
    with progress("Frames", len(recording)) as advance:
        for index, (found, fault) in enumerate(in_order(work, jobs, thread_count(threads))):
            for packet in packets(found, index):
                _print(packet, as_json)
                listed += 1
            failed += found.failed
            if truth := recording.truth(index):
                counts += count_errors(*truth, found.active, found.soft, fmt.code)
            if fault:
                faults[fault] += 1
                if faults[fault] == 1:
                    warnings.warn(f"frame {index} is the first of those that {fault}", stacklevel=1)
            advance()

    click.echo(f"{listed} packets in {len(recording)} frames", err=True)
    if failed.any():
        worst = [f"user {user} ({failed[user]})" for user in np.argsort(-failed, kind="stable")[:8] if failed[user]]
        click.echo(f"{failed.sum()} more were heard but failed the CRC, most often {', '.join(worst)}", err=True)
    for fault in filter(faults.get, faults):
        warnings.warn(f"{faults[fault]} of {len(recording)} frames {fault.partition(',')[0]}", stacklevel=1)
    if counts.frames:
        print_rates({detector: counts}, "against the truth", stderr=as_json)


_WIDTHS = {"frame": 6, "user": 6, "probability": 12, "snr_db": 7, "offset_hz": 10, "delay_s": 11}
_DECIMALS = {"probability": 6, "snr_db": 1, "offset_hz": 1, "delay_s": 9}


def _print(packet: Packet, as_json: bool) -> None:
    record: dict[str, Any] = {name: round(value, _DECIMALS.get(name)) for name, value in packet.metadata().items()}
    record["payload"] = packet.payload.hex()
    if as_json:
        echo_json(record)
    else:
        click.echo(_row(record))


def _row(record: dict[str, Any]) -> str:
    cells = (f"{record[name]:>{width}}" for name, width in _WIDTHS.items() if name in record)
    return f"{' '.join(cells)}  {record['payload']}"
