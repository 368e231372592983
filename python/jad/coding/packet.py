"""A payload to the bits that a user sends, and back. docs/specification.md specifies each step."""

from bisect import bisect_right
from typing import NamedTuple

import numpy as np

from .. import _kernels
from .convolutional import CODES
from .interleaver import interleaver, scrambler

CRC_BITS = (16, 24, 32)
NETWORK_IDS = 2**16
SPREAD = 0x9E3779B1
"""This odd factor spreads an id over the whole CRC. List decoding would undo a change of only a few adjacent bits."""
MAX_LLR = 1e4
"""Far beyond doubt, and small enough that single precision can add thousands of them."""
KEPT_LAYOUT_BITS = 2**24
"""Users' layouts are kept for later frames, up to this many bits in all."""


class Decoded(NamedTuple):
    """What the decoder makes of some users' bits.

    Attributes:
        posterior: (users, length) LLRs of the bits as they were sent, positive for a 1.
        message: (users, message_bits) LLRs of the payload and of the CRC's bits that are sent.
    """

    posterior: np.ndarray
    message: np.ndarray


class PacketCode:
    """The code `name`, for packets of `length` bits. Bits left over repeat the codeword.

    With a `pool`, the CRC's lowest bits are the number of the packet's pilot, and are not sent. The `users` of every
    method are then rows, and a row's pilot is its number modulo the pool. The `network_id` gives a mask for the CRC,
    so that the packets of another network fail it.

    Attributes:
        longest: the most bytes that fit. It is 0 if not even one does.
        payload_len: in bytes. The default is the longest.
        message_bits: those of the payload, and those of the CRC that are sent.
        repetitions: how often a bit of the codeword is sent, on average.
    """

    def __init__(
        self,
        name: str,
        length: int,
        payload_len: int | None = None,
        crc_bits: int = 32,
        pool: int | None = None,
        network_id: int = 0,
    ) -> None:
        self._code = CODES[name].for_a_pool() if pool else CODES[name]
        self._length = length
        self.crc_bits = crc_bits
        self.pool = pool
        self._mask = network_id * SPREAD % 2**32
        self._pilot_bits = pool.bit_length() - 1 if pool else 0
        self._check_bits = crc_bits - self._pilot_bits
        self.longest = bisect_right(range(1, length // 8 + 1), length, key=self.bits_needed)
        self.payload_len = self.longest if payload_len is None else payload_len
        self.message_bits = 8 * self.payload_len + self._check_bits
        self._kept = self._code.kept(self.message_bits)
        self._outputs = self._code.outputs(self.message_bits)
        self.repetitions = length / max(len(self._kept), 1)
        self._layouts: dict[int, np.ndarray] = {}

    def bits_needed(self, payload_len: int) -> int:
        return len(self._code.kept(8 * payload_len + self._check_bits))

    def _crc(self, users: np.ndarray, payloads: np.ndarray) -> np.ndarray:
        """(users,) the lowest `crc_bits` of a CRC-32. Without a pool, it also covers the user's number.

        Either way, no packet passes under another number than its own.
        """
        if not self.pool:
            numbers = users.astype(">u4").view(np.uint8).reshape(-1, 4)
            payloads = np.concatenate([numbers, payloads], axis=1)
        return (_kernels.crc32(payloads).astype(np.int64) ^ self._mask) % (1 << self.crc_bits)

    def pilots_of(self, payloads: np.ndarray) -> np.ndarray:
        """(packets,) the pilots of the pool that `payloads` (packets, payload_len) choose."""
        assert self.pool
        return self._crc(np.zeros(0), payloads) % self.pool

    def encode(self, payloads: dict[int, bytes]) -> np.ndarray:
        """(users, length) uint8 bits, in the dictionary's order."""
        data = np.frombuffer(b"".join(payloads.values()), np.uint8).reshape(len(payloads), self.payload_len)
        return self.encode_rows(np.array(list(payloads), int), data)

    def encode_rows(self, users: np.ndarray, payloads: np.ndarray) -> np.ndarray:
        """The same for `payloads` (users, payload_len) uint8. A number may occur several times."""
        places = np.arange(self._pilot_bits, self.crc_bits)[::-1]
        check = (self._crc(users, payloads)[:, None] >> places & 1).astype(np.uint8)
        coded = self._code.encode(np.hstack([np.unpackbits(payloads, axis=1), check]))
        return (_kernels.interleave(coded - np.float32(0.5), self._layout(users)) > 0).view(np.uint8)

    def decode(self, users: np.ndarray, llr: np.ndarray, extrinsic_scale: float = 1) -> Decoded:
        """From the LLRs (users, length) of the bits as they were sent.

        What the convolutional code adds to the sum of a bit's repetitions is multiplied by `extrinsic_scale`.
        """
        layout = self._layout(users)
        summed = _kernels.deinterleave(llr, layout, self._outputs, MAX_LLR)
        posterior, message = self._code.decode(summed)
        if extrinsic_scale != 1:
            posterior = summed + np.float32(extrinsic_scale) * (posterior - summed)
        return Decoded(_kernels.interleave(np.ascontiguousarray(posterior), layout), message)

    def list_decode(self, user: int, llr: np.ndarray, count: int) -> dict[int, bytes]:
        """The likeliest payload whose CRC holds, if there is one among the `count` likeliest codewords."""
        (summed,) = _kernels.deinterleave(llr[None], self._layout(np.array([user])), self._outputs, MAX_LLR)
        # Of several that pass, the dictionary keeps the last.
        messages = self._code.likeliest(summed, count)[::-1]
        return self.check(np.full(len(messages), user), messages)

    def check(self, users: np.ndarray, message: np.ndarray) -> dict[int, bytes]:
        """The payloads whose CRC holds, from the LLRs of `Decoded.message` or from its bits."""
        payloads, syndromes = self._syndromes(users, message)
        passed = syndromes == 0
        return by_user(users[passed], payloads[passed])

    def other_networks(self, users: np.ndarray, message: np.ndarray) -> list[int]:
        """For each packet whose CRC would hold with another network's id, that id. It needs a CRC of 32 bits.

        One wrongly decoded packet in 65,536 gives a random id.
        """
        _, syndromes = self._syndromes(users, message)
        ids = ((each ^ self._mask) * pow(SPREAD, -1, 2**32) % 2**32 for each in syndromes.tolist() if each)
        return [each for each in ids if each < NETWORK_IDS and self.crc_bits == 32]

    def _syndromes(self, users: np.ndarray, message: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The payloads (users, payload_len), and the bits (users,) in which their CRCs differ from the stated ones."""
        bits = message > 0
        payloads = np.packbits(bits[:, : 8 * self.payload_len], axis=1)
        stated = bits[:, 8 * self.payload_len :] @ (1 << np.arange(self._pilot_bits, self.crc_bits)[::-1])
        if self.pool:
            stated += users % self.pool
        return payloads, self._crc(users, payloads) ^ stated

    def _layout(self, rows: np.ndarray) -> np.ndarray:
        """(users, length) int32: twice each sent bit's place in the codeword, plus 1 if the scrambler flips it.

        Threads share the kept layouts, so none is ever removed. When there are too many, a new dictionary is begun.
        """
        users = (rows % self.pool if self.pool else rows).tolist()
        if len(self._layouts) * self._length > KEPT_LAYOUT_BITS:
            self._layouts = {}
        kept = self._layouts
        new = np.array([user for user in users if user not in kept])
        if len(new):
            places = np.resize(self._kept, self._length).astype(np.int32)[interleaver(new, self._length)]
            kept.update(zip(new.tolist(), 2 * places + scrambler(new, self._length), strict=True))
        return np.array([kept[user] for user in users], np.int32).reshape(len(users), self._length)


def by_user(users: np.ndarray, payloads: np.ndarray) -> dict[int, bytes]:
    """Each user's row of the `payloads` (users, payload_len) uint8, as bytes."""
    joined = payloads.tobytes()
    length = payloads.shape[1]
    return {user: joined[place * length : (place + 1) * length] for place, user in enumerate(users.tolist())}
