"""An access point as a block."""

from typing import Any

import pmt

from .._support.checks import whole
from ..air.access_point import AccessPoint
from ..air.layout import Layout
from ..frames.format import FrameFormat
from ._base.block import Block, Items
from ._base.fronthaul import to_message, to_state_message
from ._base.ports import SAMPLES
from ._base.radio_tags import stamped

FRAMES, STATE = pmt.intern("frames"), pmt.intern("state")
REPORT_S = 1.0


class access_point(Block):
    """Synchronises to the beacon in one radio's samples, and demodulates the frames.

    It has one input stream for each antenna. Its message outputs are `frames` and `state`.

    Args:
        ap: The number of this access point, from 0.
        timing: "beacon", or "clock" to use the `rx_time` tags if all radios share their time and carrier.
        antennas: How many antennas this radio has. 0 means all that the format allows.
        sample_rate: The radio's sample rate, if it is not the format's. The block then resamples.
    """

    def __init__(
        self,
        fmt: FrameFormat,
        ap: int = 0,
        timing: str = "beacon",
        *,
        antennas: int = 0,
        sample_rate: float | None = None,
    ) -> None:
        self._layout = Layout(fmt)
        antennas = whole("antennas", antennas, 0, fmt.antennas_per_ap) or fmt.antennas_per_ap
        super().__init__([SAMPLES] * antennas, [])
        self._ap, self._point = whole("ap", ap, 0, fmt.aps - 1), AccessPoint(self._layout, timing, antennas=antennas)
        self.set_sample_rate(sample_rate)
        self._state, self._unreported = self._point.state(), 0
        self.message_port_register_out(FRAMES)
        self.message_port_register_out(STATE)

    def state(self) -> dict[str, Any]:
        """The latest state. It is published for each second of samples, when the lock changes, and at the end."""
        return {"ap": self._ap, **self._state._asdict()}

    def set_sample_rate(self, sample_rate: float | None) -> None:
        """Change `sample_rate`, before the flowgraph starts."""
        self._point.radio.set_sample_rate(sample_rate)

    def stop(self) -> bool:
        self._state = self._point.state()
        return super().stop()

    def _work(self, inputs: Items, outputs: Items) -> int:
        for piece, seconds in stamped(self, len(inputs[0]), self._point.radio):
            if seconds is not None:
                self._point.set_time(seconds)
            for part in self._point.receive([antenna[piece, 0] for antenna in inputs]):
                self.message_port_pub(FRAMES, to_message(self._layout, self._ap, part))
        self._unreported += len(inputs[0])
        if self._point.locked != self._state.locked or self._unreported >= REPORT_S * self._point.radio.radio_rate:
            self._report()
        return len(inputs[0])

    def _report(self) -> None:
        self._state, self._unreported = self._point.state(), 0
        if trouble := self._state.trouble:
            self._warn_once(trouble, f"access point {self._ap} is not locked: {trouble}")
        else:
            self._warned &= {"rate", "interference"}
        if (level := self._state.interference_db) is not None and level > 0:
            text = f"access point {self._ap} receives interference, {level:.0f} dB over its noise"
            self._warn_once("interference", f"{text}. The state's interference_db follows it")
        self.message_port_pub(STATE, to_state_message(self.state()))
