"""Radios' own captures, which may start at different moments and have any sample rate and tuning."""

import itertools
import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from .._support.checks import real
from .._support.files import PathLike, blaming
from ..air.access_point import ApFrame
from ..air.alignment import merged
from ..air.joiner import Joiner
from ..air.layout import Layout
from ..air.resampling import ratio_for
from ..air.timing import NO_BEACON
from ..air.tuning import outside_the_band
from .air_tracks import AirFile, Track, tracks_of
from .opening import Opener, agreed_format, named_files
from .pipes import is_pipe
from .streams import Stream
from .timeline import Source

PROBES, PROBED_PERIODS = 4, 3
MOST_SKEW = 200
"""Pipes may begin this many periods apart. A frame waits no longer than that for one that has not delivered it."""
PATIENCE = 50
"""If a pipe has given no frame after this many periods, a warning says why."""


class AirCaptures:
    """The frames that any access point received, by the beacon's numbers.

    Args:
        paths: one file or pipe for each access point, or one for each antenna.
        sample_rate: of the files that do not state their own.
        network_offset_hz: how far the network's carrier is above the centre frequency, for all files or for each.
        carrier_hz: the network's carrier, for files that state their centre frequency. Without either of the two, the
            beacon is searched for in each file's whole band. The other arguments are `Recording`'s.

    Attributes:
        format: the frames' format.
        periods: about how many the longest capture holds, or None for pipes.
        tracks: each set of files with a synchronisation of its own, once `frames` has begun.
    """

    def __init__(
        self,
        paths: Sequence[PathLike],
        variable: str | None = None,
        datatype: str | None = None,
        layout: str | None = None,
        verify: bool = False,
        sample_rate: float | None = None,
        network_offset_hz: Sequence[float] = (),
        carrier_hz: float | None = None,
        **settings: Any,
    ) -> None:
        opener, files = Opener(variable, datatype, layout), named_files(paths, verify)
        sizes = {} if "format" in settings else {"aps": len(files)}
        fmt = agreed_format(sizes | settings, files)
        per_file = 1 if len(files) == fmt.antennas else fmt.antennas_per_ap
        sources = [opener(each, per_file, Layout(fmt).period_len) for each in files]
        if sizes and "aps" not in settings:  # WAV and SigMF files state their channels.
            aps = max(sum(each.stream.channels for each in sources) // fmt.antennas_per_ap, 1)
            fmt = agreed_format(settings | {"aps": min(aps, len(files))}, files)
        self.format, self._layout = fmt, Layout(fmt)
        rate = None if sample_rate is None else real("sample_rate", sample_rate, 0, above=True)
        offsets = _offsets(sources, network_offset_hz, carrier_hz)
        opened = [self._air_file(source, rate, offset) for source, offset in zip(sources, offsets, strict=True)]
        self._radios = self._grouped(opened)
        self.tracks: list[Track] = []
        self.periods: int | None = None
        if not any(map(is_pipe, paths)):
            seconds = max(each.source.stream.length / each.rate for each in opened)
            self.periods = math.ceil(seconds * self._layout.sample_rate / self._layout.period_len)

    def frames(self, advance: Callable[[], None] = lambda: None) -> Iterator[ApFrame | None]:
        """In order. `advance` is called for each period of a file that is searched.

        Files are read whole before the first frame comes out. The frames of pipes come out as they arrive, and a None
        comes before each wait for more.
        """
        layout, radios = self._layout, list(enumerate(self._radios))
        if self.periods is None:  # A pipe cannot be read twice, so its antenna is never compared with another's.
            self.tracks = [Track(layout, ap, [file]) for ap, files in radios for file in files]
        else:
            self.tracks = [track for ap, files in radios for track in tracks_of(layout, ap, files)]
        # The tracks are joined as if each were an access point. The rows that they do not fill are then dropped.
        wide = replace(self.format, aps=len(self.tracks))
        starts = range(0, wide.antennas, wide.antennas_per_ap)
        rows = [start + row for start, track in zip(starts, self.tracks, strict=True) for row in range(track.antennas)]
        if self.periods is None:
            joined = self._as_they_come(Layout(wide))
        else:
            joined = merged(wide, [_all_frames(track, advance) for track in self.tracks])
        for frame in joined:
            yield frame and ApFrame(frame.number, frame.symbols[rows])
        self._report()

    def hold_a_beacon(self) -> bool:
        """A quick look at a few places of each access point's first file. The beacon of any format counts."""
        for ap, (file, *_) in enumerate(self._radios):
            span = int(PROBED_PERIODS * self._layout.period_len * file.rate / self._layout.sample_rate)
            last = max(file.source.stream.length - span, 0)
            for start in {last * probe // (PROBES - 1) for probe in range(PROBES)}:
                track = Track(self._layout, ap, [file], start)
                if any(track.read_period() for _ in range(PROBED_PERIODS)) or track.receiver.received_a_beacon:
                    return True
        return False

    def _air_file(self, source: Source, given_rate: float | None, offset_hz: float | None) -> AirFile:
        with blaming("recording", source.path):
            rate = _sample_rate(self._layout, source.stream, given_rate)
            trouble = offset_hz and outside_the_band(self._layout, rate, offset_hz)
            if trouble:
                raise ValueError(trouble)
        return AirFile(source, rate, offset_hz)

    def _grouped(self, files: list[AirFile]) -> list[list[AirFile]]:
        """The files of each access point."""
        fmt, radios, free = self.format, list[list[AirFile]](), 0
        for file in files:
            if not free:
                radios.append([])
                free = fmt.antennas_per_ap
            radios[-1].append(file)
            channels = file.source.stream.channels
            free -= channels
            if free < 0:
                raise ValueError(
                    f"recording {file.source.path}: it has {channels} channel(s), but antennas_per_ap is"
                    f" {fmt.antennas_per_ap}"
                )
        if free or len(radios) != fmt.aps:
            raise ValueError(
                f"{len(files)} file(s) are named, but the format has {fmt.aps} aps of {fmt.antennas_per_ap} antenna(s);"
                " name one file for each access point, with all its antennas, or one for each antenna"
            )
        return radios

    def _as_they_come(self, wide: Layout) -> Iterator[ApFrame | None]:
        """Read a period of each track in turn. The joiner's clock is that of the samples, so their pace is free."""
        period_s = wide.period_len / wide.sample_rate
        joiner = Joiner(wide, min(MOST_SKEW * period_s, 3600))
        for period in itertools.count():
            now = period * period_s
            for index, track in enumerate(self.tracks):
                if not track.has_arrived():
                    yield None
                for frame in track.read_period():
                    joiner.add(index, frame, now)
            if all(track.has_ended for track in self.tracks):
                break
            due = list(iter(partial(joiner.pop, now), None))
            yield from due
            if not due:
                yield None
            if period == PATIENCE:
                for trouble in self._troubles():
                    warnings.warn(f"no frame has come yet from {trouble}{self._advice(trouble)}", stacklevel=1)
                self._warn_of_signals()
        yield from iter(partial(joiner.pop, math.inf), None)
        yield None
        left_out = sum(joiner.counts[kind] for kind in ("late", "stray", "overrun"))
        if left_out:
            warnings.warn(f"{left_out} frames of single pipes were too far from the others to be joined", stacklevel=1)

    def _troubles(self) -> list[str]:
        """Each track that has given no frame, with the reason."""
        troubles = []
        for track in self.tracks:
            state = track.receiver.state()
            if not track.position:
                troubles.append(f"{track.path}: it holds no samples")
            elif not state.frames:
                troubles.append(f"{track.path}: {state.trouble or 'it ends before its first frame does'}")
        return troubles

    def _advice(self, trouble: str) -> str:
        if not trouble.endswith(NO_BEACON):
            return ""
        if any(file.offset_hz for files in self._radios for file in files):
            tuning = "Leave out --network-offset-hz or --carrier-hz to search the whole band"
        else:
            tuning = "The network's carrier frequency must lie within the capture's bandwidth"
        return (
            "; check the format and --datatype. Give --sample-rate unless the files state their rate or have"
            f" {self._layout.sample_rate:.0f} samples a second, --layout if a file's antennas are not"
            f" interleaved, and --aps or --format if there is one raw file for each antenna. {tuning}"
        )

    def _report(self) -> None:
        troubles = self._troubles()
        if len(troubles) == len(self.tracks):
            raise ValueError(f"no capture holds a frame ({troubles[0]}){self._advice(troubles[0])}")
        for trouble in troubles:
            warnings.warn(f"no frame came from {trouble}", stacklevel=1)
        self._warn_of_signals()

    def _warn_of_signals(self) -> None:
        for track in self.tracks:
            state = track.receiver.state()
            notes = [outside_the_band(self._layout, track.rate, state.offset_hz or 0)]
            if state.interference_db is not None and state.interference_db > 0:
                notes.append(f"it holds interference, up to {state.interference_db:.0f} dB over its noise")
            for note in filter(None, notes):
                warnings.warn(f"recording {track.path}: {note}", stacklevel=1)


def _all_frames(track: Track, advance: Callable[[], None]) -> Iterator[ApFrame]:
    while not track.has_ended:
        yield from track.read_period()
        advance()


def _sample_rate(layout: Layout, stream: Stream, given: float | None) -> float:
    stated = stream.sample_rate
    bandwidth = (len(layout.band) + 1) * layout.spacing_hz
    if stream.rate_is_typed and (given or not stated or stated < bandwidth):
        stated = None
    if given and stated and abs(given / stated - 1) > 1e-6:
        raise ValueError(f"--sample-rate is {given:.10g}, but the file states {stated:.10g}")
    rate = stated or given or layout.sample_rate
    ratio_for(layout, rate, "its sample rate")
    return rate


def _offsets(sources: list[Source], given: Sequence[float], carrier_hz: float | None) -> list[float | None]:
    """For each file, how far the network's carrier is above its centre frequency, or None if that is not known."""
    if carrier_hz is None:
        if len(given) not in (0, 1, len(sources)):
            raise ValueError(f"--network-offset-hz has {len(given)} values; give one, or one for each of the files")
        offsets: list[float | None] = [real("--network-offset-hz", each) for each in given] or [None]
        return offsets * (len(sources) // len(offsets))
    if given:
        raise ValueError("give only one of --carrier-hz and --network-offset-hz")
    carrier_hz = real("--carrier-hz", carrier_hz, 0, above=True)
    centres = [source.stream.centre_hz for source in sources]
    if all(centre is None for centre in centres):
        raise ValueError(
            "--carrier-hz needs files that state one centre frequency; leave it out, or give --network-offset-hz"
        )
    return [None if centre is None else carrier_hz - centre for centre in centres]
