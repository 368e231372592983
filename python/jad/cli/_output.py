"""Tables on stdout, progress on stderr."""

import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

from rich import box
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn
from rich.table import Table

from .._support.text import printable
from ..metrics import ErrorCounts, shown_rates

LOG_SECONDS = 5.0


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]], stderr: bool = False) -> None:
    table = Table(*map(printable, header), box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for row in rows:
        table.add_row(*(printable(str(cell)) for cell in row))
    # Wide enough never to cut a figure short; users' text is never read as markup.
    Console(width=500, markup=False, highlight=False, emoji=False, stderr=stderr).print(table)


def rounded(value: object, decimals: int) -> object:
    """A table's cell."""
    return "" if value is None else f"{value:.{decimals}f}" if isinstance(value, float) else value


def print_rates(columns: dict[str, ErrorCounts], title: str, stderr: bool = False) -> None:
    rows = [["frames", *(counts.frames for counts in columns.values())]]
    rows += [
        [label, *(counts.rate(name) for counts in columns.values())]
        for name, label in shown_rates(*columns.values()).items()
    ]
    print_table([title, *columns], rows, stderr)


@contextmanager
def progress(title: str, total: int | None) -> Iterator[Callable[..., None]]:
    """Yields a function that advances by some steps. Without a terminal, a line is logged now and then instead."""
    columns = (TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn(), TimeRemainingColumn())
    terminal = sys.stderr.isatty()
    bar = Progress(
        *columns,
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=sys.stdout.isatty(),
        disable=not terminal,
    )
    started = logged = time.monotonic()
    done = 0

    def advance(steps: int = 1) -> None:
        nonlocal logged, done
        done += steps
        bar.advance(task, steps)
        if not terminal and time.monotonic() - logged > LOG_SECONDS and done:
            logged = time.monotonic()
            left = f"/{total}, about {(logged - started) * (total - done) / done:.0f} s left" if total else ""
            print(f"{title}: {done}{left}", file=sys.stderr)

    task = bar.add_task(title, total=total)
    if terminal:
        bar.start()
    try:
        yield advance
    finally:
        if terminal:
            bar.stop()


def track(items: Sequence[int], title: str) -> Iterator[int]:
    with progress(title, len(items)) as advance:
        for item in items:
            yield item
            advance()
