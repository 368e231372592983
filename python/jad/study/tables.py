"""Records as a CSV file."""

import csv
import io
from typing import Any

from .._support.files import PathLike, replacing


def save_csv(path: PathLike, records: list[dict[str, Any]]) -> None:
    text = io.StringIO()
    rows = [list(records[0]), *(list(record.values()) for record in records)]
    csv.writer(text, lineterminator="\n").writerows(map(_inert, row) for row in rows)
    with replacing(path) as file:
        file.write(text.getvalue().encode(errors="backslashreplace"))


def _inert(cell: Any) -> Any:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(("=", "+", "-", "@", "\t", "\r")) else cell
