"""The beacon as a source block."""

from typing import Any

import numpy as np
import pmt

from .._support.checks import flag, real, whole
from ..air.beacon import Beacon
from ..air.downlink import Downlink
from ..air.layout import Layout
from ..air.resampling import Resampler, ratio_for
from ..frames.format import FrameFormat
from ..link.feedback import MAX_AGE, Announcer
from ._base.block import DONE, Block, Items
from ._base.pdus import NO_FEEDBACK, from_packet_pdu, to_receipt
from ._base.ports import SAMPLES

ACKS = pmt.intern("acks")
TOO_LATE = (
    f"dropped an acknowledgement that could not be sent within {MAX_AGE} periods. The receiver or its output is behind,"
    " the downlink is full, or the beacon has restarted"
)


class beacon_source(Block):
    """Outputs `beacon(fmt, first)`, `beacon(fmt, first + 1)` and so on. A radio or a Throttle must set its pace.

    If the format has feedback, the block also sends the downlink. The message port `acks` takes the packets to
    acknowledge, from a `message_assembler`, a detector or a `fronthaul_sink`.

    Args:
        periods: How many periods to output. With 0, the source never ends.
        sample_rate: The radio's sample rate, if it is not the format's. The block then resamples.
        target_snr_db: The downlink steers each user to this SNR, summed over all antennas.
        filtered: Whether to filter the signal, so that it leaks far less into the neighbouring channels.
    """

    def __init__(
        self,
        fmt: FrameFormat,
        periods: int = 0,
        first: int = 0,
        *,
        sample_rate: float | None = None,
        target_snr_db: float = 20.0,
        filtered: bool = False,
    ) -> None:
        super().__init__([], [SAMPLES])
        self._beacon, self._next = Beacon(Layout(fmt)), whole("first", first, 0)
        self._end = self._next + periods if whole("periods", periods, 0) else None
        self._left = np.zeros(0, np.complex64)
        self._filtered = flag("filtered", filtered)
        self.set_sample_rate(sample_rate)
        self._downlink = Downlink(self._beacon.layout) if fmt.feedback else None
        capacity, target = self._downlink.capacity if self._downlink else 0, real("target_snr_db", target_snr_db, 0, 60)
        self._announcer = Announcer(fmt, capacity, target)
        self._receive_on(ACKS, self._take)

    def counts(self) -> dict[str, int]:
        """How many packets were "announced" in the downlink, and how many were "dropped" as too old."""
        return {name: self._announcer.counts[name] for name in ("announced", "dropped")}

    def set_sample_rate(self, sample_rate: float | None) -> None:
        """Change `sample_rate`, before the flowgraph starts."""
        self._resampler = Resampler(1 / ratio_for(self._beacon.layout, sample_rate), 1)

    def _take(self, message: Any) -> None:
        if not self._downlink:
            self._warn_once("acks", NO_FEEDBACK)
            return
        try:
            self._announcer.add(to_receipt(self._beacon.layout.format, *from_packet_pdu(message)))
        except ValueError as error:
            self._warn_once("acks", f"dropped a message: {error}")

    def _period(self, number: int) -> np.ndarray:
        samples = self._beacon.period(number, self._filtered)
        if self._downlink and (payload := self._announcer.payload(number)):
            samples += self._downlink.period(payload, self._filtered)
        if self._announcer.counts["dropped"]:
            self._warn_of_count("dropped", TOO_LATE)
        return self._resampler(samples[:, None])[:, 0]

    def _work(self, inputs: Items, outputs: Items) -> int:
        if not len(self._left):
            if self._next == self._end:
                return DONE
            self._left, self._next = self._period(self._next), self._next + 1
        count = min(len(self._left), len(outputs[0]))
        outputs[0][:count, 0], self._left = self._left[:count], self._left[count:]
        return count
