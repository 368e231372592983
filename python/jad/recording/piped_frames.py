"""Demodulated frames that come through pipes."""

import itertools
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from .._support.checks import whole
from .._support.files import PathLike
from .opening import Opener, agreed_format, antennas_in_words, named_files, side_by_side


class PipedFrames:
    """Frames that follow one another from the sample `offset` on. The arguments are those of `Recording`.

    Attributes:
        format: the frames' format.
    """

    def __init__(
        self,
        paths: Sequence[PathLike],
        offset: int | None = None,
        variable: str | None = None,
        datatype: str | None = None,
        layout: str | None = None,
        verify: bool = False,
        **settings: Any,
    ) -> None:
        files = named_files(paths, verify)
        self.format = agreed_format(settings, files)
        self._offset = whole("offset", offset or 0, 0)
        self._sources = side_by_side(files, Opener(variable, datatype, layout), self.format)
        channels = sum(each.stream.channels for each in self._sources)
        if channels != self.format.antennas:
            raise ValueError(f"the files have {channels} channel(s), but {antennas_in_words(self.format)}")

    def frames(self) -> Iterator[tuple[int, np.ndarray] | None]:
        """Each frame's number and its samples (antennas, frame_len). A None comes before each wait for samples."""
        frame_len = self.format.frame_len
        for start in range(0, self._offset, frame_len):
            skipped = self._read(start, min(frame_len, self._offset - start))
            if not all(part.size for part in skipped):
                break
        for number in itertools.count():
            start = self._offset + number * frame_len
            if not all(each.stream.has_arrived(start + frame_len) for each in self._sources):
                yield None
            parts = self._read(start, frame_len)
            if any(part.shape[1] < frame_len for part in parts):
                break
            yield number, np.vstack(parts)
        yield None
        if not number:
            raise ValueError(f"the input ended before its first frame, which needs {frame_len} samples an antenna")
        if any(part.size for part in parts) or any(each.stream.spare_bytes for each in self._sources):
            warnings.warn(f"the last frame is cut off; the {number} whole one(s) are read", stacklevel=1)

    def _read(self, start: int, count: int) -> list[np.ndarray]:
        return [each.read(start, count) for each in self._sources]
