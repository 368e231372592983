"""From the paths and options that a user gives to open files, and the format that they agree on."""

import os
import warnings
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .._support.checks import one_of, whole
from .._support.files import PathLike, blaming, reading
from .._support.locating import locate
from ..frames.format import FrameFormat
from ..frames.mat_files import read_mat
from ..frames.npy_file import NpyFile
from ..frames.settings import check_agreement, format_keywords
from .array_files import SUFFIXES, format_in, read_npz
from .datatypes import checked_type, type_name
from .file_meta import header_file, open_file_meta
from .pipes import STDIN, Pipe, is_pipe
from .raw import LAYOUTS, open_raw, raw_part
from .sigmf_files import recordings, sigmf_file
from .sigmf_reader import SigmfRecording
from .signatures import head_of, refuse_compressed
from .streams import Array, Stream
from .timeline import Source
from .wav import is_wav, open_wav


class Opener:
    """Opens files as `Recording`'s options say."""

    def __init__(self, variable: str | None, datatype: str | None, layout: str | None) -> None:
        self._variable = variable
        self._part = None if datatype is None else checked_type(datatype)
        self._layout = None if layout is None else one_of("layout", layout, LAYOUTS)

    def __call__(self, file: Path | SigmfRecording, channels: int, frame_len: int) -> Source:
        """A file that does not state its `channels` is taken to have them."""
        path = file if isinstance(file, Path) else file.path
        with blaming("recording", path):
            if self._variable and path.suffix.lower() not in SUFFIXES:
                warnings.warn(f"recording {path} is no .mat or .npz file, so variable is ignored", stacklevel=4)
            if isinstance(file, Path):
                return Source(path, self._plain(path, channels, frame_len), None)
            self._agree(file.part, "interleaved")
            return Source(path, file.stream, file)

    def _plain(self, file: Path, channels: int, frame_len: int) -> Stream:
        if is_pipe(file):
            if self._layout == "by-antenna":
                raise ValueError("layout 'by-antenna' needs the whole length, which a pipe does not tell; use a file")
            return Pipe(file, raw_part(file, self._part), channels, frame_len if self._layout == "by-frame" else 1)
        suffix = file.suffix.lower()
        if suffix in (".npy", *SUFFIXES):
            named = partial(read_mat, usual="received") if suffix == ".mat" else read_npz
            array = NpyFile(file) if suffix == ".npy" else named(file, self._variable)
            stream = Array(array, channels, frame_len)
            self._agree(np.zeros(0, array.dtype).real.dtype, None)
            return stream
        if is_wav(file):
            self._agree((wav := open_wav(file)).part, "interleaved")
            return wav
        if headers := header_file(file):
            self._agree(self._part, "interleaved")
            return open_file_meta(file, headers, channels, self._part)
        return open_raw(file, channels, frame_len, self._part, self._layout)

    def _agree(self, part: np.dtype | None, layout: str | None) -> None:
        """Refuse options that contradict a file which describes itself."""
        if self._part is not None and part is not None and self._part != part:
            raise ValueError(f"datatype is {type_name(self._part)}, but the file states {type_name(part)}")
        if self._layout not in (None, layout):
            raise ValueError(f"layout is {self._layout!r}, but it is only for raw files")


def named_files(paths: PathLike | Sequence[PathLike], verify: bool) -> list[Path | SigmfRecording]:
    """Each SigMF recording, with collections unfolded, and each other file or pipe."""
    given = [paths] if isinstance(paths, str | os.PathLike) else paths
    named = [_located(path) for path in given]
    if not named or len({(sigmf_file(path) or path).resolve() for path in named}) < len(named):
        raise ValueError("paths must name one or more recordings, each once; a SigMF pair needs only its .sigmf-meta")
    files: list[Path | SigmfRecording] = []
    for path in named:
        described = None if is_pipe(path) else sigmf_file(path)
        if verify and not described:
            raise ValueError(f"recording {path}: it is not SigMF, so there is no core:sha512 to verify")
        if is_pipe(path):
            files.append(path)
        elif described:
            with reading("recording", described) as file:
                files += [SigmfRecording(each, verify) for each in recordings(file)]
        else:
            with reading("recording", path) as file:
                refuse_compressed(file, head_of(file))
            files.append(file)
    return files


def _located(path: PathLike) -> Path:
    if path == STDIN:
        return Path(STDIN)
    file = Path(locate(path, lambda each: os.path.lexists(each) or sigmf_file(each))).expanduser()
    return file.absolute() if str(file) == STDIN else file  # Path would shorten ./- to standard input's name.


def side_by_side(files: list[Path | SigmfRecording], opener: Opener, fmt: FrameFormat) -> list[Source]:
    """Files of frames. Those that do not state their channels hold equal shares of the antennas."""
    if fmt.antennas % len(files) and any(isinstance(each, Path) for each in files):
        raise ValueError(f"{len(files)} files cannot hold equal shares: {antennas_in_words(fmt)}")
    return [opener(each, fmt.antennas // len(files), fmt.frame_len) for each in files]


def antennas_in_words(fmt: FrameFormat) -> str:
    return f"the format has {fmt.antennas} antennas ({fmt.aps} aps × {fmt.antennas_per_ap} antennas_per_ap)"


def agreed_format(settings: dict[str, Any], files: list[Path | SigmfRecording]) -> FrameFormat:
    """Settings may add to what the recordings state, but not contradict it."""
    given, described = format_keywords(settings), [each for each in files if not isinstance(each, Path)]
    statements = {one.path: one.stated for one in described}
    for path in (each for each in files if isinstance(each, Path) and not is_pipe(each)):
        with reading("recording", path):
            statements[path] = format_in(path)
    merged: dict[str, Any] = {}
    for stated in statements.values():
        merged = stated | merged
    merged |= given
    if "aps" not in merged and described and "antennas_per_ap" in merged:
        channels = sum(one.stream.channels for one in described)
        merged["aps"] = max(channels // whole("antennas_per_ap", merged["antennas_per_ap"], 1), 1)
    for path, stated in statements.items():
        check_agreement(merged, stated, f"recording {path}")
    return FrameFormat(**merged)
