"""What a sweep compares: detectors over a grid of settings."""

import hashlib
import math
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path
from typing import Any

from .._support.checks import flag, whole
from .._support.locating import locate
from ..channel.own_scenario import OwnScenarioFactory
from ..channel.scenario import Scenario
from ..channel.settings import KEYWORDS, OWN
from ..frames.format import FrameFormat, sizes
from ..frames.settings import FORMAT_SETTINGS
from . import lines

MAX_POINTS = 10_000
ARRAY = "array "
"""Begins the text that stands for an array among the settings. The array's checksum follows."""
_DEFAULTS = {
    **sizes(FrameFormat),
    "modulation": FrameFormat.modulation,
    "crc_bits": FrameFormat.crc_bits,
    "network_id": FrameFormat.network_id,
    **{name: getattr(Scenario, name) for name in KEYWORDS},
}


@dataclass(frozen=True)
class Study:
    """Every detector sees frames 0, 1, ... of `seed` at every point.

    Attributes:
        detectors: the lines, as `lines` reads them.
        vary: the values of each setting or detector's keyword that is swept; the points are all their combinations.
        fixed: other keywords of FrameFormat and of the scenario.
        one_at_a_time: the points are not all combinations; each moves one setting away from its first value.
    """

    detectors: list[str]
    vary: dict[str, list[Any]] = field(default_factory=dict)
    fixed: dict[str, Any] = field(default_factory=dict)
    seed: int = 1
    one_at_a_time: bool = False

    def __post_init__(self) -> None:
        whole("seed", self.seed, 0)
        for name, values in {"detectors": self.detectors, **self.vary}.items():
            if not isinstance(values, list) or not values or len(set(values)) < len(values):
                raise ValueError(f"{name} is {values!r}; it must be a list of one or more values, all different")
        if both := self.vary.keys() & self.fixed.keys():
            raise ValueError(f"{min(both)} is both swept and fixed")
        may_have_interferers = any(self.values("interferers")) or any(self.values(OWN))
        if "interferer_db" in self.vary | self.fixed and not may_have_interferers:
            raise ValueError("interferer_db has no effect, because there are no interferers")
        flag("one_at_a_time", self.one_at_a_time)
        counts = [len(values) for values in self.vary.values()]
        whole(
            "the number of points",
            1 + sum(counts) - len(counts) if self.one_at_a_time else math.prod(counts),
            1,
            MAX_POINTS,
        )

    def points(self) -> list[dict[str, Any]]:
        if self.one_at_a_time:
            base = {name: values[0] for name, values in self.vary.items()}
            return [base, *(base | {name: value} for name, values in self.vary.items() for value in values[1:])]
        return [dict(zip(self.vary, values, strict=True)) for values in product(*self.vary.values())]

    def loses_its_axis(self, fixed: Collection[str], x: str | None) -> bool:
        """Whether choosing one value of each of the `fixed` settings leaves none for the x-axis, which may be `x`."""
        if x in fixed:
            return True
        return bool(self.vary) and all(name in fixed for name in self.vary)

    def values(self, name: str) -> list[Any]:
        """All values of a setting. One that is neither swept nor fixed has only None."""
        return self.vary.get(name, [self.fixed.get(name)])

    def scenario_files(self, label: str, factory: str | Callable[..., Any]) -> dict[str, Path]:
        """The files that are known to decide the frames of a user's scenario, by what each is for."""
        own = OwnScenarioFactory(factory)
        fixed = {name: self.fixed[name] for name in beyond_the_emulator(self.fixed)}
        return own.files(f"the scenario {label}", lines.values_of(own, own.options | fixed, self.vary))

    def digests(self) -> dict[str, str]:
        """A checksum of each file that the results depend on, by what it is for."""
        found = {role: path for line in self.detectors for role, path in lines.files(line, self.vary).items()}
        for name in ("pilots", "channels", "format"):
            files = (path for path in self.values(name) if path is not None and not str(path).startswith(ARRAY))
            found |= {f"{name} {path}": Path(locate(path)).expanduser() for path in files}
        for factory in self.values(OWN):
            if ":" in str(factory):  # A factory that was given as an object has a name without a colon.
                found |= self.scenario_files(factory, factory)
        return {role: digest(path) for role, path in found.items()}

    def settings(self) -> dict[str, Any]:
        """Every setting by name, defaults included; a swept one is a list."""
        return {**_DEFAULTS, **self.fixed, **self.vary}

    def layout(self) -> dict[str, Any]:
        """Which settings are swept, and how."""
        return {"swept": list(self.vary), "the common point": self.points()[0] if self.one_at_a_time else None}


def beyond_the_emulator(names: Iterable[str]) -> list[str]:
    """Those of the `names` that must be keywords of a detector or of a user's scenario."""
    return [name for name in names if name not in (*FORMAT_SETTINGS, *KEYWORDS, OWN)]


def differences(ours: dict[str, Any], theirs: dict[str, Any]) -> list[str]:
    names = dict.fromkeys([*theirs, *ours])
    return [f"{n} was {theirs.get(n)!r} and is now {ours.get(n)!r}" for n in names if ours.get(n) != theirs.get(n)]


def digest(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()[:16]
