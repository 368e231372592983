"""Radios' own captures, one for each access point, which may start at different moments."""

import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from .._support.files import PathLike, reading
from ..air.access_point import AccessPoint, Heard, State
from ..air.joiner import merged
from ..air.layout import Layout
from ..air.timing import MAX_CLOCK
from .opening import Opener, agreed_format, named_files
from .timeline import Source


class AirCaptures:
    """Iterates over the frames that any access point heard, by the beacon's numbers. The arguments are `Recording`'s.

    Attributes:
        format: the frames' format.
        periods: about how many the longest capture holds.
        states: each access point's, at its last beacon so far, or else at its end.
    """

    def __init__(
        self,
        paths: Sequence[PathLike],
        variable: str | None = None,
        datatype: str | None = None,
        layout: str | None = None,
        verify: bool = False,
        **settings: Any,
    ) -> None:
        opener, files = Opener(variable, datatype, layout, assumed="interleaved"), named_files(paths, verify)
        fmt = self.format = agreed_format(({} if "format" in settings else {"aps": len(files)}) | settings, files)
        self._layout = Layout(fmt)
        if len(files) != fmt.aps:
            raise ValueError(f"{len(files)} file(s) are named, but the format has {fmt.aps} aps; name one for each")
        self._sources = [self._checked(opener(each, fmt.antennas_per_ap, self._layout.period_len)) for each in files]
        self.periods = -(-max(each.stream.length for each in self._sources) // self._layout.period_len)
        self.states: dict[int, State] = {}

    def __iter__(self) -> Iterator[Heard]:
        yield from merged(self.format, [self._heard(ap, source) for ap, source in enumerate(self._sources)])
        troubles = [
            f"{self._sources[ap].path}: {state.trouble or 'it ends before its first frame does'}"
            for ap, state in sorted(self.states.items())
            if not state.frames
        ]
        if len(troubles) == self.format.aps:
            raise ValueError(
                f"no capture holds a frame ({troubles[0]}). Each must have {self.format.antennas_per_ap} interleaved"
                f" antenna(s) at {self._layout.sample_rate:.0f} samples a second; check the format and --datatype"
            )
        for trouble in troubles:
            warnings.warn(f"no frame came from {trouble}", stacklevel=1)

    def _checked(self, source: Source) -> Source:
        with reading("recording", source.path):
            if source.stream.channels != (antennas := self.format.antennas_per_ap):
                raise ValueError(f"it has {source.stream.channels} channel(s), but antennas_per_ap is {antennas}")
            rate, needed = source.sigmf and source.sigmf.sample_rate, self._layout.sample_rate
            if isinstance(rate, int | float) and abs(rate / needed - 1) > MAX_CLOCK:
                raise ValueError(f"its core:sample_rate is {rate}, but the format needs {needed:.0f}; resample it")
        return source

    def _heard(self, ap: int, source: Source) -> Iterator[Heard]:
        point, length, step = AccessPoint(self._layout), source.stream.length, self._layout.period_len
        best: State | None = None
        for start in range(0, length, step):
            with reading("recording", source.path), np.errstate(over="ignore"):
                samples = np.asarray(source.stream.read(start, min(step, length - start)), np.complex64)
            frames = list(point.hear(samples.T))
            if frames and (state := point.state()).beacon_snr_db is not None:
                best = state
            yield from _whole(frames, source)
        yield from _whole(list(point.finish()), source)
        last = point.state()
        self.states[ap] = (best or last)._replace(frames=last.frames)


def _whole(frames: list[Heard], source: Source) -> Iterator[Heard]:
    for frame in frames:
        if np.isfinite(frame.symbols).all():
            yield frame
        else:
            warnings.warn(f"recording {source.path}: frames that hold NaN or infinity are left out", stacklevel=1)
