"""A capture as a source block."""

from collections.abc import Sequence

from .._support.files import PathLike
from ..frames.format import FrameFormat
from ..recording.recording import Recording
from ._block import DONE, Block, Items
from ._pace import Pace
from ._ports import ports, to_item


class recording_source(Block):
    """Sends a `Recording`'s frames once. Output: received.

    Args:
        frame_rate: frames a second; 0 is as fast as they are taken.
    """

    def __init__(
        self, fmt: FrameFormat, path: PathLike | Sequence[PathLike], offset: int | None = None, frame_rate: float = 0.0
    ) -> None:
        super().__init__([], [ports(fmt).received])
        self._frames, self._pace = iter(Recording(path, fmt, offset)), Pace(frame_rate)

    def _work(self, inputs: Items, outputs: Items) -> int:
        if not self._pace.ready():
            return 0
        frame = next(self._frames, None)
        if frame is None:
            return DONE
        to_item(frame, outputs[0][0])
        return 1
