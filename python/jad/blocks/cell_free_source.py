"""The emulator as a source block."""

import threading
from typing import Any

import numpy as np
import pmt

from .._support.checks import instance, one_of, whole
from ..channel.scenario import Scenario, retuned
from ..channel.settings import KEYWORDS
from ..frames.frame import Frame
from ._base.block import DONE, Block, Items
from ._base.pace import Pace
from ._base.ports import ports, to_item

POSITIONS = pmt.intern("positions")


class cell_free_source(Block):
    """Outputs `scenario.frame(seed, 0)`, `scenario.frame(seed, 1)` and so on.

    Its outputs are `received`, `active` and `symbols`. If the scenario has positions, each item of `active` has a
    `positions` tag. It is a pair of f32 vectors, with the x and y in metres of the access points and of the users.

    Args:
        frames: How many frames to output. With 0, the source never ends.
        frame_rate: Frames per second. With 0, they are output as fast as they are consumed.
    """

    def __init__(self, scenario: Scenario, frames: int = 0, seed: int = 0, frame_rate: float = 0.0) -> None:
        instance("scenario", scenario, Scenario)
        port = ports(scenario.format)
        super().__init__([], [port.received, port.active, port.symbols])
        self._scenario, self._frames, self._seed = scenario, whole("frames", frames, 0), whole("seed", seed, 0)
        self._pace, self._index, self._changing = Pace(frame_rate), 0, threading.Lock()

    def set_activity(self, activity: float) -> None:
        """Change the probability that a user transmits, from the next frame on."""
        self.set_parameter("activity", activity)

    def set_tx_power_w(self, tx_power_w: float) -> None:
        """Change the users' transmit power, from the next frame on."""
        self.set_parameter("tx_power_w", tx_power_w)

    def set_parameter(self, name: str, value: Any) -> None:
        """Change `seed`, `frame_rate` or any setting of the scenario, such as `snr_db`, from the next frame on."""
        if name in KEYWORDS:
            with self._changing:
                self._scenario = retuned(self._scenario, **{name: value})
        elif name == "seed":
            self._seed = whole("seed", value, 0)
        elif name == "frame_rate":
            self._pace = Pace(value)
        else:
            super().set_parameter(one_of("name", name, ("fmt", "frames", "seed", "frame_rate", *KEYWORDS)), value)

    def _work(self, inputs: Items, outputs: Items) -> int:
        if self._frames and self._index >= self._frames:
            return DONE
        if not self._pace.ready():
            return 0
        frame = self._scenario.frame(self._seed, self._index)
        to_item(frame.received, outputs[0][0])
        for output, truth in zip(outputs[1:], (frame.active, frame.symbols), strict=False):
            output[0] = truth.ravel()
        if len(outputs) > 1:
            self._tag_positions(frame)
        self._number(self._index)
        self._index += 1
        return 1

    def _tag_positions(self, frame: Frame) -> None:
        if frame.ap_positions is not None and frame.user_positions is not None:
            flat = [np.ravel(each[:, :2]).tolist() for each in (frame.ap_positions, frame.user_positions)]
            pair = pmt.cons(*(pmt.init_f32vector(len(each), each) for each in flat))
            self.add_item_tag(1, self.nitems_written(1), POSITIONS, pair)
