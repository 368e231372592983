"""Finding the file that a relative path means: in the current folder, beside a flowgraph, or among the examples."""

import inspect
import logging
import os
import warnings
from collections.abc import Callable
from functools import cache
from pathlib import Path

from .files import EXAMPLES, PathLike

SHIPPED_BANK = "munich.npz"


def locate(path: PathLike, exists: Callable[[Path], object] = os.path.lexists) -> PathLike:
    """The file to read for `path`. If none is found, `path` is returned, so that the error shows the user's words.

    Args:
        exists: whether a candidate names something. SigMF has several spellings for one recording.
    """
    if not isinstance(path, str | os.PathLike) or (file := Path(path).expanduser()).is_absolute():
        return path
    for folder in _folders():
        if exists(folder / file):
            return folder / file if folder.parts else path
    if os.fspath(path) not in {each.name for each in EXAMPLES.glob("*")}:
        return path
    if file.name == SHIPPED_BANK:
        _mention_bank()
    else:
        warnings.warn(_notice(file.name), stacklevel=1)
    return EXAMPLES / file


def beside_the_flowgraph(value: object) -> object:
    """The whole path if `value` names a file that lies beside the calling flowgraph, and otherwise `value` itself."""
    if not isinstance(value, str | Path):
        return value
    for folder in _folders():
        if os.path.isfile(folder / value):  # noqa: PTH113  Unlike Path.is_file, it accepts any text, however long.
            return type(value)(folder / value) if folder.parts else value
    return value


def _notice(name: str) -> str:
    return f"there is no {name} in this folder, so the example that is shipped with gr-jad is read: {EXAMPLES / name}"


@cache
def _mention_bank() -> None:
    """This name is the documented way to ask for the shipped bank, so it is logged once and is not a warning."""
    logging.getLogger("gnuradio.jad").warning("gr-jad: %s", _notice(SHIPPED_BANK))


def _folders() -> list[Path]:
    """Where to look, in order. GNU Radio does not tell a block which flowgraph it is in, so the call stack is read.

    While GRC checks a flowgraph, the folder of the .grc file comes first, because GRC will run the flowgraph there.
    While a generated script builds its blocks, the script's folder comes after the current one.
    """
    frame = inspect.currentframe()
    while frame := frame and frame.f_back:
        if frame.f_globals.get("__name__", "").startswith("gnuradio.grc.core"):
            element = frame.f_locals.get("self")
            graph = getattr(element, "parent_flowgraph", None) or element
            if source := getattr(graph, "grc_file_path", None):
                return [Path(source).absolute().parent, Path()]
        elif frame.f_code.co_name == "__init__" and _is_flowgraph(frame.f_locals.get("self")):
            return [Path(), Path(frame.f_code.co_filename).absolute().parent]
    return [Path()]


def _is_flowgraph(thing: object) -> bool:
    return any(kind.__name__ == "hier_block2" for kind in type(thing).__mro__)
