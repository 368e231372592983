"""From packets to messages, and to the receipts that say what became of them.

"Delivered" can wait for the output. The packet that completes a message then gets no receipt until the output has
answered. Its user takes that for a loss if it lasts long, and asks again by repeating the packet.
"""

import math
from dataclasses import dataclass

from ..frames.format import FrameFormat
from .assembler import Assembler
from .feedback import MAX_AGE, Receipt, Status, packet_name
from .fragments import Fate, Message
from .messages import fragment_len
from .pool_assembler import PoolAssembler
from .problems import Warn

MAX_UNANSWERED = 2**16
"""The most messages that wait for the output's answer. Beyond that, the oldest counts as not delivered."""


def assembler_for(
    fmt: FrameFormat, warn: Warn, at_least_once: bool = False, secret: bytes | None = None, live: bool = True
) -> Assembler | PoolAssembler:
    if fmt.pool:
        return PoolAssembler(fragment_len(fmt), warn, at_least_once, secret, live)
    return Assembler(fragment_len(fmt), warn, at_least_once)


@dataclass(slots=True)
class _Waiting:
    """A message that went to the output in this `frame`, with the `receipt` and the `payload` of its latest packet."""

    fate: Fate
    frame: int
    receipt: Receipt
    payload: bytes


class Reception:
    """The central receiver's side of the protocol. With `await_output`, call `settle` for each message."""

    def __init__(
        self,
        fmt: FrameFormat,
        warn: Warn,
        at_least_once: bool = False,
        secret: bytes | None = None,
        await_output: bool = False,
    ) -> None:
        self._format, self._warn, self._await_output = fmt, warn, await_output
        self.assembler = assembler_for(fmt, warn, at_least_once, secret)
        self._by_message: dict[tuple[int, int], _Waiting] = {}
        self._by_fate: dict[Fate, _Waiting] = {}
        self._challenged_in: int | None = None

    def take(self, user: int, payload: bytes, frame: int, receipt: Receipt) -> tuple[list[Receipt], Message | None]:
        """Take a packet, whose `receipt` lacks only its status. Returns the receipts to send, and any whole message."""
        fate, message = self.assembler.add(user, payload, frame)
        if message and self._await_output:
            fate.status = None
            self._wait_for(message, _Waiting(fate, frame, receipt, payload))
        receipts = []
        if fate.status is not None:
            receipts.append(self._with_status(receipt, payload, fate))
        else:
            waiting = self._by_fate[fate]
            waiting.receipt, waiting.payload = receipt, payload
            if frame - waiting.frame > MAX_AGE:
                self._warn("unanswered", "a message is not confirmed, because the output has not said that it has it")
        if self.assembler.challenge is not None and frame != self._challenged_in:
            self._challenged_in = frame
            receipts.append(Receipt(self.assembler.challenge, receipt.period, Status.CHALLENGE, math.nan, math.nan))
        return receipts, message

    def settle(self, user: int, number: int, written: bool) -> Receipt | None:
        """Take the output's answer about a message. Returns the receipt that has waited for it."""
        waiting = self._by_message.pop((user, number), None)
        if waiting is None:
            return None
        del self._by_fate[waiting.fate]
        waiting.fate.status = Status.DELIVERED if written else Status.REFUSED
        return self._with_status(waiting.receipt, waiting.payload, waiting.fate)

    def _wait_for(self, message: Message, waiting: _Waiting) -> None:
        self.settle(message.user, message.number, written=False)  # A user that restarts can use a number again.
        if len(self._by_message) == MAX_UNANSWERED:
            self.settle(*next(iter(self._by_message)), written=False)
        self._by_message[message.user, message.number] = waiting
        self._by_fate[waiting.fate] = waiting

    def _with_status(self, receipt: Receipt, payload: bytes, fate: Fate) -> Receipt:
        assert fate.status is not None
        if self._format.pool and fate.status == Status.DELIVERED:
            return receipt._replace(name=packet_name(payload, fate.secret), status=fate.status)
        return receipt._replace(status=fate.status)
