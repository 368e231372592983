"""jad detect"""

import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, partial
from itertools import islice
from pathlib import Path
from typing import Any

import click
import numpy as np

from .._support.text import parse_values
from ..detectors.detector import DamagedFrameWarning, OverloadWarning
from ..detectors.registry import build_detector, is_own
from ..frames.format import FrameFormat
from ..frames.packets import Packet
from ..link.assembler import Assembler
from ..link.messages import fragment_len
from ..link.records import PCAP_HEADER, json_record, pcap_record
from ..metrics import ErrorCounts
from ..recording.air_captures import AirCaptures
from ..recording.array_files import SUFFIXES
from ..recording.datatypes import in_words, part_type
from ..recording.raw import LAYOUTS
from ..recording.recording import Recording
from ..runtime.ordered import in_order
from ..runtime.threads import ThreadPool, thread_count
from ..study.lines import parse_line
from ..study.reports import Captured, Receiver, Report, on_cluster
from ._capture_summary import CaptureSummary
from ._options import DETECTOR_HELP, DetectorLine, echo_json, format_options, given, json_option, refuse_if_given
from ._output import print_rates, print_table, progress, rounded

_OF_THE_DETECTOR = ("threshold", "model", "rounds", "iterations", "max_offset_hz", "max_delay_s")
_OF_A_RADIO = ("frames", "offset_hz", "clock_ppm", "beacon_snr_db", "level_dbfs", "clipping", "interference_db")


@click.command()
@click.argument("files", nargs=-1, required=True, metavar="FILE...")
@format_options()
@click.option("--air", is_flag=True, help="The files hold the radios' own samples, including the beacon.")
@click.option(
    "--sample-rate", type=float, help="With --air, the sample rate of files that lack one.  [default: the format's]"
)
@click.option(
    "--offset", type=int, help="The sample at which the first frame starts.  [default: from SigMF's annotations, or 0]"
)
@click.option("--variable", metavar="NAME", help="The array to read from a .mat or .npz file, such as Y or rx.iq.")
@click.option(
    "--datatype",
    metavar="TYPE",
    help="The sample type of raw files, such as sc16.  [default: by the suffix, or cf32]",
)
@click.option("--layout", type=click.Choice(LAYOUTS), help="How the antennas share a raw file.  [default: interleaved]")
@click.option("--verify", is_flag=True, help="Check SigMF's core:sha512 first.")
@click.option("--detector", default="turbo", type=DetectorLine(), metavar="NAME[,KEY=VALUE]", help=DETECTOR_HELP)
@click.option(
    "--noise-power", metavar="NUMBER[,...]", help="One noise power, or one for each antenna.  [default: estimated]"
)
@click.option(
    "--threshold", type=float, help="A user is declared active above this probability, or a baseline's energy."
)
@click.option("--model", metavar="FILE", help="For du-jad: a model from `jad train`.")
@click.option("--rounds", type=int, help="For turbo: the largest number of rounds.")
@click.option(
    "--max-offset-hz",
    type=float,
    help="For turbo and du-jad: the largest carrier offset.  [default: 2% of the spacing]",
)
@click.option(
    "--max-delay-s", type=float, help="For turbo and du-jad: the largest timing error.  [default: half the prefix]"
)
@click.option("--iterations", type=int, help="For the baselines: the largest number of iterations.")
@click.option("--keep-misfits", is_flag=True, help="List packets even from frames that do not fit the format.")
@click.option("--with-channel", is_flag=True, help="With --json, give each packet its channel estimate.")
@click.option("--messages", is_flag=True, help="The users send messages. List those, in place of their packets.")
@click.option("--pcap", metavar="FILE", help="Also write the packets to this file or named pipe, for Wireshark.")
@click.option("--threads", default=0, help="Frames worked on at once; 0 is one for each core.")
@click.option("--scheduler", metavar="ADDRESS", help="Spread the frames over this Dask cluster.")
@click.option("--workers", type=int, help="Spread the frames over this many local processes; 0 is one for each core.")
@json_option
def command(
    files: tuple[str, ...],
    air: bool,
    sample_rate: float | None,
    offset: int | None,
    detector: str,
    noise_power: str | None,
    keep_misfits: bool,
    with_channel: bool,
    messages: bool,
    pcap: str | None,
    threads: int,
    scheduler: str | None,
    workers: int | None,
    as_json: bool,
    **options: Any,
) -> None:
    """Find who sent what in a capture.

    The capture may be SigMF, WAV, .npy, .npz, .mat, raw samples, or the output of a File Meta Sink. Name one file, or
    one for each access point or antenna, in order. The format comes from the capture's metadata or from the options.
    The exit status is 1 if no frame looks like that format.
    """
    own = given({name: options.pop(name) for name in _OF_THE_DETECTOR})
    detector, more = parse_line(detector)
    if both := own.keys() & more.keys() | {"noise_power"} & (set() if is_own(detector) else more.keys()):
        raise ValueError(f"give {min(both)} only as --{min(both).replace('_', '-')}")
    own |= more
    refuse_if_given(() if as_json else ["with_channel"], "needs --json")
    if pcap is not None and not (pcap.lower().endswith(".pcap") or Path(pcap).is_fifo()):
        raise ValueError(f"--pcap is {pcap!r}; it must end in .pcap, or be a named pipe")
    if bool(threads) + (scheduler is not None) + (workers is not None) > 1:
        raise ValueError("give only one of --threads, --workers and --scheduler")
    if air and offset is not None:
        raise ValueError("--offset cannot go with --air, where the beacon shows the frames")
    refuse_if_given(() if air else ["sample_rate"], "is for --air; any other capture has one sample a symbol")
    if not any(file.lower().endswith(SUFFIXES) for file in files):
        refuse_if_given(["variable"], "is for .mat and .npz files, and none is named")
    settings = given(options)
    check_for_a_beacon = (lambda: None) if air else cache(partial(_refuse_a_beacon, files, settings))
    try:
        recording = (
            AirCaptures(files, sample_rate=sample_rate, **settings)
            if air
            else Recording(files, None, offset, **settings)
        )
    except ValueError:
        check_for_a_beacon()
        raise
    part = part_type(Path(files[0]).suffix[1:])
    if options["datatype"] is None and part is not None and part != np.dtype("<f4"):
        click.echo(f"The suffix says {in_words(part)}, not complex64", err=True)
    fmt, noise = recording.format, None if noise_power is None else parse_values(noise_power)
    warnings.simplefilter("ignore", DamagedFrameWarning)
    warnings.simplefilter("ignore", OverloadWarning)
    made = build_detector(detector, fmt, noise[0] if noise and len(noise) == 1 else noise, own)
    receiver, threads = Receiver(made, keep_misfits, with_channel), thread_count(threads)

    counts, summary = ErrorCounts(), CaptureSummary(fmt, keep_misfits)
    assembler = Assembler(fragment_len(fmt)) if messages else None
    if not as_json:
        tracked = made(np.zeros((fmt.antennas, fmt.frame_len))).offset_hz is not None
        click.echo(_row({name: name for name in Packet._fields if tracked or name not in ("offset_hz", "delay_s")}))
    steps = len(recording) if isinstance(recording, Recording) else recording.periods * (fmt.aps + 1)
    with progress("Frames", steps) as advance, _pcap_writer(pcap, fmt) as write:
        for frame, report in _reports(receiver, _frames(recording, advance), threads, scheduler, workers):
            if not (report.fits or report.damaged):
                check_for_a_beacon()
            for packet in _assembled(assembler, report.packets) if assembler else report.packets:
                _print(packet, as_json)
                write(packet)
            summary.add(frame, report)
            counts += report.counts
            advance()

    if not summary.packets:
        check_for_a_beacon()
    if counts.frames:
        print_rates({detector: counts}, "against the ground truth", stderr=as_json)
    if isinstance(recording, AirCaptures):
        rows = (
            [ap, *(rounded(getattr(state, name), 4 if name == "clipping" else 1) for name in _OF_A_RADIO)]
            for ap, state in sorted(recording.states.items())
        )
        print_table(["ap", *_OF_A_RADIO], rows, stderr=True)
    summary.close()
    if assembler:
        assembler.give_up()
        text = "{messages} messages came out, {incomplete} were incomplete, and {refused} began before the capture"
        click.echo(text.format_map(assembler.counts), err=True)
        if malformed := assembler.counts["malformed"]:
            warnings.warn(f"{malformed} packets are no part of a message; leave out --messages", stacklevel=1)


def _assembled(assembler: Assembler, packets: Iterable[Packet]) -> Iterator[Packet]:
    """The packets that complete a message, each with that message as its payload."""
    for packet in packets:
        _, message = assembler.add(packet.user, packet.payload)
        if message is not None:
            yield packet._replace(payload=message)


@contextmanager
def _pcap_writer(path: str | None, fmt: FrameFormat) -> Iterator[Callable[[Packet], object]]:
    """A packet's time is its frame's number times the period, or times a second if the format has no waveform."""
    if path is None:
        yield lambda _: None
        return
    period_s = fmt.waveform.period_s if fmt.waveform else 1
    with Path(path).open("wb", buffering=0) as file:  # So that it ends with a whole record, even after SIGTERM.
        file.write(PCAP_HEADER)
        yield lambda packet: file.write(pcap_record(packet.metadata(), packet.payload, packet.frame * period_s))


def _refuse_a_beacon(files: tuple[str, ...], settings: dict[str, Any]) -> None:
    """When frames cannot be read or hold no packets, look whether --air was forgotten."""
    reading = {name: settings[name] for name in ("variable", "datatype", "layout") if name in settings}
    guesses: list[tuple[tuple[str, ...], dict[str, Any]]] = [(files, settings | {"verify": False})]
    guesses += [(files[:1], reading | {"waveform": "default", "antennas_per_ap": count}) for count in (1, 2, 4)]
    for paths, guess in guesses:
        found = False
        with warnings.catch_warnings(), suppress(ValueError):
            warnings.simplefilter("ignore")
            found = AirCaptures(paths, **guess).hold_a_beacon()
        if found:
            raise ValueError("the capture holds a beacon, so it is a radio's own samples and not frames; give --air")


def _frames(recording: Recording | AirCaptures, advance: Callable[[], None]) -> Iterator[Captured]:
    if isinstance(recording, AirCaptures):
        return (Captured(*frame, None) for frame in recording.frames(advance))
    return (Captured(recording.number(index), each, recording.truth(index)) for index, each in enumerate(recording))


def _reports(
    receiver: Receiver,
    frames: Iterator[Captured],
    threads: int,
    scheduler: str | None,
    workers: int | None,
) -> Iterator[tuple[Captured, Report]]:
    if scheduler is None and workers is None:
        with ThreadPool(threads) as pool:
            yield from in_order(partial(pool.submit, receiver.report), frames, lambda: 2 * threads)
        return
    from ..runtime.cluster import connect

    with connect(scheduler, workers or 0) as client:
        # The first frame stays here, where the detector's check of the noise power can warn the user.
        yield from ((frame, receiver.report(frame)) for frame in islice(frames, 1))
        yield from on_cluster(client, receiver, frames)


_WIDTHS = {"frame": 6, "user": 6, "probability": 12, "snr_db": 7, "offset_hz": 10, "delay_s": 11}


def _print(packet: Packet, as_json: bool) -> None:
    record = json_record(packet.metadata(), packet.payload)
    if as_json:
        echo_json(record)
    else:
        click.echo(_row(record))


def _row(record: dict[str, Any]) -> str:
    cells = (f"{record[name]:>{width}}" for name, width in _WIDTHS.items() if name in record)
    return f"{' '.join(cells)}  {record['payload']}"
