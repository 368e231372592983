"""A line of a study: one detector with its options, written NAME[,KEY=VALUE...] or MODULE:CALLABLE[,KEY=VALUE...]."""

import inspect
import re
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from .._support.checks import one_of, whole
from .._support.text import assignments, parse_value
from ..detectors.detector import without_warnings
from ..detectors.du_jad.model import SHIPPED, load_model
from ..detectors.own_loading import OwnDetector
from ..detectors.registry import ALGORITHMS, build_detector, is_own, keywords_of
from ..frames.format import FrameFormat
from ..frames.frame import Detection
from . import bound

Factory = Callable[[], Any]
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


def is_free(name: str) -> bool:
    """Whether a line of this name can stand for a user's factory."""
    return not (name in _TITLES or "," in name or ":" in name)


def takes(line: str, keyword: str, own: Callable[..., Any] | None = None) -> bool:
    """Whether the line's detector has this keyword. `own` is the factory that the line stands for, if any."""
    name, _ = parse_line(line)
    if own or is_own(name):
        _, *parameters = inspect.signature(OwnDetector(own or name).callable).parameters.values()
        return any(each.name == keyword for each in parameters)
    return name != bound.NAME and keyword in (*keywords_of(one_of("name", name, ALGORITHMS)), "noise_power", STEP)


def factory(line: str, fmt: FrameFormat, swept: dict[str, Any], own: Callable[..., Any] | None, here: bool) -> Factory:
    """Something that a worker can be sent, and call to get the detector. A wrong line fails here, not there.

    `swept` holds further keywords of the detector. If it stays `here`, a user's factory is not copied.
    """
    name, options = parse_line(line)
    if both := options.keys() & swept.keys():
        raise ValueError(f"{min(both)} is both swept and fixed, in the detector {line}")
    options |= swept
    if own or is_own(name):
        (loaded := OwnDetector(own or name)).make(fmt, options)
        return partial(loaded.make, fmt, options) if here else loaded.factory(fmt, options)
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
        warnings.simplefilter("ignore")  # The user has had them once, from `factory`.
        detector = without_warnings(build_detector(name, fmt, noise_power, options), timed=True)
    return detector if step is None else lambda samples: _after(detector(samples), step)


def _after(found: Detection, step: int) -> Detection:
    """A detector that ends sooner keeps its last result."""
    return found.history[step - 1] if step < len(found.history) else found


def files(line: str, models: Sequence[Any] = ()) -> list[Path]:
    """The files that decide what the line computes. `models` are the swept values of that keyword."""
    name, options = parse_line(line)
    if is_own(name):
        source = getattr(OwnDetector(name).module, "__file__", None)
        return [Path(source)] if source else []
    named = (each or "default" for each in models or [options.get("model")])
    return [Path(SHIPPED.get(model, model)) for model in named] if name == "du-jad" else []
