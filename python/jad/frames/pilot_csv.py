"""Pilots as CSV: one row a user, of complex numbers (1+2j, 1+2i) or of real and imaginary parts in turn."""

import csv
import re

import numpy as np

_DELIMITERS = ("\t", ";", "|", ",")
_SKIPPED = re.compile(r"\s*($|%|#(?![A-Z0/]+[!?]|N/A))")
"""Empty lines and comments, but not a spreadsheet's #VALUE!."""
_PARTS = re.compile(r"(?<![a-z])(re|real|i|im|imag|imaginary|q)(?![a-z])")


def format_csv(pilots: np.ndarray) -> str:
    """Nine digits bring every float32 back unchanged."""
    return "".join(",".join(f"{value.real:.9g}{value.imag:+.9g}j" for value in row) + "\n" for row in pilots)


def parse_csv(text: str, shape: tuple[int, int]) -> np.ndarray:
    """The table as complex numbers. Titles, comments and empty rows are skipped; a numbered header orders columns."""
    lines = [(number, line) for number, line in enumerate(re.split(r"\r\n|\r|\n", text), 1) if not _SKIPPED.match(line)]
    if not lines:
        raise ValueError("it holds no numbers")
    delimiter = next((each for each in _DELIMITERS if 2 * sum(each in line for _, line in lines) > len(lines)), None)
    rows: list[list[complex]] = []
    header: list[str] = []
    written_complex = False
    for number, line in lines:
        cells = [
            cell.strip()
            for cell in (
                next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)) if delimiter else line.split()
            )
        ]
        while cells and not cells[-1]:
            cells.pop()
        values = [_number(cell) for cell in cells]
        if not cells or (not rows and all(value is None for value in values)):
            header = cells or header
        elif None in values:
            column = values.index(None)
            raise ValueError(
                f"line {number}, column {column + 1} holds {cells[column]!r}; it must be a number such as 0.5 or 1-2j"
            )
        elif rows and len(values) != len(rows[0]):
            raise ValueError(f"line {number} has {len(values)} numbers, but the lines before it have {len(rows[0])}")
        else:
            rows.append([value for value in values if value is not None])
            written_complex |= any(cell.rstrip(")").lower().endswith(("i", "j")) for cell in cells)
    if not rows:
        raise ValueError("it holds no numbers")
    table = np.array(rows)
    numbers = [re.findall(r"\d+", cell) for cell in header]
    if len(header) == table.shape[1] and all(len(each) == 1 for each in numbers):
        order = np.argsort([int(each[0]) for each in numbers], kind="stable")
        table, header = table[:, order], [header[column] for column in order]
    if written_complex or table.shape in (shape, shape[::-1]) or table.shape[1] % 2:
        return table
    if (
        delimiter == ","
        and (table.real == table.real.round()).all()
        and (table.real[:, 1::2] >= 0).all()
        and table.real.max() > 9
    ):
        raise ValueError(
            "its commas may be decimal commas; separate the numbers with semicolons, or use decimal points"
        )
    return _paired(table.real, header)


def _paired(table: np.ndarray, header: list[str]) -> np.ndarray:
    """Real columns as complex ones: in turn, unless a header names each as a real or an imaginary part."""
    parts = [_PARTS.search(cell.lower()) for cell in header]
    imaginary = np.array([bool(part) and part[1] not in ("re", "real", "i") for part in parts])  # type: ignore[index]
    if not all(parts) or len(parts) != table.shape[1] or 2 * imaginary.sum() != len(parts):
        imaginary = np.arange(table.shape[1]) % 2 == 1
    return table[:, ~imaginary] + 1j * table[:, imaginary]


def _number(cell: str) -> complex | None:
    text = re.sub(r"\s*([+-])\s*", r"\1", cell.lower().replace("\N{MINUS SIGN}", "-")).replace("+-", "-")
    # Brackets round a real number may be an accountant's minus.
    if "_" in text or text in ("i", "j") or re.fullmatch(r"\([^ij]*\)", text):
        return None
    # A comma left in a cell is a decimal one, unless there is a point too.
    text = re.sub(r"i(\)?)$", r"j\1", text if "." in text else text.replace(",", "."))
    try:
        return complex(text)
    except ValueError:
        return None
