"""A node's end of the fronthaul. It keeps nothing for a central receiver that is away."""

import math
import time
from collections import Counter
from collections.abc import Iterator

import zmq

from ..air.access_point import ApFrame, State
from ..air.layout import Layout
from .endpoint import REFUSED, Endpoint
from .keys import Key
from .problems import Warn
from .wire import Message, pack

GREET_EVERY_S, SILENCE_S = 0.2, 2.0
"""The central receiver answers each greeting. After this long without an answer, the connection is made anew."""
DRIFT = 1e-3
"""More than two computers' clocks can differ in their rate."""


class Node(Endpoint):
    """Connects to the central receiver, and keeps doing so."""

    _received_at: float
    _greeted_at: float
    _refused: bool

    def __init__(self, layout: Layout, address: str, key: Key | None, counts: Counter[str], warn: Warn) -> None:
        super().__init__(layout, address, key, counts, warn)
        self.wants_receipts = False
        self._connect()

    @property
    def connected(self) -> bool:
        return not math.isnan(self._offset)

    def send(self, ap: int, state: State | None, frame: ApFrame | None = None) -> bool:
        """Send these with the present time, or return False if that is not possible now."""
        return self.connected and self._put(Message(time.monotonic() + self._offset, ap, state, frame))

    def receive(self) -> Iterator[Message]:
        """The central receiver's messages so far. Call it often, since it also keeps up the connection."""
        now = time.monotonic()
        for event in self._events():
            self._offset = math.nan
            self._refused |= bool(event & REFUSED)
        while self._socket.poll(0):
            if (message := self._parsed()) and math.isfinite(offset := message.clock - time.monotonic()):
                # An answer that was delayed gives too small an offset, so the largest one is the best.
                aged = self._offset - DRIFT * (now - self._received_at)
                self._offset = max(offset, aged) if self.connected else offset
                self._received_at, self._refused = now, False
                yield message
        if now - self._received_at > SILENCE_S:
            if self._refused:
                self._warn("refused", f"{self._address} refuses this node; give both the same file from `jad keygen`")
            else:
                self._warn("silent", f"the central receiver at {self._address} does not answer; still trying")
            self._close_socket()
            self._connect()
        elif now - self._greeted_at > GREET_EVERY_S and self._greet():
            self._greeted_at = now

    def _greet(self) -> bool:
        return self._put(Message(math.nan, receipts=() if self.wants_receipts else None))

    def _connect(self) -> None:
        self._offset, self._received_at, self._greeted_at, self._refused = math.nan, time.monotonic(), -math.inf, False
        self._open_socket(zmq.DEALER)
        self._socket.immediate = True
        if self._key:
            self._socket.curve_serverkey = self._key.public
        try:
            self._socket.connect(self._address)
        except zmq.ZMQError as error:
            self.close()
            raise OSError(f"cannot connect to {self._address}: {zmq.strerror(error.errno or 0)}") from None

    def _put(self, message: Message) -> bool:
        try:
            self._socket.send(pack(self._layout, message), zmq.NOBLOCK)
        except zmq.Again:
            return False
        return True
