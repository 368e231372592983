"""A capture as a sequence of frames, whatever files it is in."""

import copy
import operator
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, overload

import numpy as np

from .._support.checks import instance, one_of, whole
from .._support.files import PathLike, blaming
from ..frames.format import FrameFormat, keywords
from ..frames.settings import FORMAT_SETTINGS
from .extension import PoolTruth, Truth, stated_truth
from .grid import Grid, annotated_frames, even_grid, marked_grid
from .opening import Opener, agreed_format, antennas_in_words, named_files, side_by_side
from .pipes import is_pipe
from .sigmf_reader import SigmfRecording
from .timeline import Timeline


class Recording:
    """The frames of a capture, as a sequence. `recording[index]` is (antennas, frame_len) complex64.

    A slice is also a `Recording`. You can copy and pickle it, and several threads or processes may read it at once.

    Args:
        paths: One file, or one for each access point or antenna. It may be SigMF, WAV, .npy, .npz, .mat, raw samples,
            or the output of a File Meta Sink.
        fmt: The `FrameFormat`. Without it, each value comes from `settings`, or else from the metadata, or else from
            the defaults.
        offset: The first sample of the first frame. The other frames then follow without gaps. With None, SigMF's
            annotations place the frames.
        variable: The name of the array in a .mat or .npz file, such as "Y" or "rx.iq".
        datatype: The sample type of a raw file, such as "sc16". With None, the suffix decides, or else it is complex64.
        layout: How the antennas share a raw file: "interleaved", "by-antenna" or "by-frame". With None, they are
            taken to be interleaved.
        verify: Whether to check SigMF's core:sha512. This reads all samples once.
        settings: Keywords of `FrameFormat`.

    Attributes:
        format: The `FrameFormat` of the frames.
    """

    def __init__(
        self,
        paths: PathLike | Sequence[PathLike],
        fmt: FrameFormat | None = None,
        offset: int | None = None,
        variable: str | None = None,
        *,
        datatype: str | None = None,
        layout: str | None = None,
        verify: bool = False,
        **settings: Any,
    ) -> None:
        for setting in settings:
            one_of("a setting's name", setting, FORMAT_SETTINGS)
        if fmt is not None:
            instance("fmt", fmt, FrameFormat)
            settings = keywords(fmt) | settings
        opener, files = Opener(variable, datatype, layout), named_files(paths, verify)
        self.format = agreed_format(settings, files)
        self._timeline, frame_len = self._open(files, opener), self.format.frame_len

        follow = offset is None or any(isinstance(each, SigmfRecording) and each.has_truth() for each in files)
        self._marks = annotated_frames(self._timeline, frame_len) if follow else {}
        if offset is None and self._marks:
            self._grid = marked_grid(self._timeline, frame_len, self._marks)
        else:
            self._grid = even_grid(self._timeline, frame_len, whole("offset", offset or 0, 0))

    def __len__(self) -> int:
        return len(self._grid.starts)

    def __iter__(self) -> Iterator[np.ndarray]:
        return (self[index] for index in range(len(self)))

    @overload
    def __getitem__(self, index: int) -> np.ndarray: ...
    @overload
    def __getitem__(self, index: slice) -> "Recording": ...
    def __getitem__(self, index: int | slice) -> "np.ndarray | Recording":
        if isinstance(index, slice):
            part = copy.copy(self)
            part._grid = Grid(self._grid.starts[index], self._grid.numbers[index])
            return part
        return self._timeline.read(int(self._grid.starts[self._place(index)]), self.format.frame_len)

    def number(self, index: int) -> int:
        """The frame's number. It equals `index`, unless earlier frames were lost or sliced off."""
        return int(self._grid.numbers[self._place(index)])

    def truth(self, index: int) -> Truth | PoolTruth | None:
        """The frame's ground truth, with `active` (users,) and `symbols` (users, data_len), or None.

        With a pool, it also has `packets`.
        """
        mark = self._marks.get(int(self._grid.starts[self._place(index)]), {})
        with blaming("recording", self._timeline.placed[0].source.path):
            return stated_truth(mark, self.format)

    def _place(self, index: int) -> int:
        if not -len(self) <= (place := operator.index(index)) < len(self):
            raise IndexError(f"index is {place}, but the recording has {len(self)} frame(s)")
        return place

    def _open(self, files: list[Path | SigmfRecording], opener: Opener) -> Timeline:
        fmt = self.format
        for file in files:
            if isinstance(file, Path) and is_pipe(file):
                raise ValueError(f"recording {file}: it is a pipe; read it with `jad detect`, or with a File Source")
        timeline = Timeline(side_by_side(files, opener, fmt), fmt.antennas, fmt.frame_len)
        if timeline.channels != fmt.antennas:
            raise ValueError(f"the recording has {timeline.channels} channel(s), but {antennas_in_words(fmt)}")
        return timeline
