"""Files of bare samples. Nothing in them says how to read them, so what is assumed is checked against the bytes."""

import warnings
from pathlib import Path

import numpy as np

from .._support.shared_file import SharedFile
from ..frames.mat_files import refuse_octave
from .datatypes import DECISIVE, GUESSED, description_bits, in_words, part_type, plausible, saturated, type_name
from .streams import Interleaved, Planar, Stream

LAYOUTS = ("interleaved", "by-antenna", "by-frame")
"""Antennas take turns sample by sample, follow one another through the whole file, or do so within each frame."""
PROBES, PROBE_BYTES = 8, 16384
_NOT_RAW = {b"\x93NUMPY": ".npy", b"MATLAB ": ".mat", b"PK\x03\x04": ".zip or .npz", b'{\n  "': "JSON"}


def open_raw(file: Path, channels: int, frame_len: int, part: np.dtype | None, layout: str | None) -> Stream:
    """`part` and `layout` are the user's word, if given."""
    refuse_octave(file)
    interleaved = channels if layout in (None, "interleaved") else 1
    raw = _probes(file, 16 * interleaved)
    for magic, kind in _NOT_RAW.items():
        if raw.startswith(magic):
            raise ValueError(
                f"it is a {kind} file, not raw samples; name SigMF, .npy, .npz and .mat files by their usual suffixes"
            )
    part = _checked_part(file, raw, part, interleaved)

    def laid_out(name: str) -> Stream:
        # Unsigned samples have their zero between two codes, as an RTL-SDR's do.
        each = channels if name == "interleaved" else 1
        stream = Interleaved(SharedFile(file), [range(file.stat().st_size)], part, each, half_step=part.kind == "u")
        return stream if name == "interleaved" else Planar(stream, channels, frame_len if name == "by-frame" else None)

    if layout is None and channels > 1:
        likeness = {name: _likeness(laid_out(name), frame_len) for name in LAYOUTS}
        best = max(likeness, key=likeness.__getitem__)
        pairs = min(channels, 256) ** 2 * min(
            max(file.stat().st_size // (2 * part.itemsize * channels * frame_len), 1), PROBES
        )
        if likeness[best] > 1.7 * max(likeness["interleaved"], 1) + 20 / pairs**0.5:
            raise ValueError(
                f"its antennas follow one another, and are not interleaved; give --layout {best} (layout={best!r})"
            )
    stream = laid_out(layout or "interleaved")
    if layout == "by-antenna" and stream.spare_bytes:
        raise ValueError(f"it does not divide into {channels} antennas of equal length, as layout 'by-antenna' needs")
    return stream


def _probes(file: Path, unit: int) -> bytes:
    """Bytes from all over the file, since a capture may begin in silence. Each piece is a multiple of `unit` bytes."""
    units, each = file.stat().st_size // unit, max(PROBE_BYTES // unit, PROBES)
    with file.open("rb") as stream:
        if units <= PROBES * each:
            return stream.read(file.stat().st_size // 16 * 16)
        pieces = []
        for number in range(PROBES):
            stream.seek(units * number // PROBES * unit)
            pieces.append(stream.read(each * unit))
        return b"".join(pieces)


def _checked_part(file: Path, raw: bytes, given: np.dtype | None, channels: int) -> np.dtype:
    """The type that the option or the suffix names, or else complex64. Only decisive evidence contradicts it."""
    part = next(each for each in (given, part_type(file.suffix[1:]), GUESSED[0]) if each is not None)
    fitting = plausible(raw, part)
    impossible = part.kind == "f" and fitting is False
    # Floats that were converted from a radio's integers can look like integers.
    rivals = [each for each in GUESSED if each.kind == "f" or part.kind != "f" or impossible]
    bits = {each: description_bits(raw, each, channels) for each in rivals if plausible(raw, each)}
    guess = next((each for each in bits if bits[each] < min(bits.values()) + DECISIVE), None)
    if guess is None:
        if not impossible:
            return part
        trouble = f"its bytes are not {in_words(part)}; name their type with --datatype (datatype=...)"
    elif not impossible and (
        fitting is None or saturated(raw, part) or bits[guess] > description_bits(raw, part, channels) - DECISIVE
    ):
        return part
    else:
        name = type_name(guess)
        trouble = (
            f"its bytes look like {in_words(guess)}, not {in_words(part)}; give --datatype {name} (datatype={name!r})"
        )
    if given is not None:
        warnings.warn(f"recording {file}: {trouble}", stacklevel=1)
    elif guess is not None and guess == GUESSED[0]:
        warnings.warn(f"recording {file}: despite its suffix it holds complex64, and is read as that", stacklevel=1)
        return guess
    else:
        raise ValueError(trouble)
    return part


def _likeness(stream: Stream, frame_len: int) -> float:
    """How strongly the antennas correlate within a frame, as they do when they receive the same users; 1 by chance."""
    frames, ratios = stream.length // frame_len, [0.0]
    for index in np.unique(np.linspace(0, frames - 1, min(frames, PROBES)).astype(int)):
        samples = stream.read(int(index) * frame_len, frame_len)[:4096, :256]
        with np.errstate(all="ignore"):
            samples = samples - samples.mean(axis=0)
            phases = np.nan_to_num(samples / abs(samples), posinf=0, neginf=0)
        if live := np.count_nonzero(phases.any(axis=0)):
            gram = abs(phases.conj().T @ phases) ** 2
            gram[gram > 0.99 * np.outer(*[abs(phases).sum(axis=0)] * 2)] = 0  # An antenna itself, or a repeated frame.
            ratios.append(float(gram.sum()) / (len(phases) * max(live * (live - 1), 1)))
    return sum(ratios) / max(len(ratios) - 1, 1)
