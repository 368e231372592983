"""The central receiver's end of the fronthaul.

It tells every node the time on its own clock, and each node stamps its messages with its estimate of that clock. So the
age of a message is known without synchronised computers, and an old frame is dropped wherever it has waited.
"""

import secrets
import time
from collections import Counter
from collections.abc import Iterator, Sequence

import zmq
from zmq.utils import z85

from ..air.layout import Layout
from .addresses import for_listening, is_local
from .endpoint import REFUSED, Endpoint
from .feedback import Receipt
from .keys import Key
from .problems import Warn
from .wire import MAX_RECEIPTS, Message, pack

MAX_AGE_S = 0.5
CLOCK_EVERY_S = 0.2
LISTENS_FOR_S = 2.0
"""A node gets receipts for this long after it has last asked for them."""
PAUSE_S = 1.0
"""If the receiver has stood still for this long, a node with the right key may have given up its handshake."""
BATCH = 256
"""The most messages that are read before the connections are attended to again."""


class Central(Endpoint):
    """Listens for nodes. With a key, it accepts only those that have the same."""

    def __init__(self, layout: Layout, address: str, key: Key | None, counts: Counter[str], warn: Warn) -> None:
        super().__init__(layout, address, key, counts, warn)
        self._origin = secrets.randbelow(2**32) - time.monotonic()  # The stamps for an earlier run do not match.
        self._told: dict[bytes, float] = {}
        self._listeners: dict[bytes, float] = {}
        self._attended_at = time.monotonic()
        self._guard = self._context.socket(zmq.REP)
        self._guard.bind("inproc://zeromq.zap.01")
        self._open_socket(zmq.ROUTER)
        if key:
            self._socket.curve_server, self._socket.zap_domain = True, b"jad"
        self._poller = zmq.Poller()
        for socket in (self._socket, self._guard, self._monitor):
            self._poller.register(socket, zmq.POLLIN)
        try:
            bound = for_listening(self._address)
            self._socket.bind(bound)
        except (OSError, zmq.ZMQError) as error:
            self.close()
            raise OSError(f"cannot listen at {address}: {error.strerror or error}") from None
        if is_local(bound) and not is_local(address):  # Debian gives a machine's own name such an address.
            warn("loopback", f"{address} is {bound} here, which other machines cannot reach; give * as the host")

    def receive(self, wait_s: float) -> Iterator[Message]:
        """The access points' messages that have come, or that come within this time."""
        self._poller.poll(round(1e3 * wait_s))
        self._attend()
        for _ in range(BATCH):
            if not self._socket.poll(0):
                return
            peer, message, now = self._socket.recv(), self._parsed(), self._origin + time.monotonic()
            if now - self._told.get(peer, 0) > CLOCK_EVERY_S:
                self._told = _recent(self._told, now - CLOCK_EVERY_S) | {peer: now}
                self._socket.send_multipart([peer, pack(self._layout, Message(now))])
            if message and message.receipts is not None:
                self._listeners[peer] = now
            if message is None or message.ap is None:
                continue
            if abs(now - message.clock) < MAX_AGE_S:
                yield message
            else:
                self._counts["stale"] += 1
                self._warn("stale", f"dropped a message of access point {message.ap} that is over {MAX_AGE_S} s old")

    def send(self, receipts: Sequence[Receipt]) -> None:
        """To the nodes that ask for them. They are lost if there is none."""
        now = self._origin + time.monotonic()
        self._listeners = _recent(self._listeners, now - LISTENS_FOR_S)
        for at in range(0, len(receipts), MAX_RECEIPTS):
            message = Message(now, receipts=tuple(receipts[at : at + MAX_RECEIPTS]))
            for peer in self._listeners:
                self._socket.send_multipart([peer, pack(self._layout, message)])

    def _attend(self) -> None:
        """Answer ZeroMQ's requests to authenticate a node, and count the connections that failed or ended."""
        while self._guard.poll(0):
            version, request, *_, theirs = self._guard.recv_multipart()
            known = self._key is not None and secrets.compare_digest(theirs, z85.decode(self._key.public))
            self._guard.send_multipart([version, request, b"200" if known else b"400", b"", b"", b""])
        paused = time.monotonic() - self._attended_at > PAUSE_S
        self._attended_at = time.monotonic()
        for event in self._events():
            refused = event & REFUSED and not paused
            self._counts["refused" if refused else "disconnected"] += 1
            if refused:
                cause = "its key is wrong, or it has none" if self._key else "it has a key, but this receiver has none"
                self._warn("refused", f"refused a node: {cause}. Give every node the same file from `jad keygen`")


def _recent(times: dict[bytes, float], since: float) -> dict[bytes, float]:
    return {peer: at for peer, at in times.items() if at > since}
