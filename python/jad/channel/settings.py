"""Scenarios as flat settings, the way that the command line, sweeps and model files hold them."""

import os
from dataclasses import fields
from typing import Any

import numpy as np

from .._support.checks import one_of
from ..frames.format import FrameFormat
from ..frames.settings import FORMAT_SETTINGS, format_keywords
from .scenario import Scenario

KEYWORDS = tuple(each.name for each in fields(Scenario) if each.init and each.name != "format")


def settings(scenario: Scenario) -> dict[str, Any]:
    """The activity, and every other setting that is not at its default, as JSON can hold them."""
    found: dict[str, Any] = {"activity": scenario.activity} if scenario.active_users is None else {}
    for name in KEYWORDS:
        value = getattr(scenario, name)
        value = (
            value.tolist() if isinstance(value, np.ndarray) else str(value) if isinstance(value, os.PathLike) else value
        )
        if value != getattr(Scenario, name):
            found[name] = value
    return found


def build_scenario(flat: dict[str, Any]) -> Scenario:
    """A scenario from one dictionary of FORMAT_SETTINGS and Scenario's keywords."""
    for name in flat:
        one_of("a setting's name", name, (*FORMAT_SETTINGS, *KEYWORDS))
    fmt = FrameFormat(**format_keywords(flat))
    return Scenario(fmt, **{name: value for name, value in flat.items() if name in KEYWORDS})
