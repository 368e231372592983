"""jad detect"""

import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, partial
from itertools import groupby, islice
from pathlib import Path
from typing import Any

import click
import numpy as np

from .._support.text import parse_line, parse_values
from ..detectors.detector import DamagedFrameWarning, OverloadWarning, on_samples_alone
from ..detectors.registry import SUPPRESS, build_detector, is_own
from ..frames.format import FrameFormat
from ..frames.packets import metadata
from ..link.assembler import Assembler
from ..link.keys import check_keyed, read_secret
from ..link.pool_assembler import PoolAssembler
from ..link.reception import assembler_for
from ..link.records import PCAP_HEADER, json_record, pcap_record
from ..metrics import ErrorCounts
from ..recording.air_captures import AirCaptures
from ..recording.datatypes import CF32, in_words, part_type
from ..recording.extension import for_counting
from ..recording.piped_frames import PipedFrames
from ..recording.pipes import is_pipe
from ..recording.raw import LAYOUTS
from ..recording.recording import Recording
from ..runtime.ordered import in_order
from ..runtime.threads import ThreadPool, thread_count
from ..study.reports import Captured, Receiver, Report, on_cluster
from ._capture_summary import CaptureSummary
from ._options import DETECTOR_HELP, DetectorLine, echo_json, format_options, given, json_option, refuse_if_given
from ._output import print_rates, print_table, progress, rounded

_OF_THE_DETECTOR = ("threshold", "model", "rounds", "iterations", "max_offset_hz", "max_delay_s", SUPPRESS)
_OF_A_RADIO = ("frames", "offset_hz", "clock_ppm", "beacon_snr_db", "level_dbfs", "clipping", "interference_db")
_Record = tuple[dict[str, Any], bytes]
_Capture = Recording | AirCaptures | PipedFrames


@click.command()
@click.argument("files", nargs=-1, required=True, metavar="FILE...")
@format_options()
@click.option("--air", is_flag=True, help="The files hold the radios' own samples, including the beacon.")
@click.option(
    "--sample-rate", type=float, help="With --air, the sample rate of files that lack one.  [default: the format's]"
)
@click.option(
    "--network-offset-hz",
    metavar="NUMBER[,...]",
    help="With --air, how far the network's carrier is above the frequency that the radios were tuned to. Give one"
    " value, or one for each file.  [default: found by the beacon]",
)
@click.option(
    "--carrier-hz",
    type=float,
    help="With --air, the network's carrier, for files that state their centre frequency, as SigMF can.",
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
@click.option(
    "--suppress-interference/--no-suppress-interference",
    default=None,
    help="Whether the detector suppresses foreign signals and a DC offset.  [default: it does]",
)
@click.option("--keep-misfits", is_flag=True, help="List packets even from frames that do not fit the format.")
@click.option("--with-channel", is_flag=True, help="With --json, give each packet its channel estimate.")
@click.option("--messages", is_flag=True, help="The users send messages. List those, in place of their packets.")
@click.option("--key", metavar="FILE", help="With --messages, the network's key, which decrypts them.")
@click.option("--pcap", metavar="FILE", help="Also write the packets to this file or named pipe, for Wireshark.")
@click.option("--threads", default=0, help="Frames worked on at once; 0 is one for each core.")
@click.option("--scheduler", metavar="ADDRESS", help="Spread the frames over this Dask cluster.")
@click.option("--workers", type=int, help="Spread the frames over this many local processes; 0 is one for each core.")
@json_option
def command(
    files: tuple[str, ...],
    air: bool,
    sample_rate: float | None,
    network_offset_hz: str | None,
    carrier_hz: float | None,
    offset: int | None,
    detector: str,
    noise_power: str | None,
    keep_misfits: bool,
    with_channel: bool,
    messages: bool,
    key: str | None,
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
    Raw samples may also come through named pipes, or through standard input if FILE is -.
    The exit status is 1 if no frame looks like that format.
    """
    own = given({name: options.pop(name) for name in _OF_THE_DETECTOR})
    detector, more = parse_line(detector)
    if both := own.keys() & more.keys() | {"noise_power"} & (set() if is_own(detector) else more.keys()):
        raise ValueError(f"give {min(both)} only as --{min(both).replace('_', '-')}")
    own |= more
    refuse_if_given(() if as_json else ["with_channel"], "needs --json")
    refuse_if_given(() if messages else ["key"], "needs --messages")
    if pcap is not None and not (pcap.lower().endswith(".pcap") or Path(pcap).expanduser().is_fifo()):
        raise ValueError(f"--pcap is {pcap!r}; it must end in .pcap, or be a named pipe")
    if bool(threads) + (scheduler is not None) + (workers is not None) > 1:
        raise ValueError("give only one of --threads, --workers and --scheduler")
    if air and offset is not None:
        raise ValueError("--offset cannot go with --air, where the beacon shows the frames")
    refuse_if_given(() if air else ["sample_rate"], "is for --air; any other capture has one sample a symbol")
    refuse_if_given(() if air else ["network_offset_hz", "carrier_hz"], "is for --air")
    settings = given(options)
    piped = any(map(is_pipe, files))
    check_for_a_beacon = (lambda: None) if air or piped else cache(partial(_refuse_a_beacon, files, settings))
    recording: _Capture
    try:
        if air:
            offsets = [] if network_offset_hz is None else parse_values(network_offset_hz)
            recording = AirCaptures(
                files, sample_rate=sample_rate, network_offset_hz=offsets, carrier_hz=carrier_hz, **settings
            )
        elif piped:
            recording = PipedFrames(files, offset, **settings)
        else:
            recording = Recording(files, None, offset, **settings)
    except ValueError:
        check_for_a_beacon()
        raise
    part = part_type(Path(files[0]).suffix[1:])
    if options["datatype"] is None and part is not None and part != CF32:
        click.echo(f"The suffix says {in_words(part)}, not complex64", err=True)
    fmt, noise = recording.format, None if noise_power is None else parse_values(noise_power)
    warnings.simplefilter("ignore", DamagedFrameWarning)
    warnings.simplefilter("ignore", OverloadWarning)
    stated = noise[0] if noise and len(noise) == 1 else noise
    made = on_samples_alone(build_detector(detector, fmt, stated, own))
    receiver, threads = Receiver(made, keep_misfits, with_channel), thread_count(threads)

    counts, summary = ErrorCounts(), CaptureSummary(fmt, keep_misfits)
    assembler = _assembler(fmt, key) if messages else None
    if not as_json:
        tracked = made(np.zeros((fmt.antennas, fmt.frame_len))).offset_hz is not None
        click.echo(
            _row({name: name for name in (*_WIDTHS, "payload") if tracked or name not in ("offset_hz", "delay_s")})
        )
    interrupted = False
    with progress("Frames", _steps(recording)) as advance, _pcap_writer(pcap, fmt) as write:
        try:
            for frame, report in _reports(receiver, _frames(recording, advance), threads, scheduler, workers):
                if not (report.fits or report.damaged):
                    check_for_a_beacon()
                records = [(metadata(packet), packet.payload) for packet in report.packets]
                for meta, payload in _assembled(assembler, fmt, records) if assembler else records:
                    _print(meta, payload, as_json)
                    write(meta, payload)
                summary.add(frame, report)
                counts += report.counts
                advance()
        except KeyboardInterrupt:
            if not piped:
                raise
            interrupted = True  # It is the usual end of a radio's stream, so the totals are still wanted.

    if not summary.packets:
        check_for_a_beacon()
    if counts.frames:
        print_rates({detector: counts}, "against the ground truth", stderr=as_json)
    if isinstance(recording, AirCaptures):
        _print_radios(recording)
    summary.close()
    if not interrupted:
        summary.refuse_if_nothing_fits()
    if assembler:
        assembler.fragments.give_up()
        text = "{messages} messages came out, {incomplete} were incomplete, and {refused} "
        text += "were encrypted or began before the capture" if fmt.pool and not key else "began before the capture"
        text += ". {forged} were forged, and {replayed} replayed" if key else ""
        click.echo(text.format_map(assembler.counts), err=True)
        if malformed := assembler.counts["malformed"]:
            warnings.warn(f"{malformed} packets are no part of a message; leave out --messages", stacklevel=1)
    if interrupted:
        raise click.Abort


def _print_radios(captures: AirCaptures) -> None:
    rows = []
    for track in captures.tracks:
        state = track.receiver.state()
        rows.append(
            [track.ap, *(rounded(getattr(state, name), 4 if name == "clipping" else 1) for name in _OF_A_RADIO)]
        )
    print_table(["ap", *_OF_A_RADIO], rows, stderr=True)


def _assembler(fmt: FrameFormat, key: str | None) -> Assembler | PoolAssembler:
    if key is not None:
        check_keyed(fmt)
    secret = None if key is None else read_secret(key)
    return assembler_for(fmt, lambda _, text: warnings.warn(text, stacklevel=1), secret=secret, live=False)


def _assembled(assembler: Assembler | PoolAssembler, fmt: FrameFormat, packets: Iterable[_Record]) -> Iterator[_Record]:
    """The messages that these packets complete."""
    for meta, payload in packets:
        message = assembler.add(meta["user"], payload, meta["frame"]).message
        if message:
            yield meta | message.metadata(meta, bool(fmt.pool)), message.data


@contextmanager
def _pcap_writer(path: str | None, fmt: FrameFormat) -> Iterator[Callable[[dict[str, Any], bytes], object]]:
    """A packet's time is its frame's number times the period, or times a second if the format has no waveform."""
    if path is None:
        yield lambda *_: None
        return
    period_s = fmt.waveform.period_s if fmt.waveform else 1
    # Without a buffer, the file ends with a whole record, even after SIGTERM.
    with Path(path).expanduser().open("wb", buffering=0) as file:
        file.write(PCAP_HEADER)
        yield lambda meta, payload: file.write(pcap_record(meta, payload, meta["frame"] * period_s))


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


def _steps(recording: _Capture) -> int | None:
    if isinstance(recording, AirCaptures):
        return recording.periods and recording.periods * (recording.format.aps + 1)
    return len(recording) if isinstance(recording, Recording) else None


def _frames(recording: _Capture, advance: Callable[[], None]) -> Iterator[Captured | None]:
    """A None means that the next frame may be long in coming."""
    if isinstance(recording, Recording):
        truths = (for_counting(recording.truth(index)) for index in range(len(recording)))
        return map(Captured, map(recording.number, range(len(recording))), recording, truths)
    frames = recording.frames(advance) if isinstance(recording, AirCaptures) else recording.frames()
    return (None if frame is None else Captured(*frame, None) for frame in frames)


def _reports(
    receiver: Receiver,
    frames: Iterator[Captured | None],
    threads: int,
    scheduler: str | None,
    workers: int | None,
) -> Iterator[tuple[Captured, Report]]:
    """The frames before a None are all reported before the next one is asked for."""
    bursts = (filter(None, burst) for has_frames, burst in groupby(frames, key=bool) if has_frames)
    if scheduler is None and workers is None:
        with ThreadPool(threads) as pool:
            for burst in bursts:
                yield from in_order(partial(pool.submit, receiver.report), burst, lambda: 2 * threads)
        return
    from ..runtime.cluster import connect

    with connect(scheduler, workers or 0) as client:
        for number, burst in enumerate(bursts):
            # The first frame stays here, where the detector's check of the noise power can warn the user.
            yield from ((frame, receiver.report(frame)) for frame in islice(burst, 0 if number else 1))
            yield from on_cluster(client, receiver, burst)


_WIDTHS = {"frame": 6, "user": 6, "probability": 12, "snr_db": 7, "offset_hz": 10, "delay_s": 11}


def _print(meta: dict[str, Any], payload: bytes, as_json: bool) -> None:
    record = json_record(meta, payload)
    if as_json:
        echo_json(record)
    else:
        click.echo(_row(record))


def _row(record: dict[str, Any]) -> str:
    cells = (f"{record[name]:>{width}}" for name, width in _WIDTHS.items() if name in record)
    return f"{' '.join(cells)}  {record['payload']}"
