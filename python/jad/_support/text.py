"""Settings written as text: NAME=VALUE."""

from collections.abc import Iterable
from typing import Any


def assignments(what: str, texts: Iterable[str]) -> dict[str, str]:
    found = {}
    for text in texts:
        name, equals, value = text.partition("=")
        name = name.strip().replace("-", "_")
        if not equals or name in found:
            raise ValueError(f"{what} is {text!r}; it must be NAME=VALUE, once for each name")
        found[name] = value
    return found


def parse_value(text: str) -> Any:
    """A number, None, or else the text itself."""
    text = text.strip()
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return None if text.lower() == "none" else text


def parse_values(text: str) -> list[Any]:
    return [parse_value(part) for part in text.split(",")]
