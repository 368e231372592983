"""Where records go: the standard output, a file, a named pipe or UDP. No record is ever mixed with another."""

import errno
import json
import os
import re
import select
import socket
import sys
import time
from contextlib import suppress
from pathlib import Path

from .._support.files import check_writable
from .records import PCAP_HEADER, PCAP_RECORD

MAX_LINE = 2**24
LAST_WAIT_S = 1.0
"""When a pipe is closed, its reader has this long to take the rest of the last record."""


class Outlet:
    def write(self, record: bytes) -> bool:
        """Returns False if nobody was there to take the record."""
        raise NotImplementedError

    def attend(self) -> None:
        """Do what cannot wait for the next record. Call it several times a second."""

    def close(self) -> None:
        """Release what the outlet has opened."""


def udp_address(destination: str) -> tuple[str, int] | None:
    """The host and the port, if `destination` is a URL."""
    if "://" not in destination:
        return None
    if not (parts := re.fullmatch(r"udp://\[?([\w.:-]+?)\]?:(\d{1,5})", destination)) or not 0 < int(parts[2]) < 2**16:
        raise ValueError(f"destination is {destination!r}; it must be -, a file, or udp://HOST:PORT")
    return parts[1], int(parts[2])


def open_outlet(destination: str, header: bytes) -> Outlet:
    """The outlet for records that a stream's `header` must precede."""
    if address := udp_address(destination):
        return _Udp(*address)
    if destination == "-":
        return _StandardOutput(header)
    path = Path(destination).expanduser()
    return _Pipe(path, header) if path.is_fifo() else _File(check_writable(path), header)


class _Udp(Outlet):
    def __init__(self, host: str, port: int) -> None:
        family, kind, _, _, address = socket.getaddrinfo(host, port, type=socket.SOCK_DGRAM)[0]
        self._socket, self._address = socket.socket(family, kind), address

    def close(self) -> None:
        self._socket.close()

    def write(self, record: bytes) -> bool:
        try:
            return self._socket.sendto(record, socket.MSG_DONTWAIT, self._address) == len(record)
        except OSError:
            return False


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
    """Appends, so that a restart loses nothing. The file must be of the same kind, and must end with a whole record."""

    def __init__(self, path: Path, header: bytes) -> None:
        self._file = path.open("ab+", buffering=0)
        if not (size := path.stat().st_size):
            self.write(header)
        elif not (self._is_pcap(size) if header else self._is_json_lines(size)):
            self.close()
            raise ValueError(f"cannot add to {path}: it is of another kind, or its last record is cut off")

    def write(self, record: bytes) -> bool:
        if (written := self._file.write(record)) < len(record):
            self._file.truncate(self._file.tell() - written)
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC), self._file.name)
        return True

    def close(self) -> None:
        self._file.close()

    def _is_json_lines(self, size: int) -> bool:
        with suppress(ValueError, RecursionError):
            first = json.loads(self._read(0, MAX_LINE).partition(b"\n")[0])
            return isinstance(first, dict) and "payload" in first and self._read(size - 1, 1) == b"\n"
        return False

    def _read(self, at: int, count: int) -> bytes:
        return os.pread(self._file.fileno(), count, at)

    def _is_pcap(self, size: int) -> bool:
        at = len(PCAP_HEADER) if self._read(0, len(PCAP_HEADER)) == PCAP_HEADER else size + 1
        while at + PCAP_RECORD.size <= size:
            at += PCAP_RECORD.size + PCAP_RECORD.unpack(self._read(at, PCAP_RECORD.size))[2]
        return at == size


class _Pipe(Outlet):
    """Never waits for its reader, which may come and go. Each new reader gets the header first."""

    def __init__(self, path: Path, header: bytes) -> None:
        self._path, self._header, self._unsent = path, header, b""
        self._file: int | None = None
        self.attend()

    def write(self, record: bytes) -> bool:
        """A long record may not fit at once. Its rest then goes before any other."""
        try:
            if self._file is None:
                self._file, self._unsent = os.open(self._path, os.O_WRONLY | os.O_NONBLOCK), self._header
            while self._unsent:
                self._unsent = self._unsent[os.write(self._file, self._unsent) :]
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
