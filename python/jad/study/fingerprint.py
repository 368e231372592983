"""A checksum of a user's factory, so that a sweep does not resume with another detector."""

import hashlib
import inspect
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

from ..detectors.algorithm import TrainableDetector

MAX_DEPTH = 8


def fingerprint(factory: object) -> str:
    """It covers the factory's code, and the values and the functions of its own module that it refers to."""
    return hashlib.sha256(b"\0".join(_parts(factory, MAX_DEPTH, set()))).hexdigest()[:16]


def _parts(thing: Any, depth: int, seen: set[int]) -> Iterator[bytes]:
    if isinstance(thing, str | bytes | int | float | complex | np.generic | None):
        yield repr(thing).encode()
    elif isinstance(thing, np.ndarray):
        yield thing.tobytes()
    else:
        yield getattr(thing, "__qualname__", type(thing).__qualname__).encode()
        if depth and id(thing) not in seen:
            seen.add(id(thing))
            for each in _inside(thing):
                yield from _parts(each, depth - 1, seen)


def _inside(thing: Any) -> list[Any]:
    if isinstance(thing, partial):
        return [thing.func, thing.args, thing.keywords]
    if isinstance(thing, Mapping):
        return [each for item in thing.items() for each in item]
    if isinstance(thing, list | tuple):
        return list(thing)
    if inspect.iscode(thing):
        return [thing.co_code, *thing.co_names, *thing.co_consts]
    if inspect.isfunction(thing):
        named = (thing.__globals__.get(name) for name in _names(thing.__code__))
        near = [each for each in named if not callable(each) or getattr(each, "__module__", "") == thing.__module__]
        cells = inspect.getclosurevars(thing).nonlocals.values()
        return [thing.__code__, thing.__defaults__, thing.__kwdefaults__, *cells, *near]
    if inspect.ismethod(thing):
        return [thing.__func__, thing.__self__]
    if inspect.isclass(thing):
        own = [each for name, each in vars(thing).items() if inspect.isfunction(each) or not name.startswith("_")]
        return [each for each in own if not inspect.isdatadescriptor(each)]
    if inspect.ismodule(thing):
        return []
    if hasattr(thing, "detach"):  # A PyTorch tensor.
        return [thing.detach().cpu().resolve_conj().numpy()]
    if isinstance(thing, TrainableDetector):
        return thing._identity()
    return [type(thing), getattr(thing, "__dict__", None)]


def _names(code: Any) -> list[str]:
    """The names that a function and the functions within it read."""
    return [*code.co_names, *(name for each in code.co_consts if inspect.iscode(each) for name in _names(each))]
