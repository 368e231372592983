"""Packets to JSON lines, to pcap, to UDP or to an MQTT broker."""

import os
import time
from collections import Counter
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

import pmt

from .._support.checks import one_of
from .._support.files import PathLike
from ..link.mqtt import MqttOutlet, broker_of
from ..link.outlets import DESTINATIONS, Outlet, open_outlet, udp_address
from ..link.records import PCAP_HEADER, json_line, pcap_record
from ._base.pdus import from_packet_pdu, with_metadata
from ._base.service import ServiceBlock

PACKETS, WRITTEN = pmt.intern("packets"), pmt.intern("written")
ENCODINGS = ("auto", "json", "pcap", "payload")


class packet_sink(ServiceBlock):
    """Writes each PDU from the message port `packets` at once, so a file is whole whenever the program ends.

    The port `written` gives each PDU back, and its key `written` says whether the destination has it.

    Args:
        destination: "-" for the standard output, a file, a named pipe, udp://HOST:PORT, or mqtt://HOST/TOPIC for a
            broker. A file is appended to.
        encoding: "json" for one line of JSON, "pcap" for Wireshark, or "payload" to send the payload alone by UDP or
            MQTT. "auto" takes pcap for a file whose name ends in .pcap, and otherwise JSON.
    """

    def __init__(self, destination: PathLike = "-", encoding: str = "auto") -> None:
        if not isinstance(destination, str | os.PathLike) or not (destination := os.fspath(destination)):
            raise ValueError(f"destination is {destination!r}; it must be {DESTINATIONS}")
        self._broker = broker_of(destination)
        self._destination = str(self._broker or destination)
        is_remote = bool(self._broker or udp_address(destination))
        suffix = "" if is_remote else Path(destination).suffix.lower()
        self._encoding = one_of("encoding", encoding, ENCODINGS)
        if encoding == "auto":
            self._encoding = "pcap" if suffix == ".pcap" else "json"
        if self._encoding == ("pcap" if is_remote else "payload"):
            raise ValueError(
                f"encoding is {self._encoding!r}, which is {'not' if is_remote else 'only'} for UDP and MQTT"
            )
        if suffix == ".pcapng" or suffix == {"json": ".pcap", "pcap": ".jsonl"}.get(self._encoding):
            raise ValueError(
                f"cannot write {self._encoding} to {destination}; end its name with .pcap or .jsonl to match"
            )
        if self._broker:
            import_module("paho.mqtt.client")  # Without it, this fails now, and not when the flowgraph starts.
        super().__init__()
        self._outlet: Outlet | None = None
        self._counts = Counter[str]()
        self._reopen_due = False
        self._closed_intact = False
        self._receive_on(PACKETS, self._take)
        self.message_port_register_out(WRITTEN)

    def counts(self) -> dict[str, int]:
        """How many PDUs were "written", "dropped" because the destination did not take them, or "malformed"."""
        return {name: self._counts[name] for name in ("written", "dropped", "malformed")}

    def reopen(self) -> None:
        """Open the destination's file anew, as after a log rotation. A signal handler may call this."""
        self._reopen_due = True

    def _open(self) -> None:
        if self._broker:
            self._outlet = MqttOutlet(self._broker, self._warn_once)
        else:
            self._outlet = open_outlet(self._destination, PCAP_HEADER if self._encoding == "pcap" else b"")

    def _serve(self) -> None:
        with self._lock:
            outlet = self._outlet
            if outlet:
                self._reopen_if_due(outlet)
                outlet.attend()
        self._stopping.wait((outlet or Outlet).attend_every_s)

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
                if self._outlet:
                    self._outlet.send(record, partial(self._note, message))
                    return
        except OSError as error:
            self._outlet = None
            self._fail(error)
        self._note(message, written=False)

    def _note(self, message: Any, written: bool) -> None:
        self._counts["written" if written else "dropped"] += 1
        if self._outlet and not written:
            self._warn_of_count("dropped", f"{self._destination} did not take a packet: {self._outlet.refusal}")
        if self._listened_to(WRITTEN):
            self.message_port_pub(WRITTEN, with_metadata(message, {"written": written}))

    def _encoded(self, metadata: dict[str, Any], payload: bytes) -> bytes:
        if self._encoding == "payload":
            return payload
        return (pcap_record if self._encoding == "pcap" else json_line)(metadata, payload, time.time())
