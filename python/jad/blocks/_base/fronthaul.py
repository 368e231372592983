"""The messages in which an access point gives out a frame and its state. docs/blocks.md specifies them."""

from typing import Any

import numpy as np
import pmt

from ...air.access_point import ApFrame, State
from ...air.layout import NUMBERS, Layout
from ...link.wire import ForeignError

VERSION = 1


def _header(layout: Layout) -> dict[str, int]:
    fmt = layout.format
    return {"version": VERSION, "network": layout.network, "aps": fmt.aps, "antennas_per_ap": fmt.antennas_per_ap}


def to_message(layout: Layout, ap: int, part: ApFrame) -> Any:
    meta = pmt.to_pmt(_header(layout) | {"ap": ap, "frame": part.number})
    return pmt.cons(meta, pmt.init_c32vector(part.symbols.size, part.symbols.ravel().tolist()))


def from_message(layout: Layout, message: Any) -> tuple[int, ApFrame]:
    """The access point's number and its frame. A malformed message raises ValueError."""
    if not pmt.is_pair(message):
        raise ValueError("it is no PDU")
    fmt, meta, vector = layout.format, pmt.car(message), pmt.cdr(message)
    for key, ours in _header(layout).items():
        if (theirs := _whole(meta, key, NUMBERS)) != ours:
            raise ForeignError(
                f"its {key} is {theirs}, and ours {ours}; give every node the same gr-jad and format file"
            )
    ap, number = _whole(meta, "ap", fmt.aps), _whole(meta, "frame", NUMBERS)
    if not pmt.is_c32vector(vector) or pmt.length(vector) != fmt.antennas_per_ap * fmt.frame_len:
        raise ValueError(f"access point {ap} did not send {fmt.antennas_per_ap} × {fmt.frame_len} complex symbols")
    symbols = np.array(pmt.c32vector_elements(vector), np.complex64).reshape(fmt.antennas_per_ap, fmt.frame_len)
    if not np.isfinite(symbols).all():
        raise ValueError(f"access point {ap} sent NaN or infinity")
    return ap, ApFrame(number, symbols)


def to_state_message(state: dict[str, Any]) -> Any:
    return pmt.to_pmt({key: value for key, value in state.items() if value is not None})


def from_state_message(layout: Layout, message: Any) -> tuple[int, State]:
    """The access point's number and its state. A malformed message raises ValueError."""
    ap, stated = _whole(message, "ap", layout.format.aps), pmt.to_python(message)
    values = {name: stated.get(name) for name in State._fields}
    if not all(isinstance(value, (str if name == "trouble" else int | float) | None) for name, value in values.items()):
        raise ValueError("it is not the state of an access point")
    if not isinstance(values["frames"], int | None):
        raise ValueError("its frames is not a whole number")
    return ap, State(**values)


def _whole(meta: Any, key: str, stop: int) -> int:
    try:
        value = pmt.dict_ref(meta, pmt.intern(key), pmt.PMT_NIL)
        number = pmt.to_uint64(value) if pmt.is_uint64(value) else pmt.to_long(value)
    except (ValueError, RuntimeError, TypeError):
        number = -1
    if not 0 <= number < stop:
        raise ValueError(f"its {key} is not a whole number from 0 to {stop - 1}")
    return int(number)
