"""Where records go: the standard output, a file, a named pipe or UDP. Each record is written whole, or not at all."""

import errno
import os
import re
import socket
import sys
from pathlib import Path
from typing import Protocol

from .._support.files import check_writable
from .records import PCAP_HEADER, PCAP_RECORD


class Outlet(Protocol):
    def write(self, record: bytes) -> bool:
        """Returns False if nobody was there to take the record."""

    def close(self) -> None: ...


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


class _Udp:
    def __init__(self, host: str, port: int) -> None:
        family, kind, _, _, address = socket.getaddrinfo(host, port, type=socket.SOCK_DGRAM)[0]
        self._socket, self._address = socket.socket(family, kind), address
        self.close = self._socket.close

    def write(self, record: bytes) -> bool:
        try:
            return self._socket.sendto(record, socket.MSG_DONTWAIT, self._address) == len(record)
        except OSError:
            return False


class _StandardOutput:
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

    def close(self) -> None:
        """It stays open."""


class _File:
    """Appends, so that a restart loses nothing. The file must be of the same kind, and must end with a whole record."""

    def __init__(self, path: Path, header: bytes) -> None:
        self._file = path.open("ab+", buffering=0)
        self.close = self._file.close
        if not (size := path.stat().st_size):
            self.write(header)
        elif not (self._is_pcap(size) if header else self._read(0, 1) + self._read(size - 1, 1) == b"{\n"):
            self.close()
            raise ValueError(f"cannot add to {path}: it is of another kind, or its last record is cut off")

    def write(self, record: bytes) -> bool:
        if (written := self._file.write(record)) < len(record):
            self._file.truncate(self._file.tell() - written)
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC), self._file.name)
        return True

    def _read(self, at: int, count: int) -> bytes:
        return os.pread(self._file.fileno(), count, at)

    def _is_pcap(self, size: int) -> bool:
        at = len(PCAP_HEADER) if self._read(0, len(PCAP_HEADER)) == PCAP_HEADER else size + 1
        while at + PCAP_RECORD.size <= size:
            at += PCAP_RECORD.size + PCAP_RECORD.unpack(self._read(at, PCAP_RECORD.size))[2]
        return at == size


class _Pipe:
    """Never waits for its reader, which may come and go. Each new reader gets the header first."""

    def __init__(self, path: Path, header: bytes) -> None:
        self._path, self._header, self._unsent = path, header, b""
        self._file: int | None = None
        self.write(b"")

    def write(self, record: bytes) -> bool:
        try:
            if self._file is None:
                self._file, self._unsent = os.open(self._path, os.O_WRONLY | os.O_NONBLOCK), self._header
            while self._unsent:
                self._unsent = self._unsent[os.write(self._file, self._unsent) :]
            self._unsent = record[os.write(self._file, record) :]
        except OSError as error:
            if not isinstance(error, BlockingIOError):
                self.close()
            return False
        return True

    def close(self) -> None:
        if self._file is not None:
            os.close(self._file)
        self._file = None
