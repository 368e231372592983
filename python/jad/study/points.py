"""From a study's settings at one point to its scenario and its detectors."""

from collections.abc import Mapping
from typing import Any

from ..channel.own_scenario import OwnScenarioFactory
from ..channel.settings import OWN, scenario_for
from ..frames.format import FrameFormat
from ..frames.settings import format_keywords
from . import lines
from .study import Study, beyond_the_emulator
from .trials import Point


def build_point(study: Study, point: dict[str, Any], objects: Mapping[str, Any], here: bool) -> Point:
    """`objects` holds the arrays and the factories that the study names by a text. `here` is for `lines.maker`.

    A swept name that our emulator lacks goes to the user's scenario and to the detectors that name it.
    """
    flat = {name: _object(value, objects) for name, value in (study.fixed | point).items()}
    keywords = {name: flat.pop(name) for name in beyond_the_emulator(point)}
    fmt = FrameFormat(**format_keywords(flat))
    taken = {line: lines.taken(line, fmt, keywords, objects.get(line)) for line in study.detectors}
    named = [*taken.values(), *(_named_by(_object(each, objects)) for each in study.values(OWN))]
    unnamed = [name for name in keywords if not any(name in each for each in named)]
    if unnamed and flat.get(OWN) is None:
        raise ValueError(
            f"cannot vary {unnamed[0]}: it is no setting of FrameFormat, Waveform or Scenario, and none of the"
            " detectors has such a keyword"
        )
    # A user's scenario may take any keyword, so it also gets those that nobody names.
    wanted = [*_named_by(flat.get(OWN)), *unnamed]
    scenario = scenario_for(fmt, flat | {name: value for name, value in keywords.items() if name in wanted})
    factories = {line: lines.maker(line, scenario.format, taken[line], objects.get(line), here) for line in taken}
    return Point(scenario, study.seed, factories)


def _object(value: Any, objects: Mapping[str, Any]) -> Any:
    return objects.get(value, value) if isinstance(value, str) else value


def _named_by(scenario: Any) -> list[str]:
    return [] if scenario is None else list(OwnScenarioFactory(scenario).keywords())
