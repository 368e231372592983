"""From a study's settings at one point to its scenario and its detectors."""

from collections.abc import Mapping
from typing import Any

from ..channel.settings import build_scenario
from . import lines
from .study import Study, of_detectors
from .trials import Point


def build_point(study: Study, point: dict[str, Any], objects: Mapping[str, Any], here: bool) -> Point:
    """`objects` holds the arrays and the factories that the study names by a text. `here` is for `lines.maker`."""
    flat = {
        name: objects.get(value, value) if isinstance(value, str) else value
        for name, value in (study.fixed | point).items()
    }
    keywords = {name: flat.pop(name) for name in of_detectors(point)}
    scenario = build_scenario(flat)
    taken = {line: lines.taken(line, scenario.format, keywords, objects.get(line)) for line in study.detectors}
    for name in keywords:
        if not any(name in each for each in taken.values()):
            raise ValueError(
                f"cannot vary {name}: it is no setting of FrameFormat, Waveform or Scenario, and none of the detectors"
                " has such a keyword"
            )
    factories = {line: lines.maker(line, scenario.format, taken[line], objects.get(line), here) for line in taken}
    return Point(scenario, study.seed, factories)
