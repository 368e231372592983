"""Feeding and reading blocks."""

import numpy as np
import pmt
from gnuradio import blocks, gr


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
