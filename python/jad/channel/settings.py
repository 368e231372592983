"""Scenarios as flat settings, the way that the command line, sweeps and model files hold them."""

import os
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from .._support.checks import one_of
from ..frames.format import FrameFormat
from ..frames.settings import FORMAT_SETTINGS, format_keywords
from .own_scenario import AnyScenario, OwnScenario, OwnScenarioFactory
from .scenario import Scenario

KEYWORDS = tuple(each.name for each in fields(Scenario) if each.init and each.name != "format")
OWN = "scenario"
"""The setting that names a user's own signal model."""


def settings(scenario: AnyScenario) -> dict[str, Any]:
    """What describes the scenario, as JSON can hold it. Files appear without their folder.

    For ours, that is the activity, and every other setting that is not at its default.
    """
    if isinstance(scenario, OwnScenario):
        found = {OWN: scenario.name, **scenario.settings}
    else:
        found = {"activity": scenario.activity} if scenario.active_users is None else {}
        found |= changed_settings(scenario)
    found = {name: value.tolist() if isinstance(value, np.ndarray) else value for name, value in found.items()}
    if isinstance(found.get("channels"), str | os.PathLike):
        found["channels"] = Path(found["channels"]).name
    return found


def changed_settings(scenario: Scenario) -> dict[str, Any]:
    """The settings that are not at their default."""
    values = {name: getattr(scenario, name) for name in KEYWORDS}
    return {name: value for name, value in values.items() if not np.array_equal(value, getattr(Scenario, name))}


def build_scenario(flat: dict[str, Any]) -> Scenario:
    """A scenario from one dictionary of FORMAT_SETTINGS and Scenario's keywords."""
    return _emulator(FrameFormat(**format_keywords(flat)), flat)


def build_any_scenario(flat: dict[str, Any]) -> AnyScenario:
    """The same, but the setting OWN may hold a user's factory. That gets all settings that are not the format's."""
    return scenario_for(FrameFormat(**format_keywords(flat)), flat)


def scenario_for(fmt: FrameFormat, flat: dict[str, Any]) -> AnyScenario:
    """`build_any_scenario`, if the format of these settings is at hand."""
    keywords = {name: value for name, value in flat.items() if name not in (OWN, *FORMAT_SETTINGS)}
    if flat.get(OWN) is None:
        return _emulator(fmt, keywords)
    return OwnScenarioFactory(flat[OWN]).make(fmt, keywords)


def _emulator(fmt: FrameFormat, flat: dict[str, Any]) -> Scenario:
    for name in flat:
        one_of("a setting's name", name, (*FORMAT_SETTINGS, *KEYWORDS))
    return Scenario(fmt, **{name: value for name, value in flat.items() if name in KEYWORDS})
