"""Packets to whole messages."""

from typing import Any

import pmt

from .._support.checks import instance
from ..frames.format import FrameFormat
from ..link.assembler import Assembler
from ..link.messages import fragment_len
from ._base.block import Block
from ._base.pdus import from_receipt, to_receipt

PACKETS, MESSAGES, ACKS = map(pmt.intern, ("packets", "messages", "acks"))


class message_assembler(Block):
    """Takes a detector's `packets`, from transmitters with `messages=True`, and outputs their `messages`.

    Each message comes whole, once, and in its user's order. It has the metadata of the packet that completed it. If the
    format has feedback, connect the output `acks` to the `beacon_source`, directly or through the fronthaul.
    """

    def __init__(self, fmt: FrameFormat) -> None:
        instance("fmt", fmt, FrameFormat)
        self._format, self._assembler = fmt, Assembler(fragment_len(fmt))
        super().__init__([], [])
        self._receive_on(PACKETS, self._take)
        self.message_port_register_out(MESSAGES)
        self.message_port_register_out(ACKS)

    def counts(self) -> dict[str, int]:
        """How many "messages" came out, were "incomplete" or "refused", and how many packets were of no use."""
        names = ("messages", "incomplete", "refused", "repeated", "malformed")
        return {name: self._assembler.counts[name] for name in names}

    def stop(self) -> bool:
        self._assembler.give_up()
        return super().stop()

    def _take(self, packet: Any) -> None:
        try:
            receipt = to_receipt(packet, self._format.users)
        except ValueError as error:
            self._assembler.counts["malformed"] += 1
            self._warn_of_count("malformed", f"dropped a PDU: {error}")
            return
        status, message = self._assembler.add(receipt.user, bytes(pmt.u8vector_elements(pmt.cdr(packet))))
        if message is not None:
            self.message_port_pub(MESSAGES, pmt.cons(pmt.car(packet), pmt.init_u8vector(len(message), list(message))))
        if self._format.feedback:
            self.message_port_pub(ACKS, from_receipt(receipt._replace(status=status)))
        if self._assembler.counts["malformed"]:
            text = f"a packet of user {receipt.user} is no part of a message. Its transmitter needs messages=True"
            self._warn_of_count("malformed", text)
        if self._assembler.counts["incomplete"]:
            self._warn_of_count("incomplete", "dropped a message that lacks a packet")
