"""Arrays in NumPy's and MATLAB's files."""

from pathlib import Path
from typing import Any

import numpy as np

_NPY, _HDF5 = b"\x93NUMPY", b"\x89HDF\r\n\x1a\n"
_MATLAB_HEADER_BYTES = 512


def read_npy(file: Path) -> np.memmap:
    """The array, mapped and not read."""
    with file.open("rb") as stream:
        if stream.read(len(_NPY)) != _NPY:
            raise ValueError("it is not a .npy file")
    try:
        return np.load(file, mmap_mode="r", allow_pickle=False)
    except ValueError as error:
        raise ValueError(f"it is cut off, or holds Python objects ({error})") from error


def read_mat(file: Path, variable: str | None, usual: str) -> Any:
    """The array `variable`; without one, that called `usual`, or else the file's only array.

    A version 7.3 file gives a `LazyMatrix`, any other an ndarray.
    """
    with file.open("rb") as stream:
        stream.seek(_MATLAB_HEADER_BYTES)
        modern = stream.read(len(_HDF5)) == _HDF5
    if modern:
        import h5py

        found = {name: each for name, each in h5py.File(file, "r").items() if isinstance(each, h5py.Dataset)}
        names = [name for name, each in found.items() if each.size > 1 and each.attrs.get("MATLAB_class") != b"char"]
        return LazyMatrix(found[_choose(names, variable, usual)])

    from scipy.io import loadmat, whosmat

    names = [
        name for name, shape, kind in whosmat(file) if kind not in ("char", "cell", "struct") and np.prod(shape) > 1
    ]
    name = _choose(names, variable, usual)
    return loadmat(file, variable_names=[name])[name]


def _choose(names: list[str], variable: str | None, usual: str) -> str:
    wanted = variable or (names[0] if len(names) == 1 else usual)
    if wanted not in names:
        raise ValueError(f"it has no array called {wanted}; its arrays are: {', '.join(names) or 'none'}")
    return wanted


class LazyMatrix:
    """An HDF5 dataset as MATLAB shows it, with the axes reversed and complex numbers joined. Slicing reads it."""

    def __init__(self, dataset: Any) -> None:
        self._dataset, self._paired = dataset, dataset.dtype.names == ("real", "imag")
        self.shape, self.ndim = dataset.shape[::-1], dataset.ndim
        self.dtype = np.dtype(complex) if self._paired else dataset.dtype

    def __getitem__(self, index: tuple[int | slice, ...]) -> np.ndarray:
        part = self._dataset[index[::-1]]
        return (part["real"] + 1j * part["imag"] if self._paired else part).T

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        return self[(slice(None),) * self.ndim]
