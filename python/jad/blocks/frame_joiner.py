"""The first block of the central receiver. It joins the access points' messages into frames."""

import math
import time
from typing import Any

import pmt

from ..air.joiner import Joiner
from ..air.layout import Layout
from ..air.timing import COAST
from ..frames.format import FrameFormat
from ..link.wire import ForeignError
from ._base.block import DONE, Block, Items
from ._base.fronthaul import from_message
from ._base.ports import ports, to_item

FRAMES, SYSTEM = pmt.intern("frames"), pmt.intern("system")
_TROUBLES = {
    "late": "a frame of access point {} came after it had left; mend the fronthaul, or raise wait_s",
    "stray": "access point {} numbers its frames unlike the others; check its beacon and its clock",
    "repeated": "a frame of access point {} came twice; give each access point a number of its own",
    "overrun": "frames are not taken as fast as they come, so the oldest are dropped",
}
PASSING = COAST + 3
"""This many unusable messages of one access point earn no warning, and ten usable ones make up for one of them. They
follow a pause of the beacon, during which the access points have counted ahead."""
_COUNTS = ("frames", *_TROUBLES, "restarts", "foreign", "malformed")


class frame_joiner(Block):
    """Takes the messages of all access points on the port `frames`, and outputs whole frames in order.

    If an access point's part of a frame is missing, its antennas are zero.

    Args:
        wait_s: How long to wait for the other access points, once half of them have delivered their part of a frame.
    """

    def __init__(self, fmt: FrameFormat, wait_s: float = 0.2) -> None:
        self._layout = Layout(fmt)
        super().__init__([], [ports(fmt).received])
        self._joiner, self._ended = Joiner(self._layout, wait_s), 0
        self._troubled = [0.0] * fmt.aps
        self._receive_on(FRAMES, self._take)
        # GNU Radio's own handler would end this block with the first access point whose samples end.
        self.set_msg_handler(SYSTEM, self._note_end)

    def counts(self) -> dict[str, Any]:
        """The "frames" that were output, and for each access point those in which its part was "missing".

        Messages are dropped as "late", "repeated", "foreign", "malformed", or "stray" if their number is far from the
        others'. "overrun" counts frames that were dropped because too many waited, and "restarts" those of the beacon.
        """
        return {name: self._joiner.counts[name] for name in _COUNTS} | {"missing": self._joiner.missing.tolist()}

    def start(self) -> bool:
        self._ended = 0
        self._joiner.expect(time.monotonic())
        return super().start()

    def _take(self, message: Any) -> None:
        counts = self._joiner.counts
        try:
            ap, part = from_message(self._layout, message)
        except ValueError as error:
            kind = "foreign" if isinstance(error, ForeignError) else "malformed"
            counts[kind] += 1
            self._warn_of_count(kind, f"dropped a message: {error}")
            return
        before = counts.copy()
        self._joiner.add(ap, part, time.monotonic())
        self._troubled[ap] = max(self._troubled[ap] + (1 if counts - before else -0.1), 0)
        for kind, trouble in _TROUBLES.items():
            if counts[kind] > before[kind] and (kind == "overrun" or self._troubled[ap] > PASSING):
                self._warn_of_count(kind, trouble.format(ap))

    def _note_end(self, message: Any) -> None:
        self._ended += 1

    def _work(self, inputs: Items, outputs: Items) -> int:
        if self._ended and not self.empty_p(FRAMES):  # The end has overtaken a last frame.
            return 0
        now = math.inf if self._ended >= self._layout.format.aps else time.monotonic()
        if (frame := self._joiner.pop(now)) is None:
            return DONE if self._ended and not self._joiner.live(now).any() else 0
        to_item(frame.symbols, outputs[0][0])
        self._number(frame.number)
        return 1
