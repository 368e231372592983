"""Radios' own captures, which may start at different moments and have any sample rate."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._support.checks import real
from .._support.files import PathLike, blaming
from ..air.access_point import AccessPoint, ApFrame, State
from ..air.alignment import merged
from ..air.clipping import clipped_parts
from ..air.layout import Layout
from ..air.resampling import ratio_for
from ..air.timing import NO_BEACON
from .opening import Opener, agreed_format, named_files
from .resampling import Resampled
from .streams import Stream

PROBES, PROBED_PERIODS = 4, 3


class _File(NamedTuple):
    """One file's samples as they are stored, and at the format's sample rate."""

    path: Path
    stored: Stream
    resampled: Stream

    def read(self, stream: Stream, start: int, count: int) -> np.ndarray:
        """(channels, count) complex64 from one of the two streams."""
        with blaming("recording", self.path), np.errstate(over="ignore"):
            return np.asarray(stream.read(start, count), np.complex64).T


class AirCaptures:
    """The frames that any access point received, by the beacon's numbers.

    Args:
        paths: one file for each access point, or one for each antenna.
        sample_rate: of the files that do not state their own. The other arguments are `Recording`'s.

    Attributes:
        format: the frames' format.
        periods: about how many the longest capture holds.
        states: each access point's, at its last beacon or else at its end. Its `clipping` and its
            `interference_db` are of the whole capture.
    """

    def __init__(
        self,
        paths: Sequence[PathLike],
        variable: str | None = None,
        datatype: str | None = None,
        layout: str | None = None,
        verify: bool = False,
        sample_rate: float | None = None,
        **settings: Any,
    ) -> None:
        opener, files = Opener(variable, datatype, layout, assumed="interleaved"), named_files(paths, verify)
        sizes = {} if "format" in settings else {"aps": len(files)}
        fmt = agreed_format(sizes | settings, files)
        per_file = 1 if len(files) == fmt.antennas else fmt.antennas_per_ap
        sources = [opener(each, per_file, Layout(fmt).period_len) for each in files]
        if sizes and "aps" not in settings:  # WAV and SigMF files state their channels.
            aps = max(sum(each.stream.channels for each in sources) // fmt.antennas_per_ap, 1)
            fmt = agreed_format(settings | {"aps": min(aps, len(files))}, files)
        self.format, self._layout = fmt, Layout(fmt)
        rate = None if sample_rate is None else real("sample_rate", sample_rate, 0, above=True)
        self._radios = self._grouped(
            [_File(each.path, each.stream, self._resampled(*each[:2], rate)) for each in sources]
        )
        self._lengths = [min(each.resampled.length for each in radio) for radio in self._radios]
        self.periods = -(-max(self._lengths) // self._layout.period_len)
        self.states: dict[int, State] = {}

    def frames(self, advance: Callable[[], None] = lambda: None) -> Iterator[ApFrame]:
        """In order. `advance` is called for each period of each access point that is searched."""
        yield from merged(self.format, [self._frames_of(ap, advance) for ap in range(self.format.aps)])
        silent = {ap: state.trouble for ap, state in sorted(self.states.items()) if not state.frames}
        troubles = [
            f"{self._radios[ap][0].path}: {trouble or 'it ends before its first frame does'}"
            for ap, trouble in silent.items()
        ]
        if len(silent) == self.format.aps:
            advice = (
                "; check the format and --datatype. Give --sample-rate unless the files state their rate or have"
                f" {self._layout.sample_rate:.0f} samples a second, --layout if a file's antennas are not"
                " interleaved, and --aps or --format if there is one raw file for each antenna"
            )
            raise ValueError(f"no capture holds a frame ({troubles[0]}){advice * (silent[0] == NO_BEACON)}")
        for trouble in troubles:
            warnings.warn(f"no frame came from {trouble}", stacklevel=1)

    def hold_a_beacon(self) -> bool:
        """A quick look at a few places of each capture. The beacon of any format counts."""
        span = PROBED_PERIODS * self._layout.period_len
        for ap, length in enumerate(self._lengths):
            for start in {max(length - span, 0) * probe // (PROBES - 1) for probe in range(PROBES)}:
                point = AccessPoint(self._layout, capture=True)
                if list(point.receive(self._read(ap, start, min(span, length - start)))) or point.received_a_beacon:
                    return True
        return False

    def _resampled(self, path: Path, stream: Stream, given: float | None) -> Stream:
        layout, stated = self._layout, stream.sample_rate
        bandwidth = (len(layout.band) + 1) * layout.spacing_hz
        if stream.rate_is_typed and (given or not stated or stated < bandwidth):
            stated = None
        with blaming("recording", path):
            if given and stated and abs(given / stated - 1) > 1e-6:
                raise ValueError(f"--sample-rate is {given:.10g}, but the file states {stated:.10g}")
            ratio = ratio_for(layout, stated or given, "its sample rate")
        return stream if ratio == 1 else Resampled(stream, ratio)

    def _grouped(self, files: list[_File]) -> list[list[_File]]:
        """The files of each access point."""
        fmt, radios, free = self.format, list[list[_File]](), 0
        for file in files:
            if not free:
                radios.append([])
                free = fmt.antennas_per_ap
            radios[-1].append(file)
            if (free := free - file.stored.channels) < 0:
                raise ValueError(
                    f"recording {file.path}: it has {file.stored.channels} channel(s), but antennas_per_ap is"
                    f" {fmt.antennas_per_ap}"
                )
        if free or len(radios) != fmt.aps:
            raise ValueError(
                f"{len(files)} file(s) are named, but the format has {fmt.aps} aps of {fmt.antennas_per_ap} antenna(s);"
                " name one file for each access point, with all its antennas, or one for each antenna"
            )
        return radios

    def _read(self, ap: int, start: int, count: int) -> np.ndarray:
        """(antennas_per_ap, count) at the format's rate."""
        return np.vstack([each.read(each.resampled, start, count) for each in self._radios[ap]])

    def _frames_of(self, ap: int, advance: Callable[[], None]) -> Iterator[ApFrame]:
        point, length, step = AccessPoint(self._layout, capture=True), self._lengths[ap], self._layout.period_len
        path, best, levels = self._radios[ap][0].path, None, []
        for start in range(0, length, step):
            frames = list(point.receive(self._read(ap, start, min(step, length - start))))
            if frames and (state := point.state()).beacon_snr_db is not None:
                best = state
                levels.append(state.interference_db)
            yield from _whole(frames, path)
            advance()
        yield from _whole(list(point.finish()), path)
        last = point.state()
        clipping = float(np.mean([_clipping(each, step) for each in self._radios[ap]]))
        level = max((db for db in (*levels, last.interference_db) if db is not None), default=None)
        self.states[ap] = (best or last)._replace(frames=last.frames, clipping=clipping, interference_db=level)
        if level is not None and level > 0:
            warnings.warn(f"recording {path}: it holds interference, up to {level:.0f} dB over its noise", stacklevel=1)


def _clipping(file: _File, step: int) -> float:
    """The share of clipped parts, before resampling rounds them off."""
    length = file.stored.length
    pieces = (file.read(file.stored, start, min(step, length - start)) for start in range(0, length, step))
    return sum(map(clipped_parts, pieces)) / max(2 * length * file.stored.channels, 1)


def _whole(frames: list[ApFrame], path: Path) -> Iterator[ApFrame]:
    for frame in frames:
        if np.isfinite(frame.symbols).all():
            yield frame
        else:
            warnings.warn(f"recording {path}: frames that hold NaN or infinity are left out", stacklevel=1)
