"""What a sweep compares: detectors over a grid of settings."""

import hashlib
import math
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path
from typing import Any

from .._support.checks import whole
from .._support.files import or_example
from ..channel.scenario import KEYWORDS, Scenario
from ..frames.format import FrameFormat, sizes
from . import lines

MAX_POINTS = 10_000
_DEFAULTS = {**sizes(FrameFormat), "pilots": None, **{name: getattr(Scenario, name) for name in KEYWORDS}}


@dataclass(frozen=True)
class Study:
    """Every detector sees frames 0, 1, ... of `seed` at every point.

    Attributes:
        detectors: the lines, as `lines` reads them.
        vary: the values of each setting that is swept; the points are all their combinations.
        fixed: other keywords of FrameFormat and Scenario.
    """

    detectors: list[str]
    vary: dict[str, list[Any]] = field(default_factory=dict)
    fixed: dict[str, Any] = field(default_factory=dict)
    seed: int = 1

    def __post_init__(self) -> None:
        whole("seed", self.seed, 0)
        for name, values in {"detectors": self.detectors, **self.vary}.items():
            if not isinstance(values, list) or not values or len(set(values)) < len(values):
                raise ValueError(f"{name} is {values!r}; it must be a list of one or more values, all different")
        if both := self.vary.keys() & self.fixed.keys():
            raise ValueError(f"{min(both)} is both swept and fixed")
        whole("the number of points", math.prod(map(len, self.vary.values())), 1, MAX_POINTS)

    def points(self) -> list[dict[str, Any]]:
        return [dict(zip(self.vary, values, strict=True)) for values in product(*self.vary.values())]

    def digests(self) -> dict[str, str]:
        """A checksum of each file that the results depend on, by what it is for."""
        found = {f"the file of {line}": path for line in self.detectors for path in lines.files(line)}
        for name in ("pilots", "channels"):
            paths = self.vary.get(name, [self.fixed.get(name)])
            found |= {f"{name} {path}": Path(or_example(path)).expanduser() for path in paths if path is not None}
        return {role: hashlib.sha256(path.read_bytes()).hexdigest()[:16] for role, path in found.items()}

    def settings(self) -> dict[str, Any]:
        """Every setting by name, defaults included; a swept one is a list."""
        return {**_DEFAULTS, **self.fixed, **self.vary}


def differences(ours: dict[str, Any], theirs: dict[str, Any]) -> list[str]:
    names = dict.fromkeys([*theirs, *ours])
    return [f"{n} was {theirs.get(n)!r} and is now {ours.get(n)!r}" for n in names if ours.get(n) != theirs.get(n)]


PAPER = Study(
    detectors=[
        "fbs-zf",
        "amp-zf",
        "joint-fbs",
        "box-fbs",
        "amp-zf,iterations=10",
        "joint-fbs,iterations=10",
        "box-fbs,iterations=10",
        "du-jad,model=paper",
        "du-jad",
        "turbo",
    ],
    vary={"aps": [20, 40, 60, 80, 100]},
)
PAPER_FRAMES = 5000
