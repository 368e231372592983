"""The arrays of a channel bank, in an .npz, .npy or .mat file."""

import math
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from ..frames.mat_files import read_mat, read_variables
from ..frames.npy_file import NpyFile

MAX_BYTES = 8 * 2**30
OPTIONAL = ("antennas_per_ap", "ap_positions", "user_positions", "spacing_hz")


def read_arrays(file: Path) -> dict[str, np.ndarray]:
    """`channel`, and those of the OPTIONAL arrays that the file has. Its only array may have any name."""
    suffix = file.suffix.lower()
    if suffix == ".npy":
        return {"channel": _whole(NpyFile(file))}
    if suffix == ".mat":
        return {"channel": _whole(read_mat(file, None, "channel")), **read_variables(file, OPTIONAL)}
    if not zipfile.is_zipfile(file):
        raise ValueError("it is not an .npz file, or it is cut off. The name of another bank must end in .npy or .mat")
    with np.load(file, allow_pickle=False) as archive:
        _check_size(sum(member.file_size for member in archive.zip.infolist()))
        others = [name for name in archive.files if name not in OPTIONAL]
        if "channel" not in others and len(others) != 1:
            raise ValueError(f"it has no array called channel; its arrays are: {', '.join(archive.files[:20])}")
        channel = archive["channel" if "channel" in others else others[0]]
        return {"channel": channel, **{name: archive[name] for name in OPTIONAL if name in archive}}


def _whole(array: Any) -> np.ndarray:
    _check_size(math.prod(array.shape) * array.dtype.itemsize)
    return np.asarray(array)


def _check_size(size: int) -> None:
    if size > MAX_BYTES:
        raise ValueError(f"it unpacks to more than the limit of {MAX_BYTES >> 30} GiB")
