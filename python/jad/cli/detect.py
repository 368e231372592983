"""jad detect"""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import click
import numpy as np

from .._support.text import parse_values
from .._support.threads import in_order, thread_count
from ..detectors.detector import DamagedFrameWarning
from ..detectors.registry import ALGORITHMS, make_detector
from ..detectors.turbo.diagnosis import likely_cause
from ..frames.format import FrameFormat
from ..frames.frame import Detection
from ..frames.packets import Packet, packets
from ..metrics import ErrorCounts, count_errors
from ..recording.air_captures import AirCaptures
from ..recording.datatypes import in_words, part_type
from ..recording.extension import Truth
from ..recording.raw import LAYOUTS
from ..recording.recording import Recording
from ._options import echo_json, format_options, given, json_option
from ._output import print_rates, print_table, progress, rounded

_OF_THE_DETECTOR = ("threshold", "model", "rounds", "iterations", "max_offset_hz", "max_delay_s")
_OF_A_RADIO = ("frames", "offset_hz", "clock_ppm", "beacon_snr_db", "level_dbfs", "clipping")


@click.command()
@click.argument("files", nargs=-1, required=True, metavar="FILE...")
@format_options()
@click.option("--air", is_flag=True, help="The files are radio samples with the beacon, one for each access point.")
@click.option("--offset", type=int, help="The first frame's first sample.  [default: the annotations', or 0]")
@click.option("--variable", metavar="NAME", help="The array to read from a .mat file, such as Y or rx.iq.")
@click.option(
    "--datatype",
    metavar="TYPE",
    help="Of raw files: cf32, cf64, sc16, cs8, cu8, ...  [default: by the suffix, or cf32]",
)
@click.option("--layout", type=click.Choice(LAYOUTS), help="Of the antennas in raw files.  [default: interleaved]")
@click.option("--verify", is_flag=True, help="Check SigMF's core:sha512 first.")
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
    air: bool,
    offset: int | None,
    detector: str,
    noise_power: str | None,
    keep_misfits: bool,
    threads: int,
    as_json: bool,
    **options: Any,
) -> None:
    """Find who sent what in a capture: SigMF, raw samples, a File Meta Sink's file, .npy or .mat.

    Name one file, or one for each access point or antenna, in order. The format comes from the recording's metadata
    or from the options. The status is 1 if no frame is whole and fits that format.
    """
    own = given({name: options.pop(name) for name in _OF_THE_DETECTOR})
    if air and offset is not None:
        raise ValueError("--offset cannot go with --air, where the beacon shows the frames")
    recording = AirCaptures(files, **given(options)) if air else Recording(files, None, offset, **given(options))
    part = part_type(Path(files[0]).suffix[1:])
    if options["datatype"] is None and part is not None and part != np.dtype("<f4"):
        click.echo(f"The suffix says {in_words(part)}, not complex64", err=True)
    fmt, noise = recording.format, None if noise_power is None else parse_values(noise_power)
    detect = make_detector(detector, fmt, noise[0] if noise and len(noise) == 1 else noise, **own)
    warnings.simplefilter("ignore", DamagedFrameWarning)

    def work(frame: _Frame) -> tuple[_Frame, Detection, bool, list[Packet]]:
        found = detect(frame.received)
        return frame, found, found.fits, packets(found, frame.number, keep_misfits)

    counts, summary = ErrorCounts(), _Summary(fmt, keep_misfits)
    if not as_json:
        tracked = detector == "turbo" and fmt.waveform
        click.echo(_row({name: name for name in Packet._fields if tracked or name not in ("offset_hz", "delay_s")}))
    with progress("Frames", len(recording) if isinstance(recording, Recording) else recording.periods) as advance:
        for frame, found, fits, listed in in_order(work, _frames(recording), thread_count(threads)):
            for packet in listed:
                _print(packet, as_json)
            summary.add(frame, found, fits, len(listed))
            if frame.truth:
                counts += count_errors(*frame.truth, found.active, found.soft, fmt.code)
            advance()

    if counts.frames:
        print_rates({detector: counts}, "against the truth", stderr=as_json)
    if isinstance(recording, AirCaptures):
        rows = (
            [ap, *(rounded(getattr(state, name), 4 if name == "clipping" else 1) for name in _OF_A_RADIO)]
            for ap, state in sorted(recording.states.items())
        )
        print_table(["ap", *_OF_A_RADIO], rows, stderr=True)
    summary.close()


class _Frame(NamedTuple):
    number: int
    received: np.ndarray
    truth: Truth | None


def _frames(recording: Recording | AirCaptures) -> Iterator[_Frame]:
    if isinstance(recording, AirCaptures):
        return (_Frame(*heard, None) for heard in recording)
    return (_Frame(recording.number(index), each, recording.truth(index)) for index, each in enumerate(recording))


class _Summary:
    """What a capture held besides packets. Each kind of fault is explained where it first shows."""

    def __init__(self, fmt: FrameFormat, keep_misfits: bool) -> None:
        self._format, self._keep_misfits = fmt, keep_misfits
        self._frames = self._packets = self._damaged = self._misfits = 0
        self._failed = np.zeros(fmt.users, int)

    def add(self, frame: _Frame, found: Detection, fits: bool, listed: int) -> None:
        self._frames += 1
        self._packets += listed
        self._failed += found.failed
        if found.damaged and not self._damaged:
            warnings.warn(f"frame {frame.number} holds NaN or infinity, and has no users", stacklevel=1)
        elif not (fits or found.damaged or self._misfits):
            fate = "" if self._keep_misfits or found.code else ". Such frames list no users, unless with --keep-misfits"
            cause = likely_cause(self._format, frame.received)
            warnings.warn(f"frame {frame.number} does not fit the format; probably {cause}{fate}", stacklevel=1)
        self._damaged += found.damaged
        self._misfits += not (fits or found.damaged)

    def close(self) -> None:
        frames, failed = self._frames, self._failed
        click.echo(f"{self._packets} packets in {frames} frames", err=True)
        if failed.any():
            worst = [f"user {user} ({failed[user]})" for user in np.argsort(-failed, kind="stable")[:8] if failed[user]]
            click.echo(f"{failed.sum()} more were heard but failed the CRC, most often {', '.join(worst)}", err=True)
        for count, fault in ((self._damaged, "held NaN or infinity"), (self._misfits, "do not fit the format")):
            if count:
                warnings.warn(f"{count} of {frames} frames {fault}", stacklevel=1)
        if self._damaged + self._misfits == frames and not self._packets:
            raise ValueError(
                "every frame is damaged or does not fit the format; check the sizes, --pilots and --offset, and for a"
                " raw file --datatype and --layout"
            )


_WIDTHS = {"frame": 6, "user": 6, "probability": 12, "snr_db": 7, "offset_hz": 10, "delay_s": 11}
_DECIMALS = {"probability": 6, "snr_db": 1, "offset_hz": 1, "delay_s": 9}


def _print(packet: Packet, as_json: bool) -> None:
    record: dict[str, Any] = {
        name: round(value, _DECIMALS[name]) if name in _DECIMALS else value for name, value in packet.metadata().items()
    }
    record["payload"] = packet.payload.hex()
    if as_json:
        echo_json(record)
    else:
        click.echo(_row(record))


def _row(record: dict[str, Any]) -> str:
    cells = (f"{record[name]:>{width}}" for name, width in _WIDTHS.items() if name in record)
    return f"{' '.join(cells)}  {record['payload']}"
