"""Emulated frames as plain arrays, in a .mat or an .npz file. docs/files.md specifies them."""

import json
import zipfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from .._support.files import PathLike, check_writable, parse_json, replacing
from ..channel.dataset import PARTS
from ..frames.format import FrameFormat, with_table
from ..frames.frame import Frame
from .extension import format_fields, stated_format

SUFFIXES = (".mat", ".npz")
MAX_BYTES = 2**31 - 2**20
"""Of one array. MATLAB reads no larger one from a file of version 5, and all arrays are held in memory."""
FORMAT = "jad_format"


def write_arrays(path: PathLike, fmt: FrameFormat, frames: Iterable[Frame], count: int, description: str) -> Path:
    """Write `count` frames with their ground truth. The suffix of `path` is one of SUFFIXES."""
    path, length = check_writable(path), fmt.data_len
    shapes = (fmt.antennas, fmt.frame_len), (fmt.users,), (fmt.users, length), (fmt.antennas, fmt.users)
    fmt = with_table(fmt, f"A {path.suffix} file, unlike SigMF,")
    if count > (most := MAX_BYTES // (8 * max(int(np.prod(shape)) for shape in shapes))):
        raise ValueError(f"a {path.suffix} file holds at most {most} frames of this format; record fewer, or SigMF")
    arrays: dict[str, Any] = {
        name: np.zeros((count, *shape), bool if name == "active" else np.complex64)
        for name, shape in zip(PARTS, shapes, strict=True)
    }
    arrays["payloads"] = np.zeros((count, fmt.users, fmt.payload_len), np.uint8)
    packets = []
    for index, frame in enumerate(frames):
        packets += [(index, each.user, *each.payload) for each in frame.packets] if fmt.pool else []
        for name in PARTS:
            arrays[name][index] = getattr(frame, name)
        for user, payload in frame.payloads.items():
            arrays["payloads"][index, user] = list(payload)
    if fmt.pool:
        arrays["packets"] = np.array(packets, np.int32).reshape(len(packets), 2 + fmt.payload_len)
    arrays |= {"pilots": fmt.pilots, "constellation": fmt.constellation, "description": description}
    arrays[FORMAT] = json.dumps(format_fields(fmt))
    with replacing(path) as file:
        if path.suffix.lower() == ".npz":
            np.savez_compressed(file, **arrays)
        else:
            from scipy.io import savemat

            savemat(file, arrays, do_compression=True)
    return path


def read_npz(file: Path, variable: str | None) -> np.ndarray:
    """The array called `variable`, or else `received`, or else the only one."""
    if not zipfile.is_zipfile(file):
        raise ValueError("it is not an .npz file, or it is cut off")
    with np.load(file, allow_pickle=False) as archive:
        name = variable or (archive.files[0] if len(archive.files) == 1 else "received")
        if name not in archive.files:
            raise ValueError(f"it has no array called {name}; its arrays are: {', '.join(archive.files[:20])}")
        return archive[name]


def format_in(file: Path) -> dict[str, Any]:
    """The keywords of FrameFormat that a file from `write_arrays` states. Any other file states none."""
    text = None
    if file.suffix.lower() == ".npz" and zipfile.is_zipfile(file):
        with np.load(file, allow_pickle=False) as archive:
            text = archive.get(FORMAT)
    elif file.suffix.lower() == ".mat":
        with file.open("rb") as stream:
            ours = stream.read(10) == b"MATLAB 5.0"
        if ours:
            from scipy.io import loadmat

            text = loadmat(file, variable_names=[FORMAT]).get(FORMAT)
    return {} if text is None else stated_format(parse_json(str(text.item())))
