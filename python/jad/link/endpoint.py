"""What both ends of the fronthaul share: a ZeroMQ socket with its security and its limits."""

from collections import Counter
from collections.abc import Iterator

import zmq
from zmq.utils.monitor import recv_monitor_message

from ..air.layout import Layout
from .addresses import normalised
from .keys import Key
from .problems import Warn
from .wire import ForeignError, Message, frame_bytes, unpack

QUEUE_LEN = 32
"""The messages that wait for one peer, in each direction."""
LEAST_LIMIT = 2**16
"""ZeroMQ closes a connection on a message of more than this many bytes, or of twice a frame's if that is more."""
PROBE_EVERY_S, PROBES = 2, 4
"""TCP probes a silent connection this often, and ends it after so many probes without an answer."""
REFUSED = zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL | zmq.EVENT_HANDSHAKE_FAILED_AUTH


class Endpoint:
    """One socket, which only one thread may use at a time. `counts` has the messages that were dropped."""

    def __init__(self, layout: Layout, address: str, key: Key | None, counts: Counter[str], warn: Warn) -> None:
        self._layout, self._key, self._counts, self._warn = layout, key, counts, warn
        self._address = normalised(address)
        self._context = zmq.Context()

    def close(self) -> None:
        self._close_socket(linger_ms=200)
        self._context.destroy()

    def _open_socket(self, kind: int) -> None:
        self._socket = socket = self._context.socket(kind)
        socket.linger, socket.hwm, socket.ipv6 = 0, QUEUE_LEN, "[" in self._address
        socket.maxmsgsize, socket.handshake_ivl = max(2 * frame_bytes(self._layout), LEAST_LIMIT), 5000
        # TCP finds the dead peers, because libzmq aborts the process when its own heartbeats meet a full queue.
        socket.tcp_keepalive = 1
        socket.tcp_keepalive_idle = socket.tcp_keepalive_intvl = PROBE_EVERY_S
        socket.tcp_keepalive_cnt = PROBES
        socket.tcp_maxrt = 1000 * PROBE_EVERY_S * (1 + PROBES)  # TCP sends no probes while data are unacknowledged.
        if self._key:
            socket.curve_publickey, socket.curve_secretkey = self._key
        self._monitor = socket.get_monitor_socket(REFUSED | zmq.EVENT_DISCONNECTED)

    def _close_socket(self, linger_ms: int = 0) -> None:
        self._socket.disable_monitor()
        self._monitor.close(0)
        self._socket.close(linger_ms)

    def _events(self) -> Iterator[int]:
        while self._monitor.poll(0):
            yield recv_monitor_message(self._monitor)["event"]

    def _parsed(self) -> Message | None:
        """Read the rest of the socket's next message. It is counted and dropped unless it is one of ours."""
        data, parts = self._socket.recv(), 1
        while self._socket.rcvmore:
            self._socket.recv()
            parts += 1
        try:
            return unpack(self._layout, data if parts == 1 else b"")
        except ValueError as error:
            too_long = len(data) > frame_bytes(self._layout)
            kind = "foreign" if isinstance(error, ForeignError) else "oversized" if too_long else "malformed"
            self._counts[kind] += 1
            self._warn(kind, f"dropped a message: {error}")
            return None
