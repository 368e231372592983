"""From a study's settings at one point to its scenario and its detectors."""

from collections.abc import Callable, Mapping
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
    factories: dict[str, Callable[[], Any]] = {}
    for line in study.detectors:
        taken = {name: value for name, value in keywords.items() if lines.takes(line, name, objects.get(line))}
        factories[line] = lines.maker(line, scenario.format, taken, objects.get(line), here)
    return Point(scenario, study.seed, factories)


def check_keywords(study: Study, objects: Mapping[str, Any]) -> None:
    """Refuse a swept name that neither the scenario nor any of the detectors has."""
    for name in of_detectors(study.vary):
        if not any(lines.takes(line, name, objects.get(line)) for line in study.detectors):
            raise ValueError(
                f"cannot vary {name}: it is no setting of FrameFormat, Waveform or Scenario, and none of the detectors"
                " has such a keyword"
            )
