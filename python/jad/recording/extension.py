"""Our SigMF extension, `jad`: the format, the pilots and the ground truth. docs/files.md specifies it."""

from typing import Any, NamedTuple

import numpy as np

from .._support.checks import whole
from .._support.files import check_version, from_base64, to_base64
from ..frames.format import SIZE_LIMITS, FrameFormat, described
from ..frames.format_file import stated_waveform
from ..frames.frame import Frame
from ..frames.modulations import DEFAULT_MODULATION
from ..frames.payloads import to_symbols

FORMAT_VERSION = 4
FRAME_LABEL = "frame"


class Truth(NamedTuple):
    """What was sent in a frame: activity (users,) and symbols (users, data_len)."""

    active: np.ndarray
    symbols: np.ndarray


def _version(fmt: FrameFormat) -> int:
    """The oldest version that can describe `fmt`. An older reader would pass over what a later version added."""
    if fmt.feedback:
        return 4
    return 3 if fmt.modulation != DEFAULT_MODULATION else 2 if fmt.waveform or fmt.code else 1


def declaration(fmt: FrameFormat) -> dict[str, Any]:
    return {"name": "jad", "version": f"{_version(fmt)}.0.0", "optional": True}


def format_fields(fmt: FrameFormat) -> dict[str, Any]:
    fields = {"format_version": _version(fmt), **described(fmt), "pilots": to_base64(fmt.pilots.astype("<c8"))}
    return {f"jad:{name}": value for name, value in fields.items() if value not in (None, False, DEFAULT_MODULATION)}


def stated_format(fields: dict[str, Any]) -> dict[str, Any]:
    """Those keywords of FrameFormat that a recording's global fields state."""
    check_version(fields.get("jad:format_version", FORMAT_VERSION), FORMAT_VERSION)
    stated: dict[str, Any] = {
        n: whole(f"jad:{n}", fields[f"jad:{n}"], 1, limit) for n, limit in SIZE_LIMITS.items() if f"jad:{n}" in fields
    }
    if "jad:pilots" in fields:
        stated["pilots"] = from_base64(
            "jad:pilots", fields["jad:pilots"], "<c8", (fields["jad:users"], fields["jad:pilot_len"])
        )
    if "jad:waveform" in fields:
        stated["waveform"] = stated_waveform("jad:waveform", fields["jad:waveform"])
    if "jad:code" in fields or "jad:format_version" in fields:
        stated["code"] = fields.get("jad:code")
    if "jad:modulation" in fields or "jad:format_version" in fields:
        stated["modulation"] = fields.get("jad:modulation", DEFAULT_MODULATION)
    if "jad:feedback" in fields:
        stated["feedback"] = fields["jad:feedback"]
    return stated


def truth_fields(frame: Frame) -> dict[str, Any]:
    return {
        "jad:active": to_base64(np.packbits(frame.active)),
        "jad:payloads": to_base64(np.frombuffer(b"".join(frame.payloads.values()), np.uint8)),
    }


def stated_truth(annotation: dict[str, Any], fmt: FrameFormat) -> Truth | None:
    if "jad:active" not in annotation and "jad:payloads" not in annotation:
        return None
    bits = from_base64("jad:active", annotation["jad:active"], "u1", (-(-fmt.users // 8),))
    active = np.unpackbits(bits, count=fmt.users).astype(bool)
    payloads = from_base64("jad:payloads", annotation["jad:payloads"], "u1", (int(active.sum()), fmt.payload_len))
    symbols = np.zeros((fmt.users, fmt.data_len), np.complex64)
    symbols[active] = to_symbols(fmt.code, fmt.modulation, fmt.data_len, np.flatnonzero(active), payloads)
    return Truth(active, symbols)
