"""How the link's parts report a problem to their block."""

from collections.abc import Callable

Warn = Callable[[str, str], None]
"""Takes the kind of a problem, and a sentence about it. A block warns once of each kind."""
