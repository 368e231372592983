"""A format from flat settings, as the command line and a sweep give them."""

from dataclasses import asdict
from typing import Any

import numpy as np

from .._support.checks import one_of
from .format import FORMAT_KEYWORDS, FrameFormat, keywords
from .waveform import WAVEFORM_KEYWORDS, Waveform

FORMAT_SETTINGS = ("format", *FORMAT_KEYWORDS, *WAVEFORM_KEYWORDS)
"""`format` is the path of a format file. `waveform` may be "default", which any keyword of Waveform implies."""


def format_keywords(settings: dict[str, Any]) -> dict[str, Any]:
    """FrameFormat's keywords from any of FORMAT_SETTINGS. None of them may contradict a format file."""
    given = {name: value for name, value in settings.items() if name in FORMAT_KEYWORDS}
    tile = {name: value for name, value in settings.items() if name in WAVEFORM_KEYWORDS}
    stored = None if settings.get("format") is None else FrameFormat.load(settings["format"])
    wave = given.get("waveform")
    if isinstance(wave, str):
        one_of("waveform", wave, ["default"])
    elif tile and "waveform" in given and wave is None:
        raise ValueError(f"{min(tile)} is given, but waveform is None")
    if tile or isinstance(wave, str):
        base = wave if isinstance(wave, Waveform) else stored and stored.waveform
        given["waveform"] = Waveform(**(asdict(base) if base else {}) | tile)
    if stored is None:
        return given
    check_agreement(given, keywords(stored) | {"payload_len": stored.payload_len}, f"format {settings['format']}")
    return keywords(stored)


def check_agreement(given: dict[str, Any], stated: dict[str, Any], source: str) -> None:
    """Refuse `given` keywords of FrameFormat that differ from those that `source` has `stated`."""
    for name in (name for name in FORMAT_KEYWORDS if name != "pilots" and name in given and name in stated):
        ours, theirs = given[name], stated[name]
        if ours != theirs and not (name == "payload_len" and ours is None):
            if isinstance(ours, Waveform) and isinstance(theirs, Waveform):
                name = next(key for key in WAVEFORM_KEYWORDS if getattr(ours, key) != getattr(theirs, key))
                ours, theirs = getattr(ours, name), getattr(theirs, name)
            raise ValueError(f"{name} is {ours!r}, but {source} states {theirs!r}")
    if "pilots" in given and "pilots" in stated:
        if given["pilots"] is stated["pilots"]:
            return
        sized = {name: value for name, value in (given | stated).items() if name != "payload_len"}
        ours, theirs = (FrameFormat(**sized | {"pilots": each["pilots"]}).pilots for each in (given, stated))
        if not np.allclose(ours, theirs, atol=1e-3):
            raise ValueError(f"the pilots differ from those that {source} states")
