"""Arrays in MATLAB's files, named as MATLAB names them: `Y`, `rx.iq`, `runs(2).iq`, `frames{3}`."""

import warnings
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .._support.shared_file import SharedFile

_HDF5, _MATLAB_HEADER_BYTES = b"\x89HDF\r\n\x1a\n", 512
_OCTAVE = (b"# Created by Octave", b"# name: ", b"Octave-1-")
MOST_LISTED = 12
MOST_NESTED = 32

Found = Iterator[tuple[str, Any]]


def refuse_octave(head: bytes, *also: bytes) -> None:
    """`head` is the first bytes of a file."""
    if head.startswith((*_OCTAVE, *also)):
        raise ValueError("it is in one of Octave's own formats, not MATLAB's; write it again with `save -v7`")


def read_mat(file: Path, variable: str | None, usual: str) -> Any:
    """The array `variable`; without one, that called `usual`, or else the file's only array.

    A version 7.3 file gives a `LazyMatrix`, any other an ndarray.
    """
    if _is_hdf5(file):
        import h5py

        with h5py.File(file, "r") as opened:
            nodes = {name: each for name, each in opened.items() if not name.startswith("#")}
            datasets = dict(found for name, each in nodes.items() for found in _in_hdf5(name, each, 0))
            shared = SharedFile(file, partial(h5py.File, mode="r"))
            lazy = {name: LazyMatrix(shared, each) for name, each in datasets.items()}
        return lazy[_choose(lazy, list(nodes), variable, usual)]

    wanted = variable or usual
    arrays, top = _load(file, [wanted])
    if wanted not in arrays:
        arrays, top = _load(file, None)
    return arrays[_choose(arrays, top, variable, usual)]


def read_variables(file: Path, names: Sequence[str]) -> dict[str, np.ndarray]:
    """Those of these small variables that the file has at its top. Each may also be a single number."""
    if _is_hdf5(file):
        import h5py

        with h5py.File(file, "r") as opened:
            return {name: np.array(opened[name]).T for name in names if name in opened}
    from scipy.io import loadmat

    loaded = loadmat(file, variable_names=names)
    return {name: loaded[name] for name in names if name in loaded}


def _is_hdf5(file: Path) -> bool:
    """Whether it has MATLAB's version 7.3."""
    with file.open("rb") as stream:
        head = stream.read(_MATLAB_HEADER_BYTES + len(_HDF5))
    refuse_octave(head, _HDF5, b"\x1f\x8b")  # Those of `save -hdf5` and `save -zip`.
    return head[_MATLAB_HEADER_BYTES:] == _HDF5


def _load(file: Path, names: list[str] | None) -> tuple[dict[str, np.ndarray], list[str]]:
    """The numeric arrays within these variables, or within all, and the names of the variables that were read.

    SciPy's `whosmat` would list them faster, but it fails on an object such as a string, a datetime or a table.
    """
    from scipy.io import loadmat
    from scipy.io.matlab import MatlabOpaque

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", 'Duplicate variable name "None"')
        loaded = loadmat(file, variable_names=names)
    top = [name for name in loaded if not name.startswith("__")]
    arrays = dict(found for name in top for found in _in_numpy(name, loaded[name]))
    # Older versions of SciPy call every object None, and keep the name of the last in its first field.
    if isinstance(loaded.get("None"), MatlabOpaque):
        top.append(loaded["None"][0][0].decode("latin1"))
    return arrays, top


def _choose(arrays: dict[str, Any], top: list[str], variable: str | None, usual: str) -> str:
    wanted = (variable or usual).replace(" ", "")
    if wanted in arrays:
        return wanted
    if variable or usual in top:
        names = [name for name in arrays if name.startswith(tuple(wanted + mark for mark in ".({"))]
    else:
        names = [name for name in arrays if name in top] or list(arrays)
    if len(names) != 1:
        listed = names if names and (variable or usual in top) else list(arrays)
        raise ValueError(
            f"it has no array called {wanted}; its arrays, with those in structs and cells, are: {_list(listed)}."
            " Objects, such as tables, are not read"
        )
    if names[0] not in top:
        warnings.warn(f"reading {names[0]}, the only array in that struct or cell", stacklevel=1)
    elif rivals := [name for name, each in arrays.items() if name not in top and each.dtype.kind == "c"]:
        warnings.warn(f"reading the array {names[0]}; structs or cells beside it hold {_list(rivals)}", stacklevel=1)
    return names[0]


def _list(names: list[str]) -> str:
    return ", ".join(names[:MOST_LISTED] + ["..."] * (len(names) > MOST_LISTED)) or "none"


def _in_numpy(name: str, value: Any) -> Found:
    """The numeric arrays within what `loadmat` gives."""
    if type(value) is not np.ndarray:  # Its subclasses are objects and function handles.
        return
    if value.dtype.kind in "iufc" and value.size > 1:
        yield name, value
    for number, each in enumerate(value.ravel("F") if value.dtype.kind in "OV" else (), 1):
        for field in value.dtype.names or ():
            yield from _in_numpy(f"{name}({number}).{field}" if value.size > 1 else f"{name}.{field}", each[field])
        if value.dtype.kind == "O":
            yield from _in_numpy(f"{name}{{{number}}}", each)


def _in_hdf5(name: str, node: Any, depth: int) -> Found:
    """The same in a version 7.3 file. Cells are references, and so is each field of an array of structs."""
    if depth > MOST_NESTED:
        raise ValueError(f"its structs and cells are nested more than {MOST_NESTED} deep")
    kind = node.attrs.get("MATLAB_class")
    if hasattr(node, "items"):
        for field, child in node.items() if "MATLAB_sparse" not in node.attrs else ():
            if getattr(child, "dtype", None) == np.dtype(object) and "MATLAB_class" not in child.attrs:
                for number, reference in enumerate(child[()].ravel(), 1):
                    yield from _in_hdf5(f"{name}({number}).{field}", node.file[reference], depth + 1)
            else:
                yield from _in_hdf5(f"{name}.{field}", child, depth + 1)
    elif "MATLAB_empty" in node.attrs or "MATLAB_object_decode" in node.attrs or kind in (b"char", "char"):
        return
    elif kind in (b"cell", "cell"):
        for number, reference in enumerate(node[()].ravel(), 1):
            yield from _in_hdf5(f"{name}{{{number}}}", node.file[reference], depth + 1)
    elif node.size > 1:
        yield name, node


class LazyMatrix:
    """An HDF5 dataset as MATLAB shows it, with the axes reversed and complex numbers joined. Slicing reads it."""

    def __init__(self, file: SharedFile, dataset: Any) -> None:
        self._file, self._name, self._paired = file, dataset.name, dataset.dtype.names == ("real", "imag")
        self.shape, self.ndim = dataset.shape[::-1], dataset.ndim
        self.dtype = np.dtype(complex) if self._paired else dataset.dtype

    def __getitem__(self, index: tuple[int | slice, ...]) -> np.ndarray:
        with self._file.handle() as opened:
            part = opened[self._name][index[::-1]]
        return (part["real"] + 1j * part["imag"] if self._paired else part).T

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        return self[(slice(None),) * self.ndim]
