"""Settings written as text, NAME=VALUE, and users' text on its way to a terminal."""

import re
from collections.abc import Iterable
from typing import Any

_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
"""Control characters, those that break or reverse a line, and the surrogates that stand for undecodable bytes."""


def printable(text: str) -> str:
    """The text with Python's escapes in the place of the characters that a terminal would act on."""
    return _CONTROLS.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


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


def parse_line(line: str) -> tuple[str, dict[str, Any]]:
    """The name and the keywords in NAME[,KEY=VALUE...], which stands for a detector or a scenario."""
    name, *options = line.split(",")
    texts = assignments(f"an option of {name.strip()}", options)
    return name.strip(), {key: parse_value(text) for key, text in texts.items()}
