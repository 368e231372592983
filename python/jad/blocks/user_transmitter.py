"""A user's transmitter as a block."""

import time
from collections import deque
from fractions import Fraction
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from .._support.checks import flag, one_of
from .._support.files import PathLike
from ..air.burst import burst_len
from ..air.layout import Layout
from ..air.radio_input import Present
from ..air.resampling import ratio_for
from ..air.timing import TIMINGS
from ..air.transmitter import Listener, Transmitter, least_spacing_s
from ..frames.format import FrameFormat
from ..link.keys import check_keyed, read_device_key
from ..link.sealing import DeviceKey
from ..link.sender import Sender
from ._base.block import Items
from ._base.burst_output import PADDING, ContinuousBursts, TaggedBursts
from ._base.intake import IntakeBlock
from ._base.ports import SAMPLES
from ._base.radio_tags import lateness_reported, stamped

ASYNC_MSGS = pmt.intern("async_msgs")
LEAST_INPUT = 4000
"""Each call from the scheduler has a cost, so the block waits for this many samples. That is half a buffer."""
REMEMBERED = 64
"""How many of the latest bursts are remembered, so that a radio's report of lateness can refer to one."""
PATIENCE_S = 1.0


class user_transmitter(IntakeBlock):
    """Sends one burst for each PDU on the message port `pdus`.

    With `timing="beacon"`, it also has an input for the samples that its radio receives, and it stays silent until it
    has locked to the beacon. The message port `async_msgs` takes a USRP Sink's reports of late bursts. If the
    format has feedback, the block finds its own timing advance and power.

    Args:
        user: The user's number. With a pool, it is any address of 32 bits, and it travels in the messages.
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
        udp_port: A UDP port of 127.0.0.1, whose datagrams are taken as PDUs too. Each sender gets an answer with the
            fate of its datagram. None opens no port.
        key: This device's key from `jad keygen --user`, which encrypts and authenticates its messages. It needs a
            format with a pool and with feedback.
        filtered: Whether to filter the bursts, so that they leak far less into the neighbouring channels.
        duty_cycle: The largest share of any minute in which the user transmits, such as 0.01. None sets no limit.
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
        key: PathLike | None = None,
        filtered: bool = False,
        duty_cycle: float | None = None,
    ) -> None:
        self._layout, listens = Layout(fmt), one_of("timing", timing, TIMINGS) == "beacon"
        if fmt.feedback and not listens:
            raise ValueError('a format with feedback needs timing="beacon", because the user must receive the downlink')
        messages, filtered = flag("messages", messages), flag("filtered", filtered)
        self._confirms = messages and fmt.feedback
        sender = Sender(fmt, user, queue_len, messages, key=_device_key(fmt, user, messages, key))
        air_time_s = (burst_len(self._layout, filtered) + 2 * PADDING) / self._layout.sample_rate
        spacing_s = least_spacing_s(air_time_s, duty_cycle)
        kind = Listener if listens else Transmitter
        self._transmitter = kind(self._layout, sender, lead_s, advance_s, filtered, spacing_s)
        super().__init__([SAMPLES] if listens else [], [SAMPLES], sender, udp_port)
        self._output: TaggedBursts | ContinuousBursts = ContinuousBursts() if continuous else TaggedBursts(self)
        self._present = Present(self._layout.sample_rate)
        self._handed_over: deque[Fraction] = deque(maxlen=REMEMBERED)
        self._last_late, self._backlog = Fraction(-1), 0
        if not (listens or continuous):
            self._transmitter.rest_from(self._now())
        self.set_sample_rate(sample_rate)
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self._receive_on(ASYNC_MSGS, self._note_report)
        self._become_general()
        if not continuous:  # While input is short, the scheduler asks `forecast` about ever smaller multiples of this.
            self.set_output_multiple(LEAST_INPUT)
        if fmt.pool and user and not messages:
            self._warn(f"user is {user}, but with a pool only messages carry an address. It needs messages=True")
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
        self._report_outcomes()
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


def _device_key(fmt: FrameFormat, user: int, messages: bool, key: PathLike | None) -> DeviceKey | None:
    if key is None or key == "":
        return None
    check_keyed(fmt)
    if not messages:
        raise ValueError("key needs messages=True, because a single packet has no room for the encryption")
    return read_device_key(key, user)
