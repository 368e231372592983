"""The stream items, each one whole frame, and the buffers that GNU Radio makes for them."""

import math
from typing import NamedTuple

import numpy as np

from ..._support.checks import instance
from ...frames.format import FrameFormat
from .._compat.python_block import page_multiple

MAX_BUFFER_BYTES = 2 * 2**30
_FRAMES_IN_FLIGHT = 16
_DEFAULT_BUFFER_BYTES = 2**16


class Port(NamedTuple):
    """A stream whose items hold `length` numbers; `formula` says how that follows from the format."""

    name: str
    kind: type
    length: int
    formula: str
    has_a_row_for_each_pilot: bool = False

    @property
    def dtype(self) -> np.dtype:
        return np.dtype((self.kind, (self.length,)))

    def buffer_items(self) -> int:
        """The length of a buffer for several frames, rounded up as GNU Radio would."""
        size = np.dtype(self.kind).itemsize * self.length
        multiple = page_multiple(size)
        frames = min(_FRAMES_IN_FLIGHT, max(4, MAX_BUFFER_BYTES // 8 // size))
        items = multiple * math.ceil(max(frames, _DEFAULT_BUFFER_BYTES / size) / multiple)
        if items * size > MAX_BUFFER_BYTES:
            advice = ". To count the errors of so large a pool, use a sweep" * self.has_a_row_for_each_pilot
            raise ValueError(
                f"the {self.name} stream needs a buffer of {items * size / 2**30:.1f} GiB, above the limit of"
                f" {MAX_BUFFER_BYTES >> 30} GiB: GNU Radio wants {items} frames of {size} bytes, to fill whole memory"
                f" pages. Make {self.formula} smaller, or a multiple of a larger power of two{advice}"
            )
        return items


SAMPLES = Port("samples", np.complex64, 1, "1")
"""A radio's stream. Its items come as (count, 1)."""


class Ports(NamedTuple):
    received: Port
    active: Port
    symbols: Port
    probability: Port


def ports(fmt: FrameFormat) -> Ports:
    instance("fmt", fmt, FrameFormat)
    rows = "pool" if fmt.pool else "users"
    return Ports(
        Port("received", np.complex64, fmt.antennas * fmt.frame_len, "aps × antennas_per_ap × (pilot_len + data_len)"),
        Port("active", np.uint8, fmt.users, "users"),
        Port("symbols", np.complex64, fmt.users * fmt.data_len, f"{rows} × data_len", bool(fmt.pool)),
        Port("probability", np.float32, fmt.users, "users"),
    )


def to_item(received: np.ndarray, item: np.ndarray) -> None:
    """Write a frame (antennas, frame_len) into a stream item, which is time-major."""
    item.reshape(received.shape[::-1])[:] = received.T


def from_item(item: np.ndarray, fmt: FrameFormat) -> np.ndarray:
    """A copy of a stream item as (antennas, frame_len)."""
    return item.reshape(fmt.frame_len, fmt.antennas).T.copy()
