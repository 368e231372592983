"""Payloads to a frame's data symbols and back, under a format's `code`, which may be None, and its `modulation`."""

from functools import lru_cache

import numpy as np

from .._support.checks import one_of
from ..coding.convolutional import CODES
from ..coding.packet import PacketCode, bits_needed
from .modulations import MODULATIONS


@lru_cache(maxsize=16)
def packet_code(code: str, modulation: str, data_len: int) -> PacketCode:
    return PacketCode(code, MODULATIONS[modulation].bits * data_len)


def payload_len(code: str | None, modulation: str, data_len: int) -> int:
    if code:
        return packet_code(code, modulation, data_len).payload_len
    return -(-MODULATIONS[modulation].bits * data_len // 8)


def check_code(code: object, modulation: str, data_len: int) -> None:
    least = -(-bits_needed(one_of("code", code, CODES), 1) // MODULATIONS[modulation].bits)
    if data_len < least:
        raise ValueError(f"data_len is {data_len}; code {code!r} needs at least {least} symbols for a byte of payload")


def to_symbols(code: str | None, modulation: str, data_len: int, users: np.ndarray, payloads: np.ndarray) -> np.ndarray:
    """(users, data_len) complex64, from `payloads` (users, payload_len) uint8."""
    constellation = MODULATIONS[modulation]
    if code is None:
        return constellation.from_bits(np.unpackbits(payloads, axis=1, count=constellation.bits * data_len))
    packets = dict(zip(users.tolist(), map(bytes, payloads), strict=True))
    return constellation.from_bits(packet_code(code, modulation, data_len).encode(packets))


def to_payloads(code: str | None, modulation: str, active: np.ndarray, soft: np.ndarray) -> dict[int, bytes]:
    """What the `active` (users,) sent in `soft` (users, data_len). With a code, only if the CRC holds."""
    constellation, users = MODULATIONS[modulation], np.flatnonzero(active)
    if code is None:
        users = users[soft[users].any(axis=1)]  # Estimates that are all zero say nothing of a payload.
        packed = np.packbits(constellation.to_bits(soft[users]), axis=1)
        return dict(zip(users.tolist(), map(bytes, packed), strict=True))
    packet = packet_code(code, modulation, soft.shape[1])
    return packet.check(users, packet.decode(users, constellation.soft_bits(soft[users])).message)
