"""A capture as a sequence of frames, whatever files it is in."""

import os
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from .._support.checks import instance, one_of, whole
from .._support.files import PathLike, or_example, reading
from ..frames.array_files import read_mat
from ..frames.format import FrameFormat, keywords
from ..frames.settings import FORMAT_SETTINGS, check_agreement, format_keywords
from .extension import Truth, stated_truth
from .sigmf_reader import SigmfRecording, sigmf_file
from .streams import Array, Interleaved, Npy, Stream

_NOT_RAW = {b"\x93NUMPY": ".npy", b"MATLAB ": ".mat", b"PK\x03\x04": ".zip or .npz", b"RIFF": ".wav", b'{\n  "': "JSON"}


class Recording:
    """The frames of a capture: `len(recording)`, `recording[index]` as (antennas, frame_len) complex64, iteration.

    Args:
        paths: SigMF, raw complex64, .npy or .mat: one file, or one for each access point or antenna, in order.
        fmt: the format. Without it, `settings` give FrameFormat's keywords, the metadata the rest, then the defaults.
        offset: the first frame's first sample; frames then follow without gaps. None follows SigMF's annotations.
        variable: the array's name in a .mat file that holds several.

    Attributes:
        format: the frames' format.
    """

    def __init__(
        self,
        paths: PathLike | Sequence[PathLike],
        fmt: FrameFormat | None = None,
        offset: int | None = None,
        variable: str | None = None,
        **settings: Any,
    ) -> None:
        named = [
            Path(or_example(path)).expanduser() for path in ([paths] if isinstance(paths, str | os.PathLike) else paths)
        ]
        self._paths = [sigmf_file(path) or path for path in named]
        if not named or len({path.resolve() for path in self._paths}) < len(named):
            raise ValueError(
                "paths must name one or more recordings, each once; a SigMF pair needs only its .sigmf-meta"
            )
        for setting in settings:
            one_of("a setting's name", setting, FORMAT_SETTINGS)
        if fmt is not None:
            instance("fmt", fmt, FrameFormat)
            settings = keywords(fmt) | settings
        described: dict[Path, SigmfRecording] = {}
        for path, name in zip(self._paths, named, strict=True):
            with reading("recording", path) as file:
                if sigmf_file(name):
                    described[path] = SigmfRecording(file)
        self.format = _agreed_format(format_keywords(settings), described)
        self._streams = self._open(described, variable)

        self._marks: dict[int, dict[str, Any]] = {}
        if offset is None or any("jad:active" in each for one in described.values() for each in one.annotations):
            self._marks = self._annotated_frames(described)
        self._starts = self._whole_frames(offset)

    def __len__(self) -> int:
        return len(self._starts)

    def __iter__(self) -> Iterator[np.ndarray]:
        return (self[index] for index in range(len(self)))

    def __getitem__(self, index: int) -> np.ndarray:
        fmt, start, row = self.format, self._starts[index], 0
        frame = np.empty((fmt.antennas, fmt.frame_len), np.complex64)
        for path, stream in zip(self._paths, self._streams, strict=True):
            with reading("recording", path), np.errstate(over="ignore"):
                frame[row : row + stream.channels] = stream.read(start, fmt.frame_len).T
            row += stream.channels
        return frame

    def truth(self, index: int) -> Truth | None:
        """What was sent in a frame, `active` (users,) and `symbols` (users, data_len), if the recording holds it."""
        with reading("recording", self._paths[0]):
            return stated_truth(self._marks.get(self._starts[index], {}), self.format)

    def _open(self, described: dict[Path, SigmfRecording], variable: str | None) -> list[Stream]:
        fmt, files = self.format, len(self._paths)
        layout = f"the format has {fmt.antennas} antennas ({fmt.aps} aps × {fmt.antennas_per_ap} antennas_per_ap)"
        if fmt.antennas % files and len(described) < files:
            raise ValueError(f"{files} files cannot hold equal shares: {layout}")
        streams: list[Stream] = []
        for path in self._paths:
            with reading("recording", path) as file:
                streams.append(
                    described[path].stream()
                    if path in described
                    else _plain(file, fmt.antennas // files, fmt.frame_len, variable)
                )
        if (channels := sum(stream.channels for stream in streams)) != fmt.antennas:
            raise ValueError(f"the recording has {channels} channel(s), but {layout}")
        return streams

    def _annotated_frames(self, described: dict[Path, SigmfRecording]) -> dict[int, dict[str, Any]]:
        marks: dict[int, dict[str, Any]] = {}
        for path, one in described.items():
            with reading("recording", path):
                own = one.frames(self.format.frame_len)
                if marks and own and marks.keys() != own.keys():
                    raise ValueError("its annotations put the frames elsewhere than those of the files before it")
            marks = marks or own
        return marks

    def _whole_frames(self, offset: int | None) -> Sequence[int]:
        """The first sample of each whole frame. Whatever is left out is reported."""
        frame_len, lengths = self.format.frame_len, [stream.length for stream in self._streams]
        length, spare = min(lengths), any(stream.spare_bytes for stream in self._streams)
        if length < max(lengths):
            warnings.warn(
                f"the files hold {length} to {max(lengths)} samples an antenna; only the first {length} are read",
                stacklevel=3,
            )
        starts: Sequence[int]
        if offset is None and self._marks:
            starts = sorted(start for start in self._marks if start + frame_len <= length)
            cut = len(self._marks) - len(starts)
            lost = f"{cut} annotated frame(s) at the end are cut off" if cut else ""
        else:
            first = whole("offset", offset or 0, 0)
            starts = range(first, length - frame_len + 1, frame_len)
            left = (length - first) % frame_len
            lost = f"the last frame is cut off after {left} of its {frame_len} samples" if left or spare else ""
        if not starts:
            raise ValueError(
                f"the recording holds no whole frame: it has {length} samples an antenna, and a frame needs"
                f" {frame_len} from sample {offset or min(self._marks, default=0)}"
            )
        if lost:
            warnings.warn(f"{lost}; the {len(starts)} whole one(s) are read", stacklevel=3)
        return starts


def _agreed_format(given: dict[str, Any], described: dict[Path, SigmfRecording]) -> FrameFormat:
    """Settings may add to what the recordings state, but not contradict it."""
    stated: dict[str, Any] = {}
    for one in described.values():
        stated = one.stated | stated
    merged = stated | given
    if "aps" not in merged and described and "antennas_per_ap" in merged:
        channels = sum(one.channels for one in described.values())
        merged["aps"] = max(channels // whole("antennas_per_ap", merged["antennas_per_ap"], 1), 1)
    for path, one in described.items():
        check_agreement(merged, one.stated, f"recording {path}")
    return FrameFormat(**merged)


def _plain(file: Path, channels: int, frame_len: int, variable: str | None) -> Stream:
    """A file with no metadata, by its suffix; any unknown one is raw complex64."""
    if file.suffix.lower() == ".npy":
        return Npy(file, channels, frame_len)
    if file.suffix.lower() == ".mat":
        return Array(read_mat(file, variable, "received"), channels, frame_len)
    stream = Interleaved(file.open("rb"), [range(file.stat().st_size)], np.dtype("<f4"), channels)
    with file.open("rb") as raw:
        head = raw.read(8)
    for magic, kind in _NOT_RAW.items():
        if head.startswith(magic):
            raise ValueError(
                f"it is a {kind} file, not raw complex64; name SigMF, .npy and .mat files by their usual suffixes"
            )
    return stream
