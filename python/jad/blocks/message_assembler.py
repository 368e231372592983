"""Packets to whole messages."""

from typing import Any

import pmt

from .._support.checks import flag, instance
from .._support.files import PathLike
from ..frames.format import FrameFormat
from ..link.feedback import Receipt
from ..link.keys import check_keyed, read_secret
from ..link.reception import Reception
from ._base.block import Block
from ._base.pdus import from_packet_pdu, from_receipt, to_receipt, with_metadata

PACKETS, WRITTEN, MESSAGES, ACKS = map(pmt.intern, ("packets", "written", "messages", "acks"))


class message_assembler(Block):
    """Takes a detector's `packets`, from transmitters with `messages=True`, and outputs their `messages`.

    Each message comes whole, once, and in its user's order. It has the metadata of the packet that completed it, and
    its `number`. With a pool, its `user` is the device's address. If the format has feedback, connect the output `acks`
    to the `beacon_source`, directly or through the fronthaul.

    Args:
        key: The network's key from `jad keygen`. Only messages that a device has sealed with its own key come out. It
            needs a format with a pool and with feedback.
        await_output: Whether a message is confirmed to its user only when the output has it. Connect the `written`
            port of the `packet_sink` to the port of that name.
        at_least_once: Whether to output a message that an earlier run of the receiver may have output too. It then has
            the key `maybe_repeated`. Otherwise it is refused.
    """

    def __init__(
        self, fmt: FrameFormat, *, key: PathLike | None = None, await_output: bool = False, at_least_once: bool = False
    ) -> None:
        instance("fmt", fmt, FrameFormat)
        self._format, self._await_output = fmt, flag("await_output", await_output)
        self._keyed = key not in (None, "")
        if self._keyed:
            check_keyed(fmt)
        secret = read_secret(key) if key is not None and self._keyed else None
        at_least_once = flag("at_least_once", at_least_once)
        self._reception = Reception(fmt, self._warn_once, at_least_once, secret, self._await_output)
        self._counts = self._reception.assembler.counts
        super().__init__([], [])
        self._receive_on(PACKETS, self._take)
        self._receive_on(WRITTEN, self._take_answer)
        self.message_port_register_out(MESSAGES)
        self.message_port_register_out(ACKS)

    def counts(self) -> dict[str, int]:
        """How many "messages" came out, lacked a packet and were "incomplete", or were "refused" after a restart.

        Packets are "repeated" if they had come before, and "malformed" if they are no part of a message.
        With a key, it also counts the messages that were "forged" or "replayed".
        """
        names = ("messages", "incomplete", "refused", "repeated", "malformed", *("forged", "replayed") * self._keyed)
        return {name: self._counts[name] for name in names}

    def stop(self) -> bool:
        self._reception.assembler.fragments.give_up()
        return super().stop()

    def _take(self, packet: Any) -> None:
        try:
            meta, payload = from_packet_pdu(packet)
            receipt = to_receipt(self._format, meta, payload)
        except ValueError as error:
            self._counts["malformed"] += 1
            self._warn_of_count("malformed", f"dropped a PDU: {error}")
            return
        user = meta.setdefault("user", 0)
        receipts, message = self._reception.take(user, payload, meta.get("frame", receipt.period), receipt)
        if message:
            pdu = pmt.cons(pmt.car(packet), pmt.init_u8vector(len(message.data), list(message.data)))
            self.message_port_pub(MESSAGES, with_metadata(pdu, message.metadata(meta, bool(self._format.pool))))
        for each in receipts:
            self._acknowledge(each)
        if self._counts["malformed"]:
            sender = f"on pilot {user}" if self._format.pool else f"of user {user}"
            text = f"a packet {sender} is no part of a message. Its transmitter needs messages=True"
            self._warn_of_count("malformed", text)
        if self._counts["incomplete"]:
            self._warn_of_count("incomplete", "dropped a message that lacks a packet")

    def _take_answer(self, answer: Any) -> None:
        if not self._await_output:
            self._warn_once("written", "the port written gets messages, but they are ignored without await_output")
            return
        try:
            meta, _ = from_packet_pdu(answer)
            if not (isinstance(meta.get("number"), int) and isinstance(meta.get("written"), bool)):
                raise ValueError("it lacks the key number or written")
        except ValueError as error:
            self._warn_once("written", f"ignored a PDU at the port written: {error}")
            return
        receipt = self._reception.settle(meta.get("user", 0), meta["number"], meta["written"])
        if receipt:
            self._acknowledge(receipt)

    def _acknowledge(self, receipt: Receipt) -> None:
        if self._format.feedback:
            self.message_port_pub(ACKS, from_receipt(self._format, receipt))
