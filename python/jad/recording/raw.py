"""Files of bare samples. Nothing in them says how to read them, so the options and the suffix decide."""

import warnings
from pathlib import Path

import numpy as np

from .._support.shared_file import SharedFile
from .datatypes import CF32, part_type
from .signatures import head_of, refuse_not_raw
from .streams import Interleaved, Planar, Stream

LAYOUTS = ("interleaved", "by-antenna", "by-frame")
"""Antennas take turns sample by sample, follow one another through the whole file, or do so within each frame."""
PROBES, PROBE_LEN = 8, 256
LEAST, MOST = 1e-12, 1e9
"""The magnitudes between which floating-point samples lie. Other types' bytes scatter over all exponents."""


def raw_part(file: Path, given: np.dtype | None) -> np.dtype:
    """The type of a real part: the `given` one, or else that of the suffix, or else that of complex64."""
    return next(each for each in (given, part_type(file.suffix[1:]), CF32) if each is not None)


def open_raw(file: Path, channels: int, frame_len: int, given: np.dtype | None, layout: str | None) -> Stream:
    refuse_not_raw(head_of(file))
    shared, spans = SharedFile(file), [range(file.stat().st_size)]
    interleaved = layout in (None, "interleaved")
    lanes = channels if interleaved else 1
    part = raw_part(file, given)
    if given is None and part != CF32 and _holds_floats(Interleaved(shared, spans, CF32, lanes)):
        warnings.warn(f"recording {file}: despite its suffix it holds complex64, and is read as that", stacklevel=1)
        part = CF32
    # Unsigned samples have their zero between two codes, as an RTL-SDR's do.
    stored = Interleaved(shared, spans, part, lanes, half_step=part.kind == "u")
    if interleaved:
        return stored
    stream = Planar(stored, channels, frame_len if layout == "by-frame" else None)
    if layout == "by-antenna" and stream.spare_bytes:
        raise ValueError(f"it does not divide into {channels} antennas of equal length, as layout 'by-antenna' needs")
    return stream


def _holds_floats(stream: Stream) -> bool:
    """Whether the parts have the magnitudes of samples, and both signs. Releases read such a file under any suffix."""
    if stream.length < PROBES:
        return False
    count = min(PROBE_LEN, stream.length // PROBES)
    samples = np.vstack([stream.read(stream.length * probe // PROBES, count) for probe in range(PROBES)])
    with np.errstate(invalid="ignore"):
        parts = np.ascontiguousarray(samples[:, samples.any(axis=0)]).view(np.float32)
        sizes = abs(parts[np.isfinite(parts) & (parts != 0)])
        has_both_signs = (parts > 0).any(axis=0) & (parts < 0).any(axis=0)
    return bool(sizes.size and has_both_signs.all() and np.mean((sizes > LEAST) & (sizes < MOST)) > 0.99)
