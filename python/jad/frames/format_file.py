"""The format file: all that transmitters and receiver must agree on, as JSON. docs/files.md specifies it."""

import zlib
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np

from .._support.files import MAX_TEXT_BYTES, PathLike, from_base64, read_versioned, to_base64, write_json
from .modulations import DEFAULT_MODULATION
from .waveform import WAVEFORM_KEYWORDS, Waveform

FORMAT_VERSION = 4
SINCE = {"modulation": 2, "feedback": 3, "pool": 4, "payload_len": 4, "crc_bits": 4, "network_id": 4}
"""The version in which each later key appeared."""
KIND = "frame format"


def write_format(path: PathLike, described: dict[str, Any], pilots: np.ndarray | None) -> None:
    """`described` holds FrameFormat's other keywords, as JSON can. The oldest version that can hold them is written.

    A pool's own pilots are None.
    """
    stored: dict[str, Any] = {"pilots_crc32": None, "pilots": None}
    if pilots is not None:
        pilots = pilots.astype("<c8")
        if pilots.nbytes > 0.74 * MAX_TEXT_BYTES:
            raise ValueError(f"cannot write {path}: its pilots would pass the limit of {MAX_TEXT_BYTES >> 20} MiB")
        stored = {"pilots_crc32": zlib.crc32(pilots.tobytes()), "pilots": to_base64(pilots)}
    in_use = {"pool": "pool" in described, "feedback": described["feedback"]}
    in_use["modulation"] = described["modulation"] != DEFAULT_MODULATION
    version = max((SINCE[name] for name, is_used in in_use.items() if is_used), default=1)
    described = {name: value for name, value in described.items() if SINCE.get(name, 1) <= version}
    write_json(path, {"format_version": version, "kind": KIND, **described, **stored})


def read_format(file: Path, keywords: Collection[str]) -> dict[str, Any]:
    """The values of FrameFormat's `keywords`, each of which the file must state."""
    document = read_versioned(file, KIND, FORMAT_VERSION)
    keywords = [name for name in keywords if SINCE.get(name, 1) <= document["format_version"]]
    _exactly("it", document, ("format_version", "kind", "pilots_crc32", *keywords))
    pilots = None
    if document["pilots"] is not None or document.get("pool") is None:
        pilots = from_base64("pilots", document["pilots"], "<c8", (document["users"], document["pilot_len"]))
        if zlib.crc32(pilots.tobytes()) != document["pilots_crc32"]:
            raise ValueError("its pilots are damaged: they do not match pilots_crc32")
    if document.get("pool") not in (None, document["users"]):
        raise ValueError("its users must equal its pool")
    stated = {name: document[name] for name in keywords}
    return stated | {"pilots": pilots, "waveform": stated_waveform("waveform", document["waveform"])}


def stated_waveform(name: str, record: object) -> Waveform | None:
    """A waveform from JSON. A missing key gets no default, since the other end may have had another."""
    if record is None:
        return None
    if not isinstance(record, dict):
        raise ValueError(f"{name} is {record!r}; it must be an object or null")
    _exactly(name, record, WAVEFORM_KEYWORDS)
    return Waveform(**record)


def _exactly(name: str, record: dict[str, Any], keys: Collection[str]) -> None:
    if missing := [key for key in keys if key not in record]:
        raise ValueError(f"{name} lacks {missing[0]!r}")
    if unknown := [key for key in record if key not in keys]:
        raise ValueError(f"{name} has the unknown key {unknown[0]!r}")
