"""A node's end of the fronthaul, as a block."""

import math
import time
from collections import Counter
from typing import Any

import pmt

from .._support.files import PathLike
from ..air.access_point import State
from ..air.layout import Layout
from ..frames.format import FrameFormat
from ..link.addresses import DEFAULT_ADDRESS, host_of
from ..link.keys import read_key
from ..link.node import Node
from ..link.wire import NO_SAMPLES
from ._base.fronthaul import from_message, from_state_message
from ._base.pdus import from_receipt
from ._base.service import ServiceBlock

FRAMES, STATE, ACKS = map(pmt.intern, ("frames", "state", "acks"))
POLL_S, FIRST_WAIT_S = 0.02, 0.3
STATE_EVERY_S, STALLED_S = 0.25, 5.0
"""The state is repeated this often. An access point that has given nothing for this long has no samples."""


class fronthaul_sink(ServiceBlock):
    """Sends an access point's `frames` and `state` to a `fronthaul_source`, and connects again whenever it must.

    While the central receiver cannot be reached, frames are dropped and not queued. On the beacon's node, the output
    `acks` gives what the central receiver has to acknowledge.

    Args:
        address: Where the central receiver listens, as tcp://HOST:PORT or ipc://PATH.
        key: The file from `jad keygen` that all nodes share, or None for a connection without security.
    """

    def __init__(self, fmt: FrameFormat, address: str = DEFAULT_ADDRESS, key: PathLike | None = None) -> None:
        self._layout, self._address, self._key = Layout(fmt), address, read_key(key)
        host_of(address)  # A wrong address is refused now, and not when the flowgraph starts.
        super().__init__()
        self._counts, self._states_at = Counter[str](), -math.inf
        self._states: dict[int, State] = {}
        self._fed_at: dict[int, float] = {}
        self._receive_on(FRAMES, self._take_frame)
        self._receive_on(STATE, self._take_state)
        self.message_port_register_out(ACKS)

    def counts(self) -> dict[str, int]:
        """How many frames were "sent", and how many were "dropped" because the central receiver did not take them."""
        return {name: self._counts[name] for name in ("sent", "dropped")}

    def connected(self) -> bool:
        """Whether the central receiver answers."""
        return bool(self._thread) and self._node.connected

    def _open(self) -> None:
        self._node = Node(self._layout, self._address, self._key, self._counts, self._warn_once)
        self._node.wants_receipts = self._listened_to(ACKS)
        patience = time.monotonic() + FIRST_WAIT_S  # So that the first frames are not lost.
        while not self._node.connected and time.monotonic() < patience:
            self._serve()

    def _serve(self) -> None:
        with self._lock:
            for message in self._node.receive():
                self._warned -= {"silent", "refused"}
                for receipt in message.receipts or ():
                    self.message_port_pub(ACKS, from_receipt(self._layout.format, receipt))
            if (now := time.monotonic()) - self._states_at > STATE_EVERY_S:
                self._states_at = now
                for ap, state in self._states.items():
                    stalled = state._replace(locked=False, trouble=NO_SAMPLES)
                    self._node.send(ap, stalled if now - self._fed_at[ap] > STALLED_S else state)
        self._stopping.wait(POLL_S)

    def _close(self) -> None:
        self._node.close()

    def _take_frame(self, message: Any) -> None:
        try:
            ap, frame = from_message(self._layout, message)
        except ValueError as error:
            self._warn_once("frames", f"dropped a message: {error}")
            return
        with self._lock:
            self._fed_at[ap] = time.monotonic()
            sent = self._thread and self._node.send(ap, self._states.get(ap), frame)
            self._counts["sent" if sent else "dropped"] += 1

    def _take_state(self, message: Any) -> None:
        try:
            ap, state = from_state_message(self._layout, message)
        except ValueError as error:
            self._warn_once("state", f"dropped a message: {error}")
            return
        with self._lock:
            self._states[ap], self._fed_at[ap], self._states_at = state, time.monotonic(), -math.inf
