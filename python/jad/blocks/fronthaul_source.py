"""The central receiver's end of the fronthaul, as a block."""

from collections import Counter, deque
from typing import Any

import pmt

from .._support.checks import flag
from .._support.files import PathLike
from ..air.layout import Layout
from ..frames.format import FrameFormat
from ..link.addresses import DEFAULT_ADDRESS, is_local
from ..link.central import Central
from ..link.feedback import MAX_WAITING, Receipt
from ..link.keys import read_key
from ._base.fronthaul import to_message, to_state_message
from ._base.pdus import NO_FEEDBACK, from_packet_pdu, to_receipt
from ._base.service import ServiceBlock

FRAMES, STATE, ACKS = map(pmt.intern, ("frames", "state", "acks"))
POLL_S = 0.01
_COUNTS = ("frames", "refused", "disconnected", "stale", "foreign", "malformed", "oversized")


class fronthaul_source(ServiceBlock):
    """Receives from every `fronthaul_sink`, and outputs their messages on the ports `frames` and `state`.

    With feedback, the input `acks` goes the other way, to the beacon's node.

    Args:
        address: Where to listen, as tcp://HOST:PORT or ipc://PATH.
        key: The file from `jad keygen` that all nodes share. Only nodes with that key are accepted.
        insecure: Allows listening for other machines without a key. Anyone who reaches the port can inject packets.
    """

    def __init__(
        self, fmt: FrameFormat, address: str = DEFAULT_ADDRESS, key: PathLike | None = None, insecure: bool = False
    ) -> None:
        self._layout, self._address, self._key = Layout(fmt), address, read_key(key)
        local = is_local(address)  # This also refuses a wrong address.
        if not (flag("insecure", insecure) or local or self._key):
            raise ValueError(
                f"other machines can reach {address}, so it needs a key from `jad keygen`. To listen without one, set"
                " insecure"
            )
        super().__init__()
        self._counts = Counter[str]()
        self._receipts = deque[Receipt](maxlen=MAX_WAITING)
        self._receive_on(ACKS, self._take)
        self.message_port_register_out(FRAMES)
        self.message_port_register_out(STATE)

    def counts(self) -> dict[str, int]:
        """The "frames" that were passed on, and the connections that were "refused" for their key or "disconnected".

        Messages are dropped as "stale", "oversized", "malformed", or "foreign" if they are of another network.
        """
        return {name: self._counts[name] for name in _COUNTS}

    def _open(self) -> None:
        self._central = Central(self._layout, self._address, self._key, self._counts, self._warn_of)

    def _warn_of(self, kind: str, message: str) -> None:
        if kind in _COUNTS:
            self._warn_of_count(kind, message)
        else:
            self._warn_once(kind, message)

    def _take(self, message: Any) -> None:
        if not self._layout.format.feedback:
            self._warn_once("acks", NO_FEEDBACK)
            return
        try:
            self._receipts.append(to_receipt(self._layout.format, *from_packet_pdu(message)))
        except ValueError as error:
            self._warn_once("acks", f"dropped a message: {error}")

    def _serve(self) -> None:
        self._central.send([self._receipts.popleft() for _ in range(len(self._receipts))])
        for _, ap, state, frame, _ in self._central.receive(POLL_S):
            assert ap is not None
            if frame:
                self._counts["frames"] += 1
                self.message_port_pub(FRAMES, to_message(self._layout, ap, frame))
            elif state:
                self.message_port_pub(STATE, to_state_message({"ap": ap, **state._asdict()}))

    def _close(self) -> None:
        self._central.close()
