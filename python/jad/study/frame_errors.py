"""Each frame's errors. They let two detectors be compared frame by frame, whenever each of them was run."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._support.checks import whole
from ..metrics import ErrorCounts
from .packing import pack, unpack

COLUMNS = ("uder", "aser", "symbol_loss", "misses", "false_alarms", "packet_loss", "wrong_packets", "crc_failures")
BLOCK = 512
"""The frames in each packed text. Both constants are part of the file format."""


@dataclass
class FrameErrors:
    """The errors of one detector in consecutive frames, from the frame `first` on.

    Attributes:
        blocks: the packed errors of BLOCK frames each.
        rest: those of the frames that follow.
    """

    first: int = 0
    blocks: list[str] = field(default_factory=list)
    rest: list[list[int]] = field(default_factory=list)

    @property
    def frames(self) -> range:
        return range(self.first, self.first + BLOCK * len(self.blocks) + len(self.rest))

    def append(self, counts: ErrorCounts) -> None:
        """Add the `counts` of the next frame."""
        self.rest.append([getattr(counts, name).errors for name in COLUMNS])
        if len(self.rest) == BLOCK:
            self.blocks.append(pack(self.rest))
            self.rest = []

    def of(self, metric: str, frames: range) -> np.ndarray:
        """The errors of this kind in each of the `frames`, as floats."""
        column = COLUMNS.index(metric)
        parts = [unpack(text, len(COLUMNS))[:, column] for text in self.record()["errors"]]
        return np.concatenate(parts)[frames.start - self.first : frames.stop - self.first].astype(float)

    def record(self) -> dict[str, Any]:
        return {"first": self.first, "errors": [*self.blocks, pack(self.rest)]}

    @classmethod
    def restore(cls, record: dict[str, Any], frames: int) -> "FrameErrors":
        """The inverse of `record`, for a detector that has seen so many `frames`."""
        *blocks, rest = record["errors"]
        restored = cls(whole("first", record["first"], 0), blocks, unpack(rest, len(COLUMNS)).tolist())
        are_whole = all(len(unpack(text, len(COLUMNS))) == BLOCK for text in blocks) and len(restored.rest) < BLOCK
        if not are_whole or restored.frames.stop > frames:
            raise ValueError("a result's by_frame does not match its number of frames")
        return restored
