"""How PDUs and datagrams enter a user's transmitter, and how their senders learn of their fates."""

import threading
import time
from collections import Counter, deque
from collections.abc import Sequence
from typing import Any, NamedTuple

import pmt

from ...link.inlet import ReportLimit, UdpInlet
from ...link.messages import MAX_MESSAGE_LEN
from ...link.records import json_line
from ...link.sender import Outcome, Sender
from .block import Block
from .pdus import bytes_pdu, from_packet_pdu, with_metadata
from .ports import Port

PDUS, DELIVERY = pmt.intern("pdus"), pmt.intern("delivery")
DATAGRAM = pmt.cons(pmt.PMT_NIL, pmt.PMT_NIL)
"""This very object, at the port `pdus`, stands for the next datagram. So the block's own thread handles it."""
READ_EVERY_S, READ_AT_ONCE = 0.01, 16
"""The pace at which datagrams are read. GNU Radio handles all waiting messages before any samples, and queues them
without a limit, so a flood must wait outside."""
READ_AT_THE_END = 4096
"""More datagrams than the socket's buffer holds, but a flood cannot keep the program from ending."""
EXCERPT_LEN = 64
"""The report of an oversized payload has only this many of its bytes."""


class _Request(NamedTuple):
    """A `pdu` to send. For a datagram, `sender` is the address from which it came."""

    pdu: Any
    sender: Any = None


class IntakeBlock(Block):
    """Fills the queue of a `sender` from the message port `pdus`, and from a UDP port. Its output is `delivery`."""

    def __init__(self, inputs: Sequence[Port], outputs: Sequence[Port], sender: Sender, udp_port: int | None) -> None:
        super().__init__(inputs, outputs)
        self._sender, self._counts = sender, Counter[str]()
        self._inlet = None if udp_port is None else UdpInlet(udp_port)
        self._datagrams: deque[tuple[bytes, Any]] = deque()
        self._reader: threading.Thread | None = None
        self._stopping = threading.Event()
        self._report_limit = ReportLimit()
        self._receive_on(PDUS, self._take)
        self.message_port_register_out(DELIVERY)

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
                self._fetch(inlet, READ_AT_ONCE)

    def _fetch(self, inlet: UdpInlet, most: int) -> None:
        for datagram in inlet.read(most):
            self._datagrams.append(datagram)
            self._post(PDUS, DATAGRAM)

    def _give_up(self) -> None:
        if self._inlet:
            self._fetch(self._inlet, READ_AT_THE_END)
        elif not self._listened_to(DELIVERY):
            return
        while not self.empty_p(PDUS):
            self._take(self.delete_head_nowait(PDUS))
        for _, request in self._sender.queue:
            self._tell(Outcome(request, delivered=False))
        self._sender.queue.clear()

    def _take(self, message: Any) -> None:
        if pmt.eq(message, DATAGRAM):
            data, sender = self._datagrams.popleft()
            request = _Request(bytes_pdu({}, data), sender)
        else:
            request = _Request(_as_pdu(message))
        try:
            payload = _payload(pmt.cdr(request.pdu))
        except ValueError as error:
            payload = b""
            self._count_refused("malformed", error)
        else:
            if self._queued(payload, request):
                return
        # A sender that labels its PDUs gets each one back. A socket's datagrams have no metadata, and may be a flood.
        if pmt.is_null(pmt.car(request.pdu)):
            if len(payload) > MAX_MESSAGE_LEN:
                request = request._replace(pdu=bytes_pdu({"length": len(payload)}, payload[:EXCERPT_LEN]))
                payload = payload[:EXCERPT_LEN]
            if not self._report_limit.allows(len(payload), time.monotonic()):
                self._warn_of_count("flood", "too many PDUs are turned away, so only some of them are reported")
                self._answer(Outcome(request, delivered=False))
                return
        self._tell(Outcome(request, delivered=False))

    def _queued(self, payload: bytes, request: _Request) -> bool:
        """Queue the payload, or count why that is not possible."""
        try:
            if self._sender.add(payload, request):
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

    def _report_outcomes(self) -> None:
        while self._sender.outcomes:
            outcome = self._sender.outcomes.popleft()
            if outcome.delivered is None:
                self._answer(outcome)
                continue
            self._counts["delivered" if outcome.delivered else "failed"] += 1
            self._tell(outcome)
            if not outcome.delivered:
                self._warn_of_count("failed", "a message was not acknowledged, or was refused, and is given up")

    def _tell(self, outcome: Outcome) -> None:
        """Give the PDU back with its fate, so that the sender knows it by its own metadata."""
        own_keys = pmt.car(outcome.label.pdu)
        fate = _fate(outcome)
        if pmt.dict_has_key(own_keys, pmt.intern("number")):
            fate.pop("number", None)
        self.message_port_pub(DELIVERY, with_metadata(outcome.label.pdu, fate))
        self._answer(outcome)

    def _answer(self, outcome: Outcome) -> None:
        request = outcome.label
        if self._inlet and request.sender:
            meta, payload = from_packet_pdu(request.pdu)
            self._inlet.answer(request.sender, json_line(meta | _fate(outcome), payload, time.time()))


def _fate(outcome: Outcome) -> dict[str, Any]:
    return {"delivered": outcome.delivered} | ({} if outcome.number is None else {"number": outcome.number})


def _as_pdu(message: Any) -> Any:
    """A pair of the metadata, which may be empty, and the data."""
    if not pmt.is_pair(message):
        return pmt.cons(pmt.make_dict(), message)
    return message if pmt.is_dict(pmt.car(message)) else pmt.cons(pmt.make_dict(), pmt.cdr(message))


def _payload(data: Any) -> bytes:
    """The bytes of a PDU, or the UTF-8 of the text that a Message Edit Box sends."""
    if pmt.is_symbol(data):
        return str(pmt.symbol_to_string(data)).encode()
    if not pmt.is_u8vector(data):
        raise ValueError("it holds neither bytes nor text")
    serialised: bytes = pmt.serialize_str(data)  # It ends with the bytes, and is much quicker than a list of them.
    return serialised[len(serialised) - pmt.length(data) :]
