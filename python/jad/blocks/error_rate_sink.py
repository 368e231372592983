"""Counts a detector's errors against the ground truth."""

import threading

import pmt
from gnuradio import gr

from ..frames.format import FrameFormat, coding_of
from ..metrics import ErrorCounts, Truth, as_record, count_errors, shown_rates
from ._base.block import Block, Items
from ._base.delivery_tag import SENT, delivered_packets, tagged_packets
from ._base.ports import ports

STATS = pmt.intern("stats")


class error_rate_sink(Block):
    """Counts a detector's errors against the ground truth.

    Its inputs are the source's `active` and `symbols`, and then the detector's `active` and `soft`. It counts the
    packets that the detector has output, which a tag on `soft` names. The message output `stats` carries a dictionary
    of the totals after each frame.

    Args:
        label: If it is not empty, the totals are printed under this title when the flowgraph stops.
    """

    def __init__(self, fmt: FrameFormat, label: str = "") -> None:
        port = ports(fmt)
        super().__init__([port.active, port.symbols, port.active, port.symbols], [])
        self._format, self._label = fmt, label
        self._counts, self._counting = ErrorCounts(), threading.Lock()
        self.message_port_register_out(STATS)

    def counts(self) -> ErrorCounts:
        """All totals, as `ErrorCounts`."""
        return self._counts

    def frames(self) -> int:
        """How many frames were counted."""
        return self._counts.frames

    def uder(self) -> float:
        """The user detection error rate. It is NaN before the first frame."""
        return self._counts.rate("uder").value

    def aser(self) -> float:
        """The average symbol error rate. It is NaN until a user has sent."""
        return self._counts.rate("aser").value

    def reset(self) -> None:
        """Clear the totals."""
        with self._counting:
            self._counts = ErrorCounts()

    def stop(self) -> bool:
        if self._label:
            counts = self._counts
            lines = [f"{self._label}: {counts.frames} frames, with 95% intervals"]
            lines += [f"  {label:<14}{counts.rate(name)}" for name, label in shown_rates(counts).items()]
            print("\n".join(lines) + "\n", end="", flush=True)  # One write, so that two sinks don't interleave.
        return super().stop()

    def _work(self, inputs: Items, outputs: Items) -> int:
        fmt = self._format
        for item, (sent, symbols, found, soft) in enumerate(zip(*inputs, strict=True)):
            symbols = symbols.reshape(fmt.users, fmt.data_len)
            soft = soft.reshape(fmt.users, fmt.data_len)
            truth = Truth(sent, symbols, tagged_packets(self, SENT, 1, item, fmt))
            delivered = delivered_packets(self, 3, item, fmt, found, soft)
            counts = count_errors(truth, found, soft, coding_of(fmt), delivered)
            with self._counting:
                self._counts += counts
            if self._listened_to(STATS):
                self.message_port_pub(STATS, pmt.to_pmt(as_record(self._counts)))
        return len(inputs[0])


def wire(graph: gr.top_block, source: Block, detector: Block, sink: error_rate_sink) -> None:
    """Feed `detector` from the emulator, and `sink` from both."""
    graph.connect(source, detector)
    for port, output in enumerate([(source, 1), (source, 2), (detector, 0), (detector, 1)]):
        graph.connect(output, (sink, port))
