"""Feeding and reading blocks, and compiling flowgraphs."""

import tempfile
from functools import cache
from pathlib import Path

import numpy as np
import pmt
from gnuradio import blocks, gr
from gnuradio.jad.blocks._compat import companion
from support import TOP, run


def replay(frames, tags=()):
    return blocks.vector_source_c(np.concatenate([f.received.T.ravel() for f in frames]), False, 16 * 64, list(tags))


def tag(offset, key, value):
    return gr.tag_utils.python_to_tag((offset, pmt.intern(key), pmt.to_pmt(value), pmt.PMT_F))


def stamp(offset, seconds):
    time = pmt.make_tuple(pmt.from_uint64(int(seconds)), pmt.from_double(seconds % 1))
    return gr.tag_utils.python_to_tag((offset, pmt.intern("rx_time"), time, pmt.PMT_F))


def stored(store):
    """Each PDU's metadata and payload."""
    return [pmt.to_python(store.get_message(index)) for index in range(store.num_messages())]


def _grcc(folder, *sources):
    run(*companion.command("grcc", "-o", *map(str, (folder, *sources))), env=companion.environment())


@cache
def _compiled_examples():
    """The text of each example's scripts. One call compiles them all, because `grcc` is slow to start."""
    with tempfile.TemporaryDirectory() as folder:
        _grcc(folder, *TOP.glob("examples/*.grc"))
        return {path.name: path.read_text() for path in Path(folder).glob("*.py")}


def compiled(name, folder, source=None):
    """The script in `folder` that `grcc` makes of the example, or of `source`."""
    script = folder / f"{name}.py"
    if source:
        _grcc(folder, source)
    else:
        folder.mkdir(exist_ok=True)
        for file, text in _compiled_examples().items():
            if file.startswith(name):  # Each embedded block has a file of its own.
                (folder / file).write_text(text)
    return script
