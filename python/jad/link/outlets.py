"""Where records go: the standard output, a file, a named pipe or UDP. No record is ever mixed with another."""

import errno
import io
import os
import re
import select
import socket
import sys
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from .._support.files import check_writable
from .repair import repair

LAST_WAIT_S = 1.0
"""When a pipe is closed, its reader has this long to take the rest of the last record."""
DESTINATIONS = "-, a file, udp://HOST:PORT or mqtt://HOST/TOPIC"

Done = Callable[[bool], None]
"""Takes whether the output has a record."""


class Outlet:
    """One destination.

    Attributes:
        refusal: why it may not take a record.
        attend_every_s: how often `attend` must be called.
    """

    refusal = "nobody reads it, or its reader is too slow"
    attend_every_s = 0.05

    def send(self, record: bytes, done: Done) -> None:
        """Write a record, and call `done` now or from a later call of `attend` or `close`."""
        done(self.write(record))

    def write(self, record: bytes) -> bool:
        """Returns False if nobody was there to take the record."""
        raise NotImplementedError

    def attend(self) -> None:
        """Do what cannot wait for the next record."""

    def reopen(self) -> None:
        """Go on in the file that now has the outlet's name, as after a log rotation."""

    def close(self) -> None:
        """Release what the outlet has opened."""


def udp_address(destination: str) -> tuple[str, int] | None:
    """The host and the port, if `destination` is a URL."""
    if "://" not in destination:
        return None
    parts = re.fullmatch(r"udp://\[?([\w.:-]+?)\]?:([0-9]+)", destination)
    if not parts or not 0 < int(parts[2]) < 2**16:
        shown = re.sub("//.*@", "//", destination)  # It may be a broker's, with a password.
        raise ValueError(f"destination is {shown!r}; it must be {DESTINATIONS}, with a port from 1 to 65535")
    return parts[1], int(parts[2])


def open_outlet(destination: str, header: bytes) -> Outlet:
    """The outlet for records that a stream's `header` must precede."""
    if address := udp_address(destination):
        return _Udp(*address)
    if destination == "-":
        return _StandardOutput(header)
    path = Path(destination).expanduser()
    return _Pipe(path, header) if path.is_fifo() else _File(path.absolute(), header)


class _Udp(Outlet):
    """Sends each record to one of the host's addresses, and turns to the next when nobody listens at that one.

    On this machine, the refusal comes at once, and no record is lost. Another machine's comes a record later.
    """

    refusal = "nobody listens at that UDP port"

    def __init__(self, host: str, port: int) -> None:
        try:
            found = socket.getaddrinfo(host, port, type=socket.SOCK_DGRAM)
        except OSError as error:
            raise OSError(f"cannot find the host {host}: {error.strerror}") from None
        self._routes: deque[tuple[socket.socket, Any]] = deque()
        # IPv4 comes first, because most listeners use it, and a firewall may hide a refusal.
        for family, kind, _, _, address in sorted(found, key=lambda each: each[0] != socket.AF_INET):
            with suppress(OSError):  # This machine may lack IPv6.
                self._routes.append((socket.socket(family, kind), address))

    def close(self) -> None:
        for sender, _ in self._routes:
            sender.close()

    def write(self, record: bytes) -> bool:
        refused_before = bool(self._routes) and _was_refused(self._routes[0][0])
        if refused_before:
            self._routes.rotate(-1)
        for _ in range(len(self._routes)):
            sender, address = self._routes[0]
            with suppress(OSError):
                sender.connect(address)  # Only a connected socket learns of a refusal.
                sender.send(record, socket.MSG_DONTWAIT)
                if not _was_refused(sender):
                    return len(self._routes) > 1 or not refused_before
            self._routes.rotate(-1)
        return False


def _was_refused(sender: socket.socket) -> bool:
    """Whether a datagram has come back as undeliverable since the last call."""
    return bool(sender.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR))


class _StandardOutput(Outlet):
    def __init__(self, header: bytes) -> None:
        if header and sys.stdout.isatty():
            raise ValueError("a terminal cannot show pcap; name a file, or pipe the output to tshark")
        self._binary = bool(header)
        self.write(header)

    def write(self, record: bytes) -> bool:
        """Text goes through `sys.stdout`, which a notebook or a live table may have replaced."""
        sys.stdout.buffer.write(record) if self._binary else sys.stdout.write(record.decode())
        sys.stdout.flush()
        return True


class _File(Outlet):
    """Appends, so that a restart loses nothing. The file must be of the same kind."""

    def __init__(self, path: Path, header: bytes) -> None:
        self._path = path
        self._header = header
        self._file = self._opened()
        self.write(b"")

    def write(self, record: bytes) -> bool:
        if not self._file.seek(0, os.SEEK_END):  # The file is new, or a log rotation has emptied it.
            record = self._header + record
        written = self._file.write(record)
        if written < len(record):
            self._file.truncate(self._file.tell() - written)
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC), self._file.name)
        return True

    def reopen(self) -> None:
        new_file = self._opened()
        self._file.close()
        self._file = new_file
        self.write(b"")

    def close(self) -> None:
        self._file.close()

    def _opened(self) -> io.FileIO:
        path = check_writable(self._path)
        if path.exists():
            repair(path, is_pcap=bool(self._header))
        return path.open("ab", buffering=0)


class _Pipe(Outlet):
    """Never waits for its reader, which may come and go. Each new reader gets the header first."""

    def __init__(self, path: Path, header: bytes) -> None:
        self._path, self._header, self._unsent = path, header, b""
        self._file: int | None = None
        self._done: Done | None = None
        self.attend()

    def send(self, record: bytes, done: Done) -> None:
        """A record is written only when the pipe has its last byte."""
        if not self.write(record):
            done(False)
        elif self._unsent:
            self._done = done
        else:
            done(True)

    def _settle(self, written: bool) -> None:
        done, self._done = self._done, None
        if done:
            done(written)

    def write(self, record: bytes) -> bool:
        """A long record may not fit at once. Its rest then goes before any other."""
        try:
            if self._file is None:
                self._file, self._unsent = os.open(self._path, os.O_WRONLY | os.O_NONBLOCK), self._header
            while self._unsent:
                self._unsent = self._unsent[os.write(self._file, self._unsent) :]
            self._settle(written=True)
            self._unsent = record[os.write(self._file, record) :]
        except OSError as error:
            if not isinstance(error, BlockingIOError):
                self._hang_up()
            return False
        return True

    def attend(self) -> None:
        """Notice a reader that has gone or come, and send what is unsent."""
        if self._file is not None:
            (poller := select.poll()).register(self._file, select.POLLERR)
            if poller.poll(0):
                self._hang_up()
        self.write(b"")

    def close(self) -> None:
        deadline = time.monotonic() + LAST_WAIT_S
        while self._file is not None and self._unsent and not self.write(b"") and time.monotonic() < deadline:
            time.sleep(0.01)
        self._hang_up()

    def _hang_up(self) -> None:
        if self._file is not None:
            os.close(self._file)
        self._file = None
        self._settle(written=False)
