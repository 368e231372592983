"""A user's transmitter as a block."""

import threading
import time
from collections import Counter, deque
from fractions import Fraction
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from .._support.checks import flag, one_of
from ..air.layout import Layout
from ..air.radio_input import Present
from ..air.resampling import ratio_for
from ..air.timing import TIMINGS
from ..air.transmitter import Listener, Transmitter
from ..frames.format import FrameFormat
from ..link.inlet import ReportLimit, UdpInlet
from ..link.messages import MAX_MESSAGE_LEN
from ..link.sender import Sender
from ._base.block import Block, Items
from ._base.burst_output import PADDING, ContinuousBursts, TaggedBursts
from ._base.pdus import bytes_pdu
from ._base.ports import SAMPLES
from ._base.radio_tags import lateness_reported, stamped

PDUS, ASYNC_MSGS, DELIVERY = map(pmt.intern, ("pdus", "async_msgs", "delivery"))
LEAST_INPUT = 4000
"""Each call from the scheduler has a cost, so the block waits for this many samples. That is half a buffer."""
REMEMBERED = 64
"""How many of the latest bursts are remembered, so that a radio's report of lateness can refer to one."""
PATIENCE_S = 1.0
READ_EVERY_S, READ_AT_ONCE = 0.01, 16
"""The pace at which datagrams are read. GNU Radio handles all waiting messages before any samples, and queues them
without a limit, so a flood must wait outside."""
READ_AT_THE_END = 4096
"""More datagrams than the socket's buffer holds, but a flood cannot keep the program from ending."""
EXCERPT_LEN = 64
"""The report of an oversized payload has only this many of its bytes."""


class user_transmitter(Block):
    """Sends one burst for each PDU on the message port `pdus`.

    With `timing="beacon"`, it also has an input for the samples that its radio receives, and it stays silent until it
    has locked to the beacon. The message port `async_msgs` takes a USRP Sink's reports of late bursts. If the
    format has feedback, the block finds its own timing advance and power.

    Args:
        timing: "beacon" takes the timing from the beacon. Use "clock" only if all radios share one carrier reference,
            and their clocks are set to this computer's time.
        continuous: Whether to output the silence too, for a simulated channel. Otherwise it outputs only the bursts,
            with UHD's tags.
        queue_len: How many PDUs may wait for a period.
        lead_s: Each burst is handed to the radio at least this long before it must be transmitted.
        advance_s: Each burst is transmitted this much earlier, to compensate for the radio's own delays.
        sample_rate: The radio's sample rate, if it is not the format's. The block then resamples in both directions.
        messages: Whether each PDU is a message of up to 4096 bytes, for a `message_assembler`. With feedback, lost
            packets are sent again, and the port `delivery` tells of each message's fate.
        udp_port: A UDP port of 127.0.0.1, whose datagrams are taken as PDUs too. None opens no port.
    """

    def __init__(
        self,
        fmt: FrameFormat,
        user: int = 0,
        timing: str = "beacon",
        continuous: bool = False,
        *,
        queue_len: int = 64,
        lead_s: float = 0.01,
        advance_s: float = 0.0,
        sample_rate: float | None = None,
        messages: bool = False,
        udp_port: int | None = None,
    ) -> None:
        self._layout, listens = Layout(fmt), one_of("timing", timing, TIMINGS) == "beacon"
        if fmt.feedback and not listens:
            raise ValueError('a format with feedback needs timing="beacon", because the user must receive the downlink')
        messages = flag("messages", messages)
        self._sender, self._confirms = Sender(fmt, user, queue_len, messages), messages and fmt.feedback
        super().__init__([SAMPLES] if listens else [], [SAMPLES])
        self._transmitter = (Listener if listens else Transmitter)(self._layout, user, self._sender, lead_s, advance_s)
        self._output: TaggedBursts | ContinuousBursts = ContinuousBursts() if continuous else TaggedBursts(self)
        self._present, self._counts = Present(self._layout.sample_rate), Counter[str]()
        self._handed_over: deque[Fraction] = deque(maxlen=REMEMBERED)
        self._last_late, self._backlog = Fraction(-1), 0
        self.set_sample_rate(sample_rate)
        self._inlet = None if udp_port is None else UdpInlet(udp_port)
        self._reader: threading.Thread | None = None
        self._stopping = threading.Event()
        self._report_limit = ReportLimit()
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self._receive_on(PDUS, self._take)
        self._receive_on(ASYNC_MSGS, self._note_report)
        self.message_port_register_out(DELIVERY)
        self._become_general()
        if not continuous:  # While input is short, the scheduler asks `forecast` about ever smaller multiples of this.
            self.set_output_multiple(LEAST_INPUT)
        if not fmt.code:
            self._warn(
                "the format is uncoded, so the receiver cannot tell a wrong packet from a right one, and short"
                ' payloads, which are padded with zeros, are often lost. Give the format a code, such as "1/2" or "crc"'
            )

    def counts(self) -> dict[str, int]:
        """How many bursts were "sent" or "late", and how many PDUs were "refused", "dropped" or are "queued".

        A PDU is refused if it is too long or malformed, and dropped if the queue is full. Messages with feedback are
        also counted as "delivered" or "failed".
        """
        names = ("sent", "late", "refused", "dropped", *("delivered", "failed") * self._confirms)
        return {name: self._counts[name] for name in names} | {"queued": len(self._sender.queue)}

    def calibration(self) -> dict[str, float] | None:
        """The further "advance_s" and the "gain_db" that the downlink has led to, or None before that."""
        best = self._sender.access.calibration.best if self._sender.access else None
        return best._asdict() if best else None

    def set_sample_rate(self, sample_rate: float | None) -> None:
        """Change `sample_rate`, before the flowgraph starts."""
        ratio = ratio_for(self._layout, sample_rate)
        if isinstance(self._output, TaggedBursts):
            self._output.ratio = 1 / ratio
        elif ratio != 1:
            raise ValueError(f"sample_rate is {sample_rate:.10g}, but a continuous output has the format's rate")
        if isinstance(self._transmitter, Listener):
            self._transmitter.radio.set_sample_rate(sample_rate)

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        if isinstance(self._output, ContinuousBursts):
            return [1] * ninputs
        return [0 if len(self._output) else min(LEAST_INPUT, self._layout.period_len // 4)] * ninputs

    def start(self) -> bool:
        if self._inlet:
            self._stopping.clear()
            self._reader = threading.Thread(target=self._read_datagrams, args=[self._inlet], daemon=True)
            self._reader.start()
        return super().start()

    def stop(self) -> bool:
        self._stopping.set()
        if self._reader:
            self._reader.join()
        return super().stop()

    def _read_datagrams(self, inlet: UdpInlet) -> None:
        while not self._stopping.wait(READ_EVERY_S):
            if self.empty_p(PDUS):
                for datagram in inlet.read(READ_AT_ONCE):
                    self._post(PDUS, bytes_pdu({}, datagram))

    def _give_up(self) -> None:
        if not self._listened_to(DELIVERY):
            return
        while not self.empty_p(PDUS):
            self._take(self.delete_head_nowait(PDUS))
        for datagram in self._inlet.read(READ_AT_THE_END) if self._inlet else ():
            self._take(bytes_pdu({}, datagram))
        for _, message in self._sender.queue:
            self._tell(message, delivered=False)
        self._sender.queue.clear()

    def _take(self, message: Any) -> None:
        meta, data = _parts(message)
        try:
            payload = _payload(data)
        except ValueError as error:
            payload = b""
            self._count_refused("malformed", error)
        else:
            if self._queued(payload, message):
                return
        # A sender that labels its PDUs gets each one back. A socket's datagrams have no metadata, and may be a flood.
        if pmt.is_null(meta):
            if len(payload) > MAX_MESSAGE_LEN:
                length = len(payload)
                payload = payload[:EXCERPT_LEN]
                message = bytes_pdu({"length": length}, payload)
            if not self._report_limit.allows(len(payload), time.monotonic()):
                self._warn_of_count("flood", "too many PDUs are turned away, so only some of them are reported")
                return
        self._tell(message, delivered=False)

    def _queued(self, payload: bytes, message: Any) -> bool:
        """Queue the payload, or count why that is not possible."""
        try:
            if self._sender.add(payload, message):
                return True
        except ValueError as error:
            self._count_refused("too long", error)
        else:
            self._counts["dropped"] += 1
            self._warn_of_count("full", "the queue is full, so a PDU was dropped")
        return False

    def _count_refused(self, kind: str, error: ValueError) -> None:
        self._counts["refused"] += 1
        self._warn_of_count(kind, f"refused a PDU: {error}")

    def _tell(self, message: Any, delivered: bool) -> None:
        """Give the PDU back with its fate, so that the sender knows it by its own metadata."""
        meta, data = _parts(message)
        meta = pmt.dict_add(meta, pmt.intern("delivered"), pmt.from_bool(delivered))
        self.message_port_pub(DELIVERY, pmt.cons(meta, data))

    def _note_report(self, message: Any) -> None:
        """A radio reports each of a late burst's packets, but the burst counts once."""
        if (seconds := lateness_reported(message)) is not None:
            due = max((each for each in self._handed_over if each <= seconds), default=self._last_late)
            if due > self._last_late:
                self._last_late = due
                self._counts["sent"] -= 1
                self._count_late("reached the radio too late, and is lost")

    def _count_late(self, what: str) -> None:
        self._counts["late"] += 1
        self._warn_of_count("late", f"a burst {what}. Raise lead_s, or reduce the load")

    def _work(self, inputs: Items, outputs: Items) -> int:
        output, transmitter = outputs[0][:, 0], self._transmitter
        # Short steps, so that no period passes unused within one.
        samples = (inputs[0][:, 0] if inputs else output)[: self._layout.period_len // 4]
        if isinstance(self._output, ContinuousBursts):
            samples = samples[: len(output)]
            output = output[: len(samples)]
        if isinstance(transmitter, Listener):
            self._backlog = min(len(inputs[0]) - len(samples), LEAST_INPUT)
            self._listen(transmitter, samples)
            self.consume(0, len(samples))
        if isinstance(self._output, ContinuousBursts):
            self._plan_continuous(self._output)
        elif self._sender.is_busy() and not len(self._output):
            self._plan_tagged(self._output)
        while self._sender.outcomes:
            message, delivered = self._sender.outcomes.popleft()
            self._counts["delivered" if delivered else "failed"] += 1
            self._tell(message, delivered)
            if not delivered:
                self._warn_of_count("failed", "a message was not acknowledged, and is given up")
        return self._output.write(output)

    def _listen(self, transmitter: Listener, samples: np.ndarray) -> None:
        for piece, seconds in stamped(self, len(samples), transmitter.radio):
            if seconds is not None and transmitter.set_time(seconds):
                self._present.forget()
            transmitter.receive(samples[piece])
        self._now()  # Each call lets the estimate learn the pace of the samples.
        if self._sender.queue and transmitter.radio.history.end > PATIENCE_S * self._layout.sample_rate:
            if isinstance(self._output, TaggedBursts) and self._time_of(0) is None:
                self._warn_once("time", "PDUs wait: no rx_time tag has come. Without a radio, set continuous")
            elif not transmitter.timing.latest:
                self._warn_once(transmitter.timing.trouble, f"PDUs wait: {transmitter.timing.trouble}")

    def _plan_continuous(self, output: ContinuousBursts) -> None:
        """Each output sample has the time of the input sample that it replaces."""
        if not self._sender.is_busy():
            return
        if isinstance(self._transmitter, Listener):
            burst = self._transmitter.by_the_beacon(self._transmitter.radio.history.end)
        else:
            burst = self._transmitter.by_the_clock(output.now) if len(output.bursts) < 2 else None
        if burst:
            output.bursts.append(burst)
            self._counts["sent"] += 1

    def _plan_tagged(self, output: TaggedBursts) -> None:
        transmitter, now = self._transmitter, round(self._now()) + PADDING
        if self._time_of(now) is None:
            return
        burst = transmitter.by_the_beacon(now) if isinstance(transmitter, Listener) else transmitter.by_the_clock(now)
        if not burst:
            return
        if (seconds := self._time_of(first := burst.start - PADDING)) is None or first < self._now():
            fate = "its PDU waits for a later period" if self._sender.take_back() else "its packet counts as lost"
            self._count_late(f"could not be ready in time, so {fate}")
            return
        output.add(burst, seconds)
        self._handed_over.append(seconds)
        self._counts["sent"] += 1

    def _now(self) -> float:
        """The number of the sample that the radio is at."""
        if isinstance(self._transmitter, Listener):
            return self._present(self._transmitter.radio.history.end + self._backlog, time.monotonic())
        return time.time_ns() * Fraction(self._layout.sample_rate) // 10**9

    def _time_of(self, sample: int) -> Fraction | None:
        if isinstance(self._transmitter, Listener):
            return self._transmitter.radio.time.time_of(sample)
        return sample / Fraction(self._layout.sample_rate)


def _parts(message: Any) -> tuple[Any, Any]:
    """The metadata, which may be empty, and the data."""
    if not pmt.is_pair(message):
        return pmt.make_dict(), message
    meta = pmt.car(message)
    return meta if pmt.is_dict(meta) else pmt.make_dict(), pmt.cdr(message)


def _payload(data: Any) -> bytes:
    """The bytes of a PDU, or the UTF-8 of the text that a Message Edit Box sends."""
    if pmt.is_symbol(data):
        return str(pmt.symbol_to_string(data)).encode()
    if not pmt.is_u8vector(data):
        raise ValueError("it holds neither bytes nor text")
    serialised: bytes = pmt.serialize_str(data)  # It ends with the bytes, and is much quicker than a list of them.
    return serialised[len(serialised) - pmt.length(data) :]
