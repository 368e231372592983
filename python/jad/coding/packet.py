"""A payload to the bits that a user sends, and back. docs/specification.md specifies each step."""

from bisect import bisect_right
from typing import NamedTuple

import numpy as np

from .. import _kernels
from .convolutional import CODES
from .interleaver import interleaver, scrambler

CRC_BYTES = 4
MAX_LLR = 1e4
"""Far beyond doubt, and small enough that single precision can add thousands of them."""
KEPT_LAYOUT_BITS = 2**22
"""Users' layouts are kept for later frames, up to this many bits in all."""
RUNNERS_UP = 32
"""The error events that list decoding tries, alone and in pairs."""


def crc(users: np.ndarray, payloads: np.ndarray) -> np.ndarray:
    """(users, CRC_BYTES) the CRC-32 of each user's number and payload, so that no packet passes as another user's."""
    numbers = users.astype(">u4").view(np.uint8).reshape(-1, 4)
    return (
        _kernels.crc32(np.concatenate([numbers, payloads], axis=1)).astype(">u4").view(np.uint8).reshape(-1, CRC_BYTES)
    )


def bits_needed(name: str, payload_len: int) -> int:
    return len(CODES[name].kept(8 * (payload_len + CRC_BYTES)))


class Decoded(NamedTuple):
    """What the decoder makes of some users' bits.

    Attributes:
        posterior: (users, length) LLRs of the bits as they were sent, positive for a 1.
        message: (users, 8 * (payload_len + CRC_BYTES)) LLRs of the payload and the CRC.
    """

    posterior: np.ndarray
    message: np.ndarray


class PacketCode:
    """The code `name`, with the longest payload that fits `length` bits. Bits left over repeat the first ones.

    Attributes:
        payload_len: in bytes.
    """

    def __init__(self, name: str, length: int) -> None:
        self._code, self._length = CODES[name], length
        self.payload_len = bisect_right(range(1, length // 8), length, key=lambda size: bits_needed(name, size))
        bits = 8 * (self.payload_len + CRC_BYTES)
        self._kept, self._outputs = self._code.kept(bits), self._code.encode(np.zeros((0, bits), np.uint8)).shape[1]
        self._layouts: dict[int, np.ndarray] = {}

    def encode(self, payloads: dict[int, bytes]) -> np.ndarray:
        """(users, length) uint8 bits, in the dictionary's order."""
        users = np.array(list(payloads), int)
        data = np.frombuffer(b"".join(payloads.values()), np.uint8).reshape(len(users), self.payload_len)
        coded = self._code.encode(np.unpackbits(np.concatenate([data, crc(users, data)], axis=1), axis=1))
        return (_kernels.interleave(coded - np.float32(0.5), self._layout(users.tolist())) > 0).view(np.uint8)

    def decode(self, users: np.ndarray, llr: np.ndarray) -> Decoded:
        """From the LLRs (users, length) of the bits as they were sent."""
        layout = self._layout(users.tolist())
        posterior, message = self._code.decode(_kernels.deinterleave(llr, layout, self._outputs, MAX_LLR))
        return Decoded(_kernels.interleave(posterior, layout), message)

    def list_decode(self, user: int, llr: np.ndarray) -> dict[int, bytes]:
        """Try the CRC on the likeliest message with one or two of its likeliest error events undone.

        The max-log posterior of a bit is the lead of the best codeword over the best one with that bit flipped. So
        forcing a doubtful bit the other way gives a runner-up, and bits with the same posterior give the same one.
        """
        word = _kernels.deinterleave(llr[None], self._layout([user]), self._outputs, MAX_LLR)
        (posterior,), (best,) = self._code.decode(word)
        doubtful = np.unique(abs(posterior).round(3), return_index=True)[1][:RUNNERS_UP]
        forced = word.repeat(len(doubtful), axis=0)
        forced[np.arange(len(doubtful)), doubtful] = np.copysign(MAX_LLR, -posterior[doubtful])
        events = np.vstack([np.zeros(len(best), bool), (self._code.decode(forced)[1] > 0) ^ (best > 0)])
        first, second = np.triu_indices(len(events), 1)
        return self.check(np.full(len(first), user), (best > 0) ^ events[first] ^ events[second])

    def check(self, users: np.ndarray, message: np.ndarray) -> dict[int, bytes]:
        """The payloads whose CRC holds, from the LLRs of `Decoded.message`."""
        packets = np.packbits(message > 0, axis=1)
        passed = (crc(users, packets[:, :-CRC_BYTES]) == packets[:, -CRC_BYTES:]).all(axis=1)
        return dict(zip(users[passed].tolist(), map(bytes, packets[passed, :-CRC_BYTES]), strict=True))

    def _layout(self, users: list[int]) -> np.ndarray:
        """(users, length) int32: twice each sent bit's place in the codeword, plus 1 if the scrambler flips it.

        Threads share the kept layouts, so none is ever removed. When there are too many, a new dictionary is begun.
        """
        if len(kept := self._layouts) * self._length > KEPT_LAYOUT_BITS:
            kept = self._layouts = {}
        if len(new := np.array([user for user in users if user not in kept])):
            places = np.resize(self._kept, self._length).astype(np.int32)[interleaver(new, self._length)]
            kept.update(zip(new.tolist(), 2 * places + scrambler(new, self._length), strict=True))
        return np.array([kept[user] for user in users], np.int32).reshape(len(users), self._length)
