"""Warnings for what a user's own scenario or detector would get wrong in silence, before a sweep begins."""

import warnings
from collections.abc import Mapping
from typing import Any

from .._support.text import parse_line
from ..channel.own_scenario import OwnScenario
from ..detectors.own_loading import OwnFactory
from ..detectors.registry import make_detector
from . import lines
from .study import Study, beyond_the_emulator


def check_scenario(scenario: OwnScenario, seed: int) -> None:
    """A sweep tells each detector that the noise has unit power. Turbo checks that on the first frame."""
    frame = scenario.check(seed)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        make_detector("turbo", scenario.format)(frame.received)
    if any(str(each.message).startswith("noise_power is") for each in caught):
        warnings.warn(
            f"the noise of the scenario {scenario.name} does not seem to have unit power, which the detectors assume."
            " Divide its samples by the standard deviation of the noise, or give the detectors noise_power=none",
            stacklevel=1,
        )


def check_factories(study: Study, objects: Mapping[str, Any]) -> None:
    """Name the parameters of a detector's factory that look as if the sweep would fill them."""
    settings = study.vary.keys() | study.fixed.keys()
    of_the_emulator = settings - set(beyond_the_emulator(settings))
    for line in study.detectors:
        if line not in objects and not lines.is_own_line(line):
            continue
        name, options = parse_line(line)
        unset = OwnFactory(objects.get(line, name)).keywords().keys() - options.keys()
        for keyword in sorted(unset & of_the_emulator):
            message = f"{keyword} is a setting of the frames, so the factory of {line} does not get it"
            warnings.warn(f"{message}; give the factory's keyword another name", stacklevel=1)
        if "gains" in unset:
            message = f"the factory of {line} does not get the gains, because they change with each frame"
            warnings.warn(f"{message}; give that parameter to the detector which the factory returns", stacklevel=1)
