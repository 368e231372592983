"""Three small frames, and ways to store and read them."""

import numpy as np
import sigmf
from gnuradio import jad
from support import EASY, SMALL, frames_of

FRAMES = frames_of(EASY, 3)
STACK = np.stack([frame.received for frame in FRAMES])
SAMPLES = np.hstack(STACK).T.copy()


def write(stem, data, datatype="cf32_le", channels=16, captures=((0, {}),), annotations=(), **fields):
    """A recording made by the sigmf library."""
    (path := stem.with_name(stem.name + ".sigmf-data")).write_bytes(data)
    info = {"core:datatype": datatype, "core:num_channels": channels, **{f"core:{k}": v for k, v in fields.items()}}
    recording = sigmf.SigMFFile(global_info=info)
    for start, more in captures:
        recording.add_capture(start, dict(more))
    for start, length, label in annotations:
        recording.add_annotation(start, length, {"core:label": label})
    recording.data_file = path
    recording.tofile(path.with_suffix(".sigmf-meta"))
    return path.with_suffix(".sigmf-meta")


def read(paths, **options):
    return np.stack(list(jad.Recording(paths, SMALL, **options)))
