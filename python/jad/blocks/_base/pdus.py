"""A detection as the PDUs that detector blocks publish. docs/blocks.md specifies them."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pmt

from ...frames.frame import Detection
from ...frames.packets import Packet

RX_TIME = pmt.intern("rx_time")
# `pmt.to_pmt` would find these out again for each value, at several times the cost.
_KEYS = {name: pmt.intern(name) for name in Packet._fields}
_MAKERS: dict[type, Callable[[Any], Any]] = {
    bool: pmt.from_bool,
    int: pmt.from_long,
    float: pmt.from_double,
    np.ndarray: lambda values: pmt.init_c32vector(len(values), values.tolist()),
}


def packet_pdu(packet: Packet, time: Any) -> Any:
    """The PDU of one packet. `time` is the frame's `rx_time`, or None."""
    meta = pmt.make_dict()
    for name, value in packet.metadata().items():
        meta = pmt.dict_add(meta, _KEYS[name], _MAKERS[type(value)](value))
    if time is not None:
        meta = pmt.dict_add(meta, RX_TIME, time)
    return pmt.cons(meta, pmt.init_u8vector(len(packet.payload), list(packet.payload)))


def equalised_pdu(found: Detection, frame: int) -> Any:
    points = (found.soft if found.equalised is None else found.equalised)[found.active].ravel().tolist()
    return pmt.cons(pmt.to_pmt({"frame": frame}), pmt.init_c32vector(len(points), points))
