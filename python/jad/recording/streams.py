"""One file's samples, read a frame at a time, so that memory stays flat."""

from abc import ABC, abstractmethod
from bisect import bisect_right
from collections.abc import Sequence
from itertools import accumulate
from typing import Any

import numpy as np

from .._support.shared_file import SharedFile


class Stream(ABC):
    """Samples in time of some antennas.

    Attributes:
        channels: the antennas.
        length: the whole samples of each.
        spare_bytes: not 0 if something follows the last whole sample.
        gaps: where samples were lost before they reached the file, and how many, in order.
        sample_rate: in samples a second, if the file states it.
        centre_hz: the frequency that the radio was tuned to, if the file states one.
        rate_is_typed: whether the rate is only what someone typed into a block, and so is often left at a default.
    """

    channels: int
    length: int
    spare_bytes = 0
    gaps: tuple[tuple[int, int], ...] = ()
    sample_rate: float | None = None
    centre_hz: float | None = None
    rate_is_typed = False

    @abstractmethod
    def read(self, start: int, count: int) -> np.ndarray:
        """(count, channels) complex samples."""

    def has_arrived(self, stop: int) -> bool:
        """Whether the samples before `stop` can be read without waiting for their writer."""
        return True


def complex_samples(raw: bytes | bytearray, part: np.dtype, half_step: bool) -> np.ndarray:
    """(count,) complex64 from pairs of real and imaginary parts.

    Integers are scaled to ±1. With `half_step`, their zero lies half a step below the middle code.
    """
    parts = np.frombuffer(raw, part)
    if part.kind == "V":  # NumPy has no integer of 24 bits, so each gets a fourth, lowest byte.
        parts = np.pad(parts.view(np.uint8).reshape(-1, 3), ((0, 0), (1, 0))).view("<i4").ravel()
    if parts.dtype.kind != "f":
        half = 2.0 ** (8 * parts.itemsize - 1)
        parts = (parts + half_step / 2) / half - (parts.dtype.kind == "u")
    with np.errstate(over="ignore", invalid="ignore"):
        return parts.astype(np.float32).view(np.complex64)


class Interleaved(Stream):
    """Pairs of parts as `complex_samples` reads them, all antennas in turn, in the byte ranges `spans` of a file."""

    def __init__(
        self, file: SharedFile, spans: Sequence[range], part: np.dtype, channels: int, half_step: bool = False
    ) -> None:
        self._half_step = half_step
        self._file, self._spans, self.part, self.channels = file, spans, part, channels
        self._starts = [0, *accumulate(map(len, spans))]
        self._sample_bytes = 2 * part.itemsize * channels
        self.length, self.spare_bytes = divmod(self._starts[-1], self._sample_bytes)

    def read(self, start: int, count: int) -> np.ndarray:
        at, end, pieces = start * self._sample_bytes, (start + count) * self._sample_bytes, []
        while at < end:
            number = bisect_right(self._starts, at) - 1
            place = self._spans[number].start + at - self._starts[number]
            pieces.append(self._file.read(place, min(end, self._starts[number + 1]) - at))
            at += len(pieces[-1])
        return complex_samples(b"".join(pieces), self.part, self._half_step).reshape(count, self.channels)


class Planar(Stream):
    """Antennas that follow one another in a `flat` stream, `block` samples each; None for all of their samples."""

    def __init__(self, flat: Stream, channels: int, block: int | None) -> None:
        self._flat, self.channels, self._block = flat, channels, block or max(flat.length // channels, 1)
        self.length = flat.length // (channels * self._block) * self._block
        self.spare_bytes = flat.spare_bytes or flat.length - self.length * channels

    def read(self, start: int, count: int) -> np.ndarray:
        block, skip = divmod(start, self._block)
        first, taken = block * self._block * self.channels + skip, min(count, self._block - skip)
        part = np.hstack([self._flat.read(first + row * self._block, taken) for row in range(self.channels)])
        return part if taken == count else np.vstack([part, self.read(start + taken, count - taken)])


class Array(Stream):
    """An array with an axis of antennas and one of time, and perhaps one of frames; the sizes tell which is which."""

    def __init__(self, array: Any, channels: int, frame_len: int) -> None:
        if array.dtype.kind != "c":
            raise ValueError(f"it holds real-valued data ({array.dtype}); the detectors need complex baseband samples")
        self._array, self.channels, shape = array, channels, tuple(array.shape)
        self._frame_len = frame_len
        # Axes of frames (f), antennas (a), and time, whole (t) or within a frame (r). The first that fits is taken.
        layouts = {1: ["x"], 2: ["at", "ta"], 3: ["far", "arf", "fra", "raf"]}.get(len(shape), [])
        wanted = {"a": channels, "r": frame_len}
        fits = [
            axes
            for axes in layouts
            if all(wanted.get(axis, size) == size for axis, size in zip(axes, shape, strict=True))
        ]
        self._axes = fits[0] if fits else "x"
        if not fits and not (len(shape) == 2 and 1 in shape):
            raise ValueError(
                f"its shape {shape} does not fit {channels} channels; it must be ({channels}, samples) or"
                f" (frames, {channels}, {frame_len}), in that order or reversed, or one interleaved vector"
            )
        self.length, spare = divmod(int(np.prod(shape)), channels)
        self.spare_bytes = spare * array.dtype.itemsize

    def read(self, start: int, count: int) -> np.ndarray:
        array, axes = self._array, self._axes
        if axes == "x":
            span = slice(start * self.channels, (start + count) * self.channels)
            return array[tuple(span if size > 1 else slice(None) for size in array.shape)].reshape(count, self.channels)
        if "t" in axes:
            part = array[tuple(slice(start, start + count) if axis == "t" else slice(None) for axis in axes)]
            return part.T if axes == "at" else part
        first, skip = divmod(start, self._frame_len)
        frames = slice(first, -(-(start + count) // self._frame_len))
        part = array[tuple(frames if axis == "f" else slice(None) for axis in axes)]
        return np.einsum(f"{axes}->fra", part).reshape(-1, self.channels)[skip : skip + count]
