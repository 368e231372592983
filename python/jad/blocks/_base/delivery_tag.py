"""The stream tags that tell the Error Rate Sink and the Network View which packets were sent and delivered."""

from collections.abc import Sequence

import numpy as np
import pmt
from gnuradio import gr

from ...frames.format import FrameFormat, coding_of
from ...frames.packets import Packet, as_packets

DELIVERED = pmt.intern("jad_delivered")
"""On each item of `soft`. It is a pair of vectors: the users' numbers as s32, and their payloads in a row as u8."""
SENT = pmt.intern("jad_sent")
"""The same on each item of `symbols`, if the format has a pool. That stream shows only one packet for each pilot."""


def to_tag(packets: Sequence[Packet]) -> object:
    users = [each.user for each in packets]
    data = list(b"".join(each.payload for each in packets))
    return pmt.cons(pmt.init_s32vector(len(users), users), pmt.init_u8vector(len(data), data))


def tagged_packets(
    block: gr.basic_block, key: object, port: int, item: int, fmt: FrameFormat
) -> tuple[Packet, ...] | None:
    """The packets in the tag `key` of this `item` on the input `port` of `block`, or None if it has no such tag."""
    tags = block.get_tags_in_window(port, item, item + 1, key)
    if not tags:
        return None
    users = pmt.s32vector_elements(pmt.car(tags[0].value))
    rows = np.array(pmt.u8vector_elements(pmt.cdr(tags[0].value)), np.uint8).reshape(len(users), fmt.payload_len)
    return tuple(map(Packet, users, map(bytes, rows)))


def delivered_packets(
    block: gr.basic_block, port: int, item: int, fmt: FrameFormat, active: np.ndarray, soft: np.ndarray
) -> tuple[Packet, ...]:
    """The packets of the frame that is this `item` on the input `port` of `block`, which carries `soft`.

    A stream from a file, or from a block of the user's, has no tag. Its `active` users' symbols are then decoded.
    """
    packets = tagged_packets(block, DELIVERED, port, item, fmt)
    return as_packets(coding_of(fmt).to_payloads(active, soft)) if packets is None else packets
