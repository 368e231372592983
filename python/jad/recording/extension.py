"""Our SigMF extension, `jad`: the format, the pilots and the ground truth. docs/files.md specifies it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .. import metrics
from .._support.checks import whole
from .._support.files import check_version, from_base64, to_base64
from ..frames.compact_rows import CompactRows, build_when_read, stored
from ..frames.format import SIZE_LIMITS, FrameFormat, check_rows, coding_of, described, own_pilots
from ..frames.format_file import stated_waveform
from ..frames.frame import Frame, coding_in
from ..frames.modulations import DEFAULT_MODULATION
from ..frames.packets import Packet

FORMAT_VERSION = 5
FRAME_LABEL = "frame"


class Truth(NamedTuple):
    """What was sent in a frame: activity (users,) and symbols (users, data_len)."""

    active: np.ndarray
    symbols: np.ndarray


@dataclass(frozen=True, eq=False)
class PoolTruth:
    """The same with a pool. Each pilot shows its strongest device, and `packets` has all. It unpacks as a `Truth`."""

    active: np.ndarray
    symbols: Any
    packets: tuple[Packet, ...]

    def __iter__(self) -> Iterator[np.ndarray]:
        return iter((self.active, self.symbols))


build_when_read(PoolTruth, "symbols")


def for_counting(truth: Truth | PoolTruth | None) -> metrics.Truth | None:
    if truth is None:
        return None
    return metrics.Truth(truth.active, stored(truth, "symbols"), getattr(truth, "packets", None))


def _version(fmt: FrameFormat) -> int:
    """The oldest version that can describe `fmt`. An older reader would pass over what a later version added."""
    if "pool" in described(fmt):
        return 5
    if fmt.feedback:
        return 4
    return 3 if fmt.modulation != DEFAULT_MODULATION else 2 if fmt.waveform or fmt.code else 1


def declaration(fmt: FrameFormat) -> dict[str, Any]:
    return {"name": "jad", "version": f"{_version(fmt)}.0.0", "optional": True}


def format_fields(fmt: FrameFormat) -> dict[str, Any]:
    fields = {"format_version": _version(fmt), **described(fmt)}
    if own_pilots(fmt) is not None:
        fields["pilots"] = to_base64(fmt.pilots.astype("<c8"))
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
    if "jad:format_version" in fields:
        stated |= {"pool": fields.get("jad:pool"), "crc_bits": fields.get("jad:crc_bits", FrameFormat.crc_bits)}
        stated["network_id"] = fields.get("jad:network_id", 0)
    if "jad:payload_len" in fields:
        stated["payload_len"] = fields["jad:payload_len"]
    if stated.get("pool"):
        stated.setdefault("pilots", None)
    return stated


def truth_fields(frame: Frame) -> dict[str, Any]:
    if coding_in(frame).pool:  # A payload says which pilot it had.
        return {"jad:payloads": to_base64(np.frombuffer(b"".join(each.payload for each in frame.packets), np.uint8))}
    return {
        "jad:active": to_base64(np.packbits(frame.active)),
        "jad:payloads": to_base64(np.frombuffer(b"".join(frame.payloads.values()), np.uint8)),
    }


def stated_truth(annotation: dict[str, Any], fmt: FrameFormat) -> Truth | PoolTruth | None:
    if "jad:active" not in annotation and "jad:payloads" not in annotation:
        return None
    if fmt.pool:
        return _truth_of_a_pool(annotation["jad:payloads"], fmt)
    bits = from_base64("jad:active", annotation["jad:active"], "u1", (-(-fmt.users // 8),))
    active = np.unpackbits(bits, count=fmt.users).astype(bool)
    payloads = from_base64("jad:payloads", annotation["jad:payloads"], "u1", (int(active.sum()), fmt.payload_len))
    symbols = np.zeros((fmt.users, fmt.data_len), np.complex64)
    symbols[active] = coding_of(fmt).to_symbols(np.flatnonzero(active), payloads)
    return Truth(active, symbols)


def _truth_of_a_pool(text: str, fmt: FrameFormat) -> PoolTruth:
    coding = coding_of(fmt)
    count = len("".join(text.split()).rstrip("=")) * 3 // 4 // fmt.payload_len
    check_rows(fmt, "the packets of a frame", count)
    payloads = from_base64("jad:payloads", text, "u1", (count, fmt.payload_len))
    pilots = coding.packet_code.pilots_of(payloads)
    shown, first = np.unique(pilots, return_index=True)
    active = np.zeros(fmt.users, bool)
    active[shown] = True
    symbols = CompactRows(coding.to_symbols(shown, payloads[first]), shown, fmt.users)
    return PoolTruth(active, symbols, tuple(map(Packet, pilots.tolist(), map(bytes, payloads))))
