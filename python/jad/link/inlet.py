"""How payloads reach a user's node from other programs, and the limits that keep a flood of them harmless."""

import socket
import weakref
from contextlib import suppress
from typing import Any

from .._support.checks import whole

MAX_DATAGRAM = 2**16
BUFFER_BYTES = 2**20
"""The socket asks for a buffer of this size, which the system may cap. Datagrams that do not fit into it are lost."""
REPORT_BURST_BYTES, REPORT_BYTES_PER_S = 2**20, 2**14
"""The burst is four default queues of the longest messages. The rate is many times what a user can transmit."""
REPORT_OVERHEAD = 256
"""What a report costs beside its payload, in bytes, so that empty payloads are limited too."""


class UdpInlet:
    """A UDP port of this machine. It is open from the start, so early datagrams wait in the system's buffer."""

    def __init__(self, port: int) -> None:
        address = ("127.0.0.1", whole("udp_port", port, 1, 65535))
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        weakref.finalize(self, self._socket.close).atexit = False
        self._socket.setblocking(False)
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, BUFFER_BYTES)
        try:
            self._socket.bind(address)
        except OSError as error:
            raise OSError(f"cannot listen at UDP port {port}: {error.strerror}") from None

    def read(self, most: int) -> list[tuple[bytes, Any]]:
        """Up to so many of the datagrams that are waiting, each with its sender's address."""
        datagrams: list[tuple[bytes, Any]] = []
        while len(datagrams) < most:
            try:
                datagrams.append(self._socket.recvfrom(MAX_DATAGRAM))
            except BlockingIOError:
                break
        return datagrams

    def answer(self, sender: Any, datagram: bytes) -> None:
        """The sender may have gone, and need not listen."""
        with suppress(OSError):
            self._socket.sendto(datagram, sender)


class ReportLimit:
    """A token bucket for the reports of payloads that were turned away."""

    def __init__(self) -> None:
        self._bytes = float(REPORT_BURST_BYTES)
        self._filled_at = 0.0

    def allows(self, payload_len: int, now: float) -> bool:
        """Whether a report with so many bytes of payload may go out at the time `now`, in seconds."""
        self._bytes = min(self._bytes + REPORT_BYTES_PER_S * (now - self._filled_at), REPORT_BURST_BYTES)
        self._filled_at = now
        cost = payload_len + REPORT_OVERHEAD
        if cost > self._bytes:
            return False
        self._bytes -= cost
        return True
