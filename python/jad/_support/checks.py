"""Argument checks whose errors name the argument, the value given and what would fit."""

import math
from collections.abc import Collection
from numbers import Integral, Real

import numpy as np

MAX_SEED = 2**63 - 1


def whole(name: str, value: object, low: int, high: int = MAX_SEED) -> int:
    """`value` as an int within [low, high]."""
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        span = f"of at least {low}" if high == MAX_SEED else f"from {low} to {high}"
        raise ValueError(f"{name} is {value!r}; it must be a whole number {span}")
    return int(value)


def real(name: str, value: object, low: float = -math.inf, high: float = math.inf, *, above: bool = False) -> float:
    """`value` as a finite float within [low, high], or (low, high] if `above`."""
    if isinstance(value, Real) and not isinstance(value, bool) and -1e300 < value < 1e300:  # type: ignore[operator]
        number = float(value)
        if (number > low if above else number >= low) and number <= high:
            return number
    bounds = [f"{'above' if above else 'at least'} {low:g}"] if low > -math.inf else []
    bounds += [f"at most {high:g}"] if high < math.inf else []
    raise ValueError(f"{name} is {value!r}; it must be a finite number {' and '.join(bounds)}".rstrip())


def flag(name: str, value: object) -> bool:
    """`value` as a bool. It may also be 0 or 1. Anything else is refused, because even the text "False" is true."""
    if not isinstance(value, Integral | np.bool_) or value not in (0, 1):
        raise ValueError(f"{name} is {'the text ' * isinstance(value, str)}{value!r}; it must be True or False")
    return bool(value)


def switch(name: str, value: object) -> bool:
    """`flag`, for a detector's option. A command gives those as text, so it also takes the words true and false."""
    words = {"true": True, "false": False}
    return flag(name, words.get(value.lower(), value) if isinstance(value, str) else value)


def one_of(name: str, value: object, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        separator = "; " if any("," in each for each in choices) else ", "
        raise ValueError(f"{name} is {value!r}; it must be one of {separator.join(choices)}")
    return value


def instance(name: str, value: object, kind: type) -> None:
    if not isinstance(value, kind):
        raise ValueError(f"{name} is {value!r}; it must be a {kind.__name__}")
