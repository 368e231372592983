"""A line of a study: one detector with its options, written NAME[,KEY=VALUE...] or MODULE:CALLABLE[,KEY=VALUE...]."""

import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._support.checks import switch, whole
from .._support.locating import locate
from .._support.own_code import OwnCode
from .._support.text import parse_line
from ..detectors.algorithm import NETWORK_KEYWORDS, GainsUse
from ..detectors.detector import Detector, gains_use, timed, without_warnings
from ..detectors.du_jad.model import SHIPPED, load_model
from ..detectors.own_algorithm import Factory, as_factory
from ..detectors.own_loading import OwnFactory
from ..detectors.registry import ALGORITHMS, SUPPRESS, build_detector, for_the_factory, is_own, keywords_of
from ..frames.format import FrameFormat
from ..frames.frame import Detection
from . import bound

MakeDetector = Callable[[], Any]
NOISE = "noise_power"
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


def title(line: str) -> str:
    """The line as a reader of the paper would name it."""
    name, *options = (part.strip() for part in line.split(","))
    if name not in _TITLES:
        return line
    return ", ".join([_TITLES[name], *map(_in_words, options)])


def _in_words(option: str) -> str:
    option = re.sub(r"^iterations=(\d+)$", r"\1 iterations", option)
    option = re.sub(r"^suppress.interference=(?i:false|0)$", "no interference suppression", option)
    option = re.sub(r"^known.gains=(?i:true|1)$", "known gains", option)
    return option.replace("model=paper", "paper's initialisation, our scalings")


def is_ours(line: str) -> bool:
    """Whether the line names one of gr-jad's own detectors."""
    return parse_line(line)[0] in ALGORITHMS


def can_name_a_factory(name: str) -> bool:
    """Whether this name is free, and cannot be mistaken for one with options."""
    return not (name in _TITLES or "," in name or ":" in name)


def taken(line: str, fmt: FrameFormat, swept: dict[str, Any], own: Callable[..., Any] | None) -> dict[str, Any]:
    """Those `swept` keywords that the line's detector has. `own` is the factory that the line stands for, if any."""
    name, options = parse_line(line)
    if own is None and not is_own(name):
        known = [] if name == bound.NAME else [*keywords_of(name), NOISE, STEP]
        return {key: value for key, value in swept.items() if key in known}
    factory = OwnFactory(own or name)
    named = {key: value for key, value in swept.items() if key in (*factory.keywords(), SUPPRESS)}
    of_a_network = {key: value for key, value in swept.items() if key in (*NETWORK_KEYWORDS, NOISE, STEP)}
    if of_a_network.keys() - named.keys():
        own_options, _ = _split(factory, options | named)
        if factory.make(fmt, own_options).is_network:
            return named | of_a_network
    return named


def _split(factory: OwnFactory, options: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The options for a user's factory, and those for the pipeline around its detector."""
    around = {key: options[key] for key in (NOISE, STEP) if key in options and not factory.accepts(key)}
    return for_the_factory(factory, {key: value for key, value in options.items() if key not in around}), around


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
    if name == bound.NAME:
        if options:
            raise ValueError(f"{name} takes no {min(options)}")
        return partial(bound.Bound, fmt)
    if own is not None or is_own(name):
        return _own_maker(OwnFactory(own or name), fmt, options, here)
    step = _step(options.pop(STEP, None), options)
    noise_power = options.pop(NOISE, 1.0)
    build_detector(name, fmt, noise_power, options)
    if name == "du-jad":
        options["model"] = load_model(options.get("model"))
    return MakeOurs(name, fmt, noise_power, options, step)


def _step(step: Any, options: dict[str, Any]) -> int | None:
    """The checked `step`. It needs a history, which is added to the detector's `options`."""
    if step is None:
        return None
    options["history"] = True
    return whole(STEP, step, 1)


def _own_maker(factory: OwnFactory, fmt: FrameFormat, options: dict[str, Any], here: bool) -> MakeDetector:
    """A user's detector gets the samples as they are, unless it is a network or an option needs our pipeline."""
    own_options, around = _split(factory, options)
    is_network = factory.make(fmt, own_options).is_network
    if STEP in around and not is_network:
        raise ValueError(f"detector {factory.attribute} takes no {STEP}")
    step = _step(around.get(STEP), own_options)
    suppress = switch(SUPPRESS, options.get(SUPPRESS, is_network))
    make = partial(factory.make, fmt, own_options) if here else factory.for_a_worker(fmt, own_options)
    if not (is_network or suppress or around):
        return make
    in_the_pipeline = MakeOurs(as_factory(make), fmt, around.get(NOISE, 1.0), {SUPPRESS: suppress}, step)
    in_the_pipeline()  # A wrong option must fail here.
    return in_the_pipeline


@dataclass(frozen=True)
class MakeOurs:
    """Makes a detector that runs in our pipeline. The fields are the arguments of `make_detector`, and the `step`."""

    name: str | Factory
    format: FrameFormat
    noise_power: Any
    options: dict[str, Any]
    step: int | None

    def __call__(self) -> "Ours":
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # The user has had them once, from `maker`.
            detector = build_detector(self.name, self.format, self.noise_power, self.options)
        return Ours(without_warnings(detector), self.step)


def is_suppressing(make: MakeDetector) -> bool:
    """Whether the sweep suppresses interference for the detector that `make` makes."""
    return isinstance(make, MakeOurs) and switch(SUPPRESS, make.options.get(SUPPRESS, True))


class Ours(NamedTuple):
    """A detector that runs in our pipeline, with the `step` of its history that is wanted, if any."""

    detector: Detector
    step: int | None

    @property
    def gains_use(self) -> GainsUse:
        return gains_use(self.detector)

    def timed(self, samples: np.ndarray, gains: np.ndarray | None = None) -> tuple[Detection, float]:
        """The detection and its seconds. Those leave out turbo's check of a frame on which the detector fails."""
        found, seconds = timed(self.detector, samples, gains)
        return found if self.step is None else _after(found, self.step), seconds


def _after(found: Detection, step: int) -> Detection:
    """A detector that ends sooner keeps its last result."""
    return found.history[step - 1] if step < len(found.history) else found


def is_own_line(line: str) -> bool:
    """Whether the line names a user's detector by its file or module."""
    return is_own(parse_line(line)[0])


def files(line: str, vary: Mapping[str, Sequence[Any]], own: Callable[..., Any] | None = None) -> dict[str, Path]:
    """The files that are known to decide what the line computes, by what each is for.

    `vary` holds the swept values, and `own` is the factory that the line stands for, if any.
    """
    name, options = parse_line(line)
    if own or is_own(name):
        factory = OwnFactory(own or name)
        return factory.files(line, values_of(factory, options, vary))
    if name != "du-jad":
        return {}
    models = (each or "default" for each in vary.get("model") or [options.get("model")])
    paths = [Path(locate(SHIPPED.get(model, model))).expanduser() for model in models]
    return {f"the file of {line}{f' ({number})' if number else ''}": path for number, path in enumerate(paths)}


def values_of(
    factory: OwnCode, fixed: Mapping[str, Any], vary: Mapping[str, Sequence[Any]]
) -> dict[str, Sequence[Any]]:
    """All values that the study gives to each of the factory's keywords."""
    swept = {name: values for name, values in vary.items() if name in factory.keywords()}
    return {name: [value] for name, value in fixed.items()} | swept
