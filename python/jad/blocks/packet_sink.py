"""Packets to JSON lines, to pcap, or to UDP."""

import json
import os
import time
from collections import Counter
from contextlib import suppress
from pathlib import Path
from typing import Any

import pmt

from .._support.checks import one_of
from .._support.files import PathLike
from ..link.outlets import Outlet, open_outlet, udp_address
from ..link.records import PCAP_HEADER, json_record, pcap_record
from ._base.pdus import from_packet_pdu
from ._base.service import ServiceBlock

PACKETS = pmt.intern("packets")
ENCODINGS = ("auto", "json", "pcap", "payload")
ATTEND_EVERY_S = 0.05


class packet_sink(ServiceBlock):
    """Writes each PDU from the message port `packets` at once, so a file is whole whenever the program ends.

    Args:
        destination: "-" for the standard output, a file, a named pipe, or udp://HOST:PORT. A file is appended to.
        encoding: "json" for one line of JSON, "pcap" for Wireshark, or "payload" for a UDP datagram without metadata.
            "auto" takes pcap for a name that ends in .pcap, and otherwise JSON.
    """

    def __init__(self, destination: PathLike = "-", encoding: str = "auto") -> None:
        if not isinstance(destination, str | os.PathLike) or not (destination := os.fspath(destination)):
            raise ValueError(f"destination is {destination!r}; it must be -, a file, or udp://HOST:PORT")
        self._destination, is_udp, suffix = destination, udp_address(destination), Path(destination).suffix.lower()
        self._encoding = one_of("encoding", encoding, ENCODINGS)
        if encoding == "auto":
            self._encoding = "pcap" if suffix == ".pcap" else "json"
        if self._encoding == ("pcap" if is_udp else "payload"):
            raise ValueError(f"encoding is {self._encoding!r}, which is {'not' if is_udp else 'only'} for UDP")
        if suffix == ".pcapng" or suffix == {"json": ".pcap", "pcap": ".jsonl"}.get(self._encoding):
            raise ValueError(
                f"cannot write {self._encoding} to {destination}; end its name with .pcap or .jsonl to match"
            )
        super().__init__()
        self._outlet: Outlet | None = None
        self._counts = Counter[str]()
        self._reopen_due = False
        self._closed_intact = False
        self._receive_on(PACKETS, self._take)

    def counts(self) -> dict[str, int]:
        """How many PDUs were "written", "dropped" because a pipe or the network did not take them, or "malformed"."""
        return {name: self._counts[name] for name in ("written", "dropped", "malformed")}

    def reopen(self) -> None:
        """Open the destination's file anew, as after a log rotation. A signal handler may call this."""
        self._reopen_due = True

    def _open(self) -> None:
        self._outlet = open_outlet(self._destination, PCAP_HEADER if self._encoding == "pcap" else b"")

    def _serve(self) -> None:
        with self._lock:
            if self._outlet:
                self._reopen_if_due(self._outlet)
                self._outlet.attend()
        self._stopping.wait(ATTEND_EVERY_S)

    def _reopen_if_due(self, outlet: Outlet) -> None:
        if self._reopen_due:
            self._reopen_due = False
            try:
                outlet.reopen()
            except (OSError, ValueError) as error:
                self._warn(f"the packets still go to the old file: {error}")

    def _flush(self) -> None:
        # A stream of pcap would get a second header, and its records cannot hold a message's fate anyway.
        if self._closed_intact and self._encoding != "pcap" and not self.empty_p(PACKETS):
            self._open()
            self._close()

    def _close(self) -> None:
        while self._outlet and not self.empty_p(PACKETS):  # GNU Radio would leave these in the queue.
            self._take(self.delete_head_nowait(PACKETS))
        self._closed_intact = self._outlet is not None
        if self._outlet:
            self._outlet.close()
        self._outlet = None

    def _take(self, message: Any) -> None:
        try:
            record = self._encoded(*from_packet_pdu(message))
        except ValueError as error:
            self._counts["malformed"] += 1
            self._warn_of_count("malformed", f"dropped a message: {error}")
            return
        try:
            with self._lock:
                written = self._outlet is not None and self._outlet.write(record)
        except OSError as error:
            self._outlet, written = None, False
            self._fail(error)
        self._counts["written" if written else "dropped"] += 1
        if self._outlet and not written:
            self._warn_of_count("dropped", f"{self._destination} did not take a packet")

    def _encoded(self, metadata: dict[str, Any], payload: bytes) -> bytes:
        if self._encoding != "json":
            return pcap_record(metadata, payload, time.time()) if self._encoding == "pcap" else payload
        record = {"time": round(time.time(), 6), **json_record(dict(sorted(metadata.items())), payload)}
        with suppress(UnicodeDecodeError):
            if (text := payload.rstrip(b"\0").decode()) and "".join(text.split()).isprintable():
                record["text"] = text
        return json.dumps(record).encode() + b"\n"
