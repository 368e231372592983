"""Pilots in users' files: .npy, .mat or CSV."""

from pathlib import Path

import numpy as np

from .._support.checks import one_of
from .._support.files import PathLike, check_writable, read_text, reading, replacing
from .._support.locating import locate
from .mat_files import read_mat
from .pilot_csv import format_csv, parse_csv
from .pilots import normalised

SUFFIXES = (".npy", ".mat", ".csv")


def read_pilots(path: PathLike, shape: tuple[int, int]) -> np.ndarray:
    """(users, pilot_len) pilots. A file with one column a user is turned round, unless it is square."""
    with reading("pilots", locate(path)) as file:
        suffix = file.suffix.lower()
        if suffix == ".npy":
            pilots = np.lib.format.open_memmap(file, "r")
        elif suffix == ".mat":
            pilots = np.asarray(read_mat(file, None, "pilots"))
        else:
            pilots = parse_csv(read_text(file), shape)
        return normalised(pilots.T if pilots.shape == shape[::-1] != shape else pilots, shape)


def check_target(path: PathLike) -> str:
    """The suffix of a file that `write_pilots` can write."""
    check_writable(path)
    return one_of("the pilot file's suffix", Path(path).suffix.lower(), SUFFIXES)


def write_pilots(path: PathLike, pilots: np.ndarray) -> None:
    suffix = check_target(path)
    with replacing(path) as file:
        if suffix == ".npy":
            np.save(file, pilots, allow_pickle=False)
        elif suffix == ".mat":
            from scipy.io import savemat

            savemat(file, {"pilots": pilots})
        else:
            file.write(format_csv(pilots).encode())
