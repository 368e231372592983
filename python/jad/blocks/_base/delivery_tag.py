"""The stream tag with which a detector block tells the Error Rate Sink and the Network View what it has delivered."""

import numpy as np
import pmt
from gnuradio import gr

from ...frames.format import FrameFormat
from ...frames.packets import Packet, as_packets
from ...frames.payloads import to_payloads

DELIVERED = pmt.intern("jad_delivered")
"""On each item of `soft`. It is a pair of vectors: the users' numbers as s32, and their payloads in a row as u8."""


def to_tag(payloads: dict[int, bytes]) -> object:
    users = list(payloads)
    data = list(b"".join(payloads.values()))
    return pmt.cons(pmt.init_s32vector(len(users), users), pmt.init_u8vector(len(data), data))


def delivered_packets(
    block: gr.basic_block, port: int, item: int, fmt: FrameFormat, active: np.ndarray, soft: np.ndarray
) -> tuple[Packet, ...]:
    """The packets of the frame that is this `item` on the input `port` of `block`, which carries `soft`.

    A stream from a file, or from a block of the user's, has no tag. Its `active` users' symbols are then decoded.
    """
    tags = block.get_tags_in_window(port, item, item + 1, DELIVERED)
    if not tags:
        return as_packets(to_payloads(fmt.code, fmt.modulation, active, soft))
    users = pmt.s32vector_elements(pmt.car(tags[0].value))
    rows = np.array(pmt.u8vector_elements(pmt.cdr(tags[0].value)), np.uint8).reshape(len(users), fmt.payload_len)
    return as_packets(dict(zip(users, map(bytes, rows), strict=True)))
