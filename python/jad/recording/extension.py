"""Our SigMF extension, `jad`: the format, the pilots and the truth. docs/recordings.md specifies it."""

import base64
from typing import Any, NamedTuple

import numpy as np

from .._support.checks import whole
from .._support.files import check_version
from ..frames import qpsk
from ..frames.format import SIZE_LIMITS, FrameFormat, sizes
from ..frames.frame import Frame

FORMAT_VERSION = 1
DECLARATION = {"name": "jad", "version": "1.0.0", "optional": True}
FRAME_LABEL = "frame"


class Truth(NamedTuple):
    """What was sent in a frame: activity (users,) and symbols (users, data_len)."""

    active: np.ndarray
    symbols: np.ndarray


def _encoded(array: np.ndarray) -> str:
    return base64.b64encode(array.tobytes()).decode()


def _decoded(text: str, dtype: str, shape: tuple[int, int], name: str) -> np.ndarray:
    raw = base64.b64decode("".join(text.split()), validate=True)
    if len(raw) != (size := shape[0] * shape[1] * np.dtype(dtype).itemsize):
        raise ValueError(f"{name} holds {len(raw)} bytes, but the format calls for {size}")
    return np.frombuffer(raw, dtype).reshape(shape)


def format_fields(fmt: FrameFormat) -> dict[str, Any]:
    fields = {"format_version": FORMAT_VERSION, **sizes(fmt), "pilots": _encoded(fmt.pilots.astype("<c8"))}
    return {f"jad:{name}": value for name, value in fields.items()}


def stated_format(fields: dict[str, Any]) -> dict[str, Any]:
    """Those keywords of FrameFormat that a recording's global fields state."""
    check_version(fields.get("jad:format_version", FORMAT_VERSION), FORMAT_VERSION)
    stated: dict[str, Any] = {
        n: whole(f"jad:{n}", fields[f"jad:{n}"], 1, limit) for n, limit in SIZE_LIMITS.items() if f"jad:{n}" in fields
    }
    if "jad:pilots" in fields:
        stated["pilots"] = _decoded(
            fields["jad:pilots"], "<c8", (fields["jad:users"], fields["jad:pilot_len"]), "jad:pilots"
        )
    return stated


def truth_fields(frame: Frame) -> dict[str, Any]:
    return {
        "jad:active": _encoded(np.packbits(frame.active)),
        "jad:payloads": _encoded(qpsk.to_bytes(frame.symbols[frame.active])),
    }


def stated_truth(annotation: dict[str, Any], fmt: FrameFormat) -> Truth | None:
    if "jad:active" not in annotation and "jad:payloads" not in annotation:
        return None
    bits = _decoded(annotation["jad:active"], "u1", (1, -(-fmt.users // 8)), "jad:active")
    active = np.unpackbits(bits, count=fmt.users).astype(bool)
    payloads = _decoded(annotation["jad:payloads"], "u1", (int(active.sum()), -(-fmt.data_len // 4)), "jad:payloads")
    symbols = np.zeros((fmt.users, fmt.data_len), np.complex64)
    symbols[active] = qpsk.from_bytes(payloads, fmt.data_len)
    return Truth(active, symbols)
