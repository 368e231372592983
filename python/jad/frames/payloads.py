"""Payloads to a frame's data symbols and back."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from .._support.checks import one_of, whole
from ..coding.convolutional import CODES
from ..coding.packet import CRC_BITS, PacketCode, by_user
from .modulations import MODULATIONS

MAX_POOL = 2**16


class Coding(NamedTuple):
    """The part of a format that turns payloads into symbols. The `stated_len` of a payload is None for the longest."""

    code: str | None
    modulation: str
    data_len: int
    stated_len: int | None = None
    crc_bits: int = 32
    pool: int | None = None
    network_id: int = 0

    def checked(self) -> "Coding":
        """With each field as a plain value. The modulation and the length must have been checked already."""
        if self.code is None:
            given = {"payload_len": self.stated_len, "pool": self.pool}
            for name, value in (given | {"crc_bits": None if self.crc_bits == 32 else self.crc_bits}).items():
                if value is not None:
                    raise ValueError(f"{name} needs a format with a code, such as code='1/2' or --code 1/2")
            return self._replace(crc_bits=32)
        one_of("code", self.code, CODES)
        if whole("crc_bits", self.crc_bits, 0) not in CRC_BITS:
            raise ValueError(f"crc_bits is {self.crc_bits}; it must be 16, 24 or 32")
        if self.pool is not None and whole("pool", self.pool, 2, MAX_POOL).bit_count() != 1:
            raise ValueError(f"pool is {self.pool}; it must be a power of two, from 2 to {MAX_POOL}")
        pool = None if self.pool is None else int(self.pool)
        coding = self._replace(stated_len=None, crc_bits=int(self.crc_bits), pool=pool)
        packet = coding.packet_code
        if not packet.longest:
            least = -(-packet.bits_needed(1) // MODULATIONS[self.modulation].bits)
            raise ValueError(
                f"data_len is {self.data_len}; code {self.code!r} needs at least {least} symbols for a byte of payload"
            )
        if self.stated_len is None:
            return coding
        return coding._replace(stated_len=whole("payload_len", self.stated_len, 1, packet.longest))

    @property
    def packet_code(self) -> PacketCode:
        return _packet_code(self)

    @property
    def payload_len(self) -> int:
        if self.code:
            return self.packet_code.payload_len
        return -(-MODULATIONS[self.modulation].bits * self.data_len // 8)

    def to_symbols(self, users: np.ndarray, payloads: np.ndarray) -> np.ndarray:
        """(users, data_len) complex64, from `payloads` (users, payload_len) uint8."""
        constellation = MODULATIONS[self.modulation]
        if self.code is None:
            return constellation.from_bits(np.unpackbits(payloads, axis=1, count=constellation.bits * self.data_len))
        return constellation.from_bits(self.packet_code.encode_rows(users, payloads))

    def to_payloads(self, active: np.ndarray, soft: Any) -> dict[int, bytes]:
        """What the `active` (users,) sent in `soft` (users, data_len). With a code, only if the CRC holds."""
        constellation = MODULATIONS[self.modulation]
        users = np.flatnonzero(active)
        if self.code is None:
            rows = soft[users]
            packed = np.packbits(constellation.to_bits(rows), axis=1)
            has_estimate = rows.any(axis=1)  # Estimates that are all zero say nothing of a payload.
            return by_user(users[has_estimate], packed[has_estimate])
        return self.packet_code.check(users, self._decoded(users, soft))

    def other_networks(self, failed: np.ndarray, soft: Any) -> list[int]:
        """The id of each packet of another network, among the users (users,) bool whose CRC has `failed`."""
        users = np.flatnonzero(failed)
        return self.packet_code.other_networks(users, self._decoded(users, soft)) if len(users) else []

    def _decoded(self, users: np.ndarray, soft: Any) -> np.ndarray:
        return self.packet_code.decode(users, MODULATIONS[self.modulation].soft_bits(soft[users])).message


@lru_cache(maxsize=16)
def _packet_code(coding: Coding) -> PacketCode:
    assert coding.code
    length = MODULATIONS[coding.modulation].bits * coding.data_len
    return PacketCode(coding.code, length, coding.stated_len, coding.crc_bits, coding.pool, coding.network_id)
