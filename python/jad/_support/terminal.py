"""A live table on a terminal that overwrites no other output.

GNU Radio and UHD write their messages past Python. rich's `Live` leaves the cursor below its table, and so erases such
a message with its next picture. Here the cursor stays above the table, and only what lies below it is erased.
"""

import os
import sys
import threading
from typing import Any, TextIO

from rich.console import Console, RenderableType

ERASE_BELOW, SAVE_CURSOR, RESTORE_CURSOR = "\x1b[J", "\x1b7", "\x1b8"
DOWN, UP = "\x1bD", "\x1bM"
"""These move by one line, and keep the column. DOWN scrolls the screen at its last line."""


def has_terminal() -> bool:
    """Whether the standard error stream is a terminal that can move its cursor, and that has no footer yet."""
    dumb = os.environ.get("TERM", "").lower() in ("dumb", "unknown")
    return sys.stderr.isatty() and not dumb and not isinstance(sys.stderr, _AboveFooter)


class Footer:
    """Shows a table below all other output on the standard error stream, until it is closed."""

    def __init__(self) -> None:
        self._terminal, self._lock = sys.stderr, threading.RLock()
        self._lines: list[str] = []
        self._streams = {name: getattr(sys, name) for name in ("stdout", "stderr") if getattr(sys, name).isatty()}
        for name, stream in self._streams.items():
            setattr(sys, name, _AboveFooter(stream, self))

    def show(self, table: RenderableType) -> None:
        console = Console(file=self._terminal, markup=False, highlight=False, emoji=False)
        with console.capture() as captured:
            console.print(table)
        with self._lock:
            self._lines = captured.get().splitlines()
            self._draw()

    def write_above(self, stream: TextIO, text: str) -> int:
        with self._lock:
            self._send(ERASE_BELOW if self._lines else "")
            count = stream.write(text)
            stream.flush()
            self._draw()
        return count

    def close(self) -> None:
        """Leave the whole of the last table on the screen, as ordinary output."""
        with self._lock:
            for name, stream in self._streams.items():
                setattr(sys, name, stream)
            self._send("\n".join([ERASE_BELOW, *self._lines, ""]))
            self._lines = []

    def _draw(self) -> None:
        """Scroll until the table has room, and draw it in one write, which no other output can split."""
        if lines := self._lines:
            room = max(Console(file=self._terminal).height - 2, 1)
            lines = lines if len(lines) <= room else [*lines[: room - 1], " ..."]
            table = "".join(f"\r\n{line}" for line in lines)
            self._send(ERASE_BELOW + DOWN * len(lines) + UP * len(lines) + SAVE_CURSOR + table + RESTORE_CURSOR)

    def _send(self, text: str) -> None:
        self._terminal.write(text)
        self._terminal.flush()


class _AboveFooter:
    """A stream that clears the table before it writes, so that nothing of the table is left beside its text."""

    def __init__(self, stream: TextIO, footer: Footer) -> None:
        self._stream, self._footer = stream, footer

    def write(self, text: str) -> int:
        return self._footer.write_above(self._stream, text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)
