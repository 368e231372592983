"""A capture as a sequence of frames, whatever files it is in."""

import os
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from .._support.checks import instance, one_of, whole
from .._support.files import PathLike, or_example, reading
from ..frames.format import FrameFormat, keywords
from ..frames.mat_files import read_mat
from ..frames.npy_file import NpyFile
from ..frames.settings import FORMAT_SETTINGS, check_agreement, format_keywords
from .datatypes import checked_type, type_name
from .extension import Truth, stated_truth
from .file_meta import header_file, open_file_meta
from .grid import annotated_frames, even_grid, marked_grid
from .raw import LAYOUTS, open_raw
from .sigmf_files import recordings, sigmf_file
from .sigmf_reader import SigmfRecording
from .streams import Array, Stream
from .timeline import Source, Timeline


class Recording:
    """The frames of a capture: `len(recording)`, `recording[index]` as (antennas, frame_len) complex64, iteration.

    Args:
        paths: SigMF, raw, File Meta Sink, .npy or .mat: one file, or one for each access point or antenna, in order.
        fmt: the format. Without it, `settings` give FrameFormat's keywords, the metadata the rest, then the defaults.
        offset: the first frame's first sample; frames then follow without gaps. None follows SigMF's annotations.
        variable: the array's name in a .mat file, such as "Y" or "rx.iq".
        datatype: of a raw file, such as "sc16". None goes by its suffix, or else takes complex64.
        layout: of a raw file's antennas: "interleaved", "by-antenna" or "by-frame". None checks for the first.
        verify: check SigMF's core:sha512, which reads all the samples once.

    Attributes:
        format: the frames' format.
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
        self._variable, self._part = variable, None if datatype is None else checked_type(datatype)
        self._layout = None if layout is None else one_of("layout", layout, LAYOUTS)
        files = _files(paths, verify)
        self.format = _agreed_format(format_keywords(settings), [each for each in files if not isinstance(each, Path)])
        self._timeline, frame_len = self._open(files), self.format.frame_len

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

    def __getitem__(self, index: int) -> np.ndarray:
        return self._timeline.read(int(self._grid.starts[index]), self.format.frame_len)

    def number(self, index: int) -> int:
        """A frame's number. It is `index`, unless frames before it were lost."""
        return int(self._grid.numbers[index])

    def truth(self, index: int) -> Truth | None:
        """What was sent in a frame, `active` (users,) and `symbols` (users, data_len), if the recording holds it."""
        with reading("recording", self._timeline.placed[0].source.path):
            return stated_truth(self._marks.get(int(self._grid.starts[index]), {}), self.format)

    def _open(self, files: list[Path | SigmfRecording]) -> Timeline:
        fmt, sources = self.format, []
        sizes = f"the format has {fmt.antennas} antennas ({fmt.aps} aps × {fmt.antennas_per_ap} antennas_per_ap)"
        for each in files:
            if isinstance(each, Path) and fmt.antennas % len(files):
                raise ValueError(f"{len(files)} files cannot hold equal shares: {sizes}")
            with reading("recording", path := each if isinstance(each, Path) else each.path):
                if self._variable and path.suffix.lower() != ".mat":
                    warnings.warn(f"recording {path} is no .mat file, so variable is ignored", stacklevel=3)
                if isinstance(each, Path):
                    sources.append(Source(path, self._plain(path, fmt.antennas // len(files)), None))
                else:
                    self._agree(each.part, "interleaved")
                    sources.append(Source(path, each.stream, each))
        timeline = Timeline(sources, fmt.antennas, fmt.frame_len)
        if timeline.channels != fmt.antennas:
            raise ValueError(f"the recording has {timeline.channels} channel(s), but {sizes}")
        return timeline

    def _plain(self, file: Path, channels: int) -> Stream:
        suffix = file.suffix.lower()
        if suffix in (".npy", ".mat"):
            array = NpyFile(file) if suffix == ".npy" else read_mat(file, self._variable, "received")
            stream = Array(array, channels, self.format.frame_len)
            self._agree(np.zeros(0, array.dtype).real.dtype, None)
            return stream
        if headers := header_file(file):
            self._agree(self._part, "interleaved")
            return open_file_meta(file, headers, channels, self._part)
        return open_raw(file, channels, self.format.frame_len, self._part, self._layout)

    def _agree(self, part: np.dtype | None, layout: str | None) -> None:
        """Refuse options that contradict a file which describes itself."""
        if self._part is not None and part is not None and self._part != part:
            raise ValueError(f"datatype is {type_name(self._part)}, but the file states {type_name(part)}")
        if self._layout not in (None, layout):
            raise ValueError(f"layout is {self._layout!r}, but it is only for raw files")


def _files(paths: PathLike | Sequence[PathLike], verify: bool) -> list[Path | SigmfRecording]:
    """Each SigMF recording, with collections unfolded, and each other file."""
    named = [
        Path(or_example(path)).expanduser() for path in ([paths] if isinstance(paths, str | os.PathLike) else paths)
    ]
    if not named or len({(sigmf_file(path) or path).resolve() for path in named}) < len(named):
        raise ValueError("paths must name one or more recordings, each once; a SigMF pair needs only its .sigmf-meta")
    files: list[Path | SigmfRecording] = []
    for path in named:
        with reading("recording", (described := sigmf_file(path)) or path) as file:
            if verify and not described:
                raise ValueError("it is not SigMF, so there is no core:sha512 to verify")
            files += [SigmfRecording(each, verify) for each in recordings(file)] if described else [file]
    return files


def _agreed_format(given: dict[str, Any], described: list[SigmfRecording]) -> FrameFormat:
    """Settings may add to what the recordings state, but not contradict it."""
    stated: dict[str, Any] = {}
    for one in described:
        stated = one.stated | stated
    merged = stated | given
    if "aps" not in merged and described and "antennas_per_ap" in merged:
        channels = sum(one.stream.channels for one in described)
        merged["aps"] = max(channels // whole("antennas_per_ap", merged["antennas_per_ap"], 1), 1)
    for one in described:
        check_agreement(merged, one.stated, f"recording {one.path}")
    return FrameFormat(**merged)
