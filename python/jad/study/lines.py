"""A line of a study: one detector with its options, written NAME[,KEY=VALUE...] or MODULE:CALLABLE[,KEY=VALUE...]."""

import os
import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from .._support.checks import whole
from .._support.text import assignments, parse_value
from ..detectors.detector import without_warnings
from ..detectors.du_jad.model import SHIPPED, load_model
from ..detectors.own_loading import OwnFactory
from ..detectors.registry import build_detector, is_own, keywords_of
from ..frames.format import FrameFormat
from ..frames.frame import Detection
from . import bound

MakeDetector = Callable[[], Any]
STEP = "step"
"""A keyword of our detectors in a study: the result after this layer, iteration or round, counted from 1."""
_TITLES = {
    "fbs-zf": "Baseline 1: FBS + ZF",
    "amp-zf": "Baseline 2: AMP + ZF",
    "joint-fbs": "Baseline 3: joint FBS",
    "box-fbs": "Baseline 4: box FBS",
    "du-jad": "DU-JAD",
    "turbo": "Turbo",
    "covariance-zf": "Covariance ML + ZF",
    bound.NAME: "Told the channel and the activity",
}


def parse_line(line: str) -> tuple[str, dict[str, Any]]:
    """The detector's name and its keywords."""
    name, *options = line.split(",")
    return name.strip(), {key: parse_value(text) for key, text in assignments("a detector's option", options).items()}


def title(line: str) -> str:
    """The line as a reader of the paper would name it."""
    name, *options = (part.strip() for part in line.split(","))
    if name not in _TITLES:
        return line
    words = (
        re.sub(r"^iterations=(\d+)$", r"\1 iterations", each).replace(
            "model=paper", "paper's initialisation, our scalings"
        )
        for each in options
    )
    return ", ".join([_TITLES[name], *words])


def can_name_a_factory(name: str) -> bool:
    """Whether this name is free, and cannot be mistaken for one with options."""
    return not (name in _TITLES or "," in name or ":" in name)


def takes(line: str, keyword: str, own: Callable[..., Any] | None = None) -> bool:
    """Whether the line's detector has this keyword. `own` is the factory that the line stands for, if any."""
    name, _ = parse_line(line)
    if own or is_own(name):
        return keyword in OwnFactory(own or name).keywords()
    return name != bound.NAME and keyword in (*keywords_of(name), "noise_power", STEP)


def maker(
    line: str, fmt: FrameFormat, swept: dict[str, Any], own: Callable[..., Any] | None, here: bool
) -> MakeDetector:
    """Something that a worker can be sent, and call to get the detector. A wrong line fails here, not there.

    `swept` holds further keywords of the detector. `here` says that this process does the work, so a user's factory
    need not be one that can be pickled.
    """
    name, options = parse_line(line)
    if both := options.keys() & swept.keys():
        raise ValueError(f"{min(both)} is both swept and fixed, in the detector {line}")
    options |= swept
    if own or is_own(name):
        (loaded := OwnFactory(own or name)).make(fmt, options)
        return partial(loaded.make, fmt, options) if here else loaded.for_a_worker(fmt, options)
    if name == bound.NAME:
        if options:
            raise ValueError(f"{name} takes no {min(options)}")
        return partial(bound.Bound, fmt)
    if (step := options.pop(STEP, None)) is not None:
        step, options["history"] = whole(STEP, step, 1), True
    noise_power = options.pop("noise_power", 1.0)
    build_detector(name, fmt, noise_power, options)
    if name == "du-jad":
        options["model"] = load_model(options.get("model"))
    return partial(_ours, name, fmt, noise_power, options, step)


def _ours(
    name: str, fmt: FrameFormat, noise_power: Any, options: dict[str, Any], step: int | None
) -> Callable[[Any], Detection]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # The user has had them once, from `maker`.
        detector = without_warnings(build_detector(name, fmt, noise_power, options), timed=True)
    return detector if step is None else lambda samples: _after(detector(samples), step)


def _after(found: Detection, step: int) -> Detection:
    """A detector that ends sooner keeps its last result."""
    return found.history[step - 1] if step < len(found.history) else found


def files(line: str, vary: Mapping[str, Sequence[Any]]) -> dict[str, Path]:
    """The files that decide what the line computes, by what each is for. `vary` holds the swept values."""
    name, options = parse_line(line)
    named: list[str] = []
    if is_own(name):
        own = OwnFactory(name)
        values = [*options.values(), *(each for keyword in own.keywords() for each in vary.get(keyword, ()))]
        paths = own.files()[:1]
        named = [*map(str, own.files()[1:]), *(each for each in values if isinstance(each, str))]
    else:
        models = (each or "default" for each in vary.get("model") or [options.get("model")])
        paths = [Path(SHIPPED.get(model, model)) for model in models if name == "du-jad"]
    found = {f"the file of {line}{f' ({number})' if number else ''}": path for number, path in enumerate(paths)}
    # Unlike Path.is_file, os.path.isfile accepts any text, however long.
    return found | {f"the file {Path(each).name} of {line}": Path(each) for each in filter(os.path.isfile, named)}
