"""The health of the access points and the users, on a terminal or in a log."""

import sys
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from importlib import import_module
from typing import Any

import pmt
from rich import box
from rich.console import Group
from rich.table import Column, Table

from .._support.checks import flag, real
from .._support.terminal import Footer, has_terminal
from ..air.layout import Layout
from ..frames.format import FrameFormat
from ..link.health import AP_HEADER, USER_LEVELS, Health, ap_cells, user_cells
from ..link.prometheus import Figures, MetricsServer, listening_address
from ._base.fronthaul import from_state_message
from ._base.pdus import from_packet_pdu
from ._base.service import ServiceBlock

STATE, PACKETS, MESSAGES = map(pmt.intern, ("state", "packets", "messages"))
REFRESH_S = 0.25


class network_monitor(ServiceBlock):
    """Shows the access points' `state` and the users' `packets`, and says when an access point goes or returns.

    It writes to the standard error stream. On a terminal it shows a live table, and otherwise it writes log lines.
    With a pool, only a message says who sent it, so the table then shows the `messages` of a `message_assembler`.

    Args:
        central: Whether all the format's access points are expected. Turn it off on an access point's own node.
        log_every_s: Without a terminal, how often the table is written as log lines.
        metrics: Where to serve the table's figures to Prometheus, as a port of this machine or as HOST:PORT.
    """

    def __init__(
        self, fmt: FrameFormat, central: bool = True, log_every_s: float = 10.0, *, metrics: int | str | None = None
    ) -> None:
        self._layout, self._every_s = Layout(fmt), real("log_every_s", log_every_s, 0, above=True)
        self._metrics_address = None if metrics is None or metrics == "" else listening_address(metrics)
        if self._metrics_address:
            import_module("prometheus_client")  # Without it, this fails now, and not when the flowgraph starts.
        super().__init__()
        self._server: MetricsServer | None = None
        self._counters: dict[str, Callable[[], Mapping[str, Any]]] = {}
        self._user_header = ("user", "messages" if fmt.pool else "packets", *USER_LEVELS, "last seen (s)")
        self._health = Health(fmt.aps if flag("central", central) else 0)
        self._live: Footer | None = None
        self._receive_on(STATE, self._take_state)
        shown, ignored = (MESSAGES, PACKETS) if fmt.pool else (PACKETS, MESSAGES)
        self._receive_on(shown, self._take_packet)
        self._receive_on(ignored, lambda _: None)

    def add_counts(self, name: str, counts: Callable[[], Mapping[str, Any]]) -> None:
        """Serve the counters of a block too, as in `monitor.add_counts("joiner", joiner.counts)`."""
        self._counters = self._counters | {name: counts}

    def _open(self) -> None:
        if self._metrics_address:
            self._server = MetricsServer(self._metrics_address, self._figures)
        self._logged_at, self._live = time.monotonic(), Footer() if has_terminal() else None

    def _serve(self) -> None:
        with self._lock:
            self._say(self._health.departures(now := time.monotonic()))
            if self._live or now - self._logged_at >= self._every_s:
                self._show(now)
        self._stopping.wait(REFRESH_S)

    def _figures(self) -> Figures:
        with self._lock:
            now = time.monotonic()
            aps, users = list(self._health.ap_rows(now)), list(self._health.user_rows(now))
        return Figures(aps, users, {name: counts() for name, counts in self._counters.items()})

    def _close(self) -> None:
        if self._server:
            self._server.close()
        self._show(time.monotonic())
        if self._live:
            self._live.close()
        self._live = None

    def _show(self, now: float) -> None:
        self._logged_at = now
        aps = [ap_cells(row) for row in self._health.ap_rows(now)]
        users = [user_cells(row) for row in self._health.user_rows(now)]
        tables = (AP_HEADER, aps), (self._user_header, users)
        if self._live:
            self._live.show(Group(*(_table(header, rows) for header, rows in tables if rows)))
        else:
            self._say(_log_line(header, row) for header, rows in tables for row in rows)

    def _say(self, lines: Iterable[str]) -> None:
        for line in lines:
            sys.stderr.write(f"{time.strftime('%Y-%m-%d %H:%M:%S')} {line}\n")
            sys.stderr.flush()

    def _take_state(self, message: Any) -> None:
        try:
            with self._lock:
                self._say(self._health.note_state(*from_state_message(self._layout, message), time.monotonic()))
        except ValueError as error:
            self._warn_once("state", f"dropped a message: {error}")

    def _take_packet(self, message: Any) -> None:
        try:
            metadata, _ = from_packet_pdu(message)
            with self._lock:
                self._health.note_packet(metadata.get("user", 0), metadata, time.monotonic())
        except ValueError as error:
            self._warn_once("packets", f"dropped a message: {error}")


def _log_line(header: Sequence[str], row: Sequence[str]) -> str:
    cells = (f"{name} {cell}" for name, cell in zip(header[1:], row[1:], strict=True) if cell)
    return f"{header[0]} {row[0]}: {', '.join(cells)}"


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> Table:
    """It fits 80 columns, so each word of the header has its own line, and the cause of a fault goes below."""
    columns = (Column(name.replace(" ", "\n"), no_wrap=True) for name in header)
    table, causes = Table(*columns, box=box.SIMPLE_HEAD, padding=0, caption_justify="left", caption_style="red"), []
    for number, state, *rest in rows:
        state, _, cause = state.removesuffix(")").partition(" (")
        table.add_row(number, state, *rest, style="red" if header is AP_HEADER and state != "locked" else None)
        if cause:
            causes.append(f"access point {number}: {cause}")
    table.caption = "\n".join(causes)
    return table
