"""Pilots in users' files."""

import numpy as np

from .._files import PathLike, reading


def read_pilots(path: PathLike, shape: tuple[int, int]) -> np.ndarray:
    with reading("pilots", path) as file:
        return np.load(file, allow_pickle=False)
