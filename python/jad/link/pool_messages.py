"""A message as the packets of a pool. docs/specification.md defines the bits.

No pilot says who sent a packet. So a message has a long random number, by which the receiver joins its fragments, and
the device's address travels once, in an envelope around the message.
"""

import hmac
import random
from dataclasses import dataclass
from typing import NamedTuple

from ..frames.format import FrameFormat
from .messages import MAX_MESSAGE_LEN, POOL_HEADER_LEN, PROBE, Header, fragment_count, fragment_len, padded, split
from .sealing import ADDRESS_LEN, CHALLENGE_LEN, OVERHEAD, DeviceKey

POOL_NUMBERS = 2**36
"""Messages are numbered modulo this, so that the numbers of millions of devices hardly ever meet."""
NUMBER_LEN = 5
SALTS = 16
UNKNOWN_AGE = 15
CLEAR_LEN = ADDRESS_LEN + CHALLENGE_LEN
"""The part of a sealed envelope that is not encrypted."""
MAX_ENVELOPE_LEN = CLEAR_LEN + OVERHEAD + MAX_MESSAGE_LEN


class PoolHeader(NamedTuple):
    """The header of a packet.

    Attributes:
        age: the fragment was first sent fewer than 2^age periods ago. UNKNOWN_AGE stands for any longer time.
        sealed: whether the message is encrypted.
        salt: has no meaning. It changes the packet's CRC, and so its pilot.
    """

    place: int
    age: int
    sealed: bool
    number: int
    salt: int = 0

    def packed(self) -> bytes:
        bits = self.place << 45 | self.age << 41 | self.sealed << 40 | self.number << 4 | self.salt
        return bits.to_bytes(POOL_HEADER_LEN, "big")

    @classmethod
    def of(cls, payload: bytes) -> "PoolHeader":
        bits = int.from_bytes(payload[:POOL_HEADER_LEN], "big")
        return cls(bits >> 45, bits >> 41 & 15, bool(bits >> 40 & 1), (bits >> 4) % POOL_NUMBERS, bits % SALTS)

    def is_younger_than(self, periods: int) -> bool:
        """Whether the fragment was certainly first sent at most so many periods ago."""
        return self.age == 0 or (self.age < UNKNOWN_AGE and 2**self.age - 1 <= periods)


@dataclass
class Device:
    """A sender in a pool. The `challenge` is the latest that it has read in the downlink."""

    address: int
    key: DeviceKey | None = None
    challenge: int = 0

    def envelope(self, number: int, message: bytes) -> bytes:
        """The address and the message. With a key, the message is sealed with its number and the challenge."""
        address = self.address.to_bytes(ADDRESS_LEN, "big")
        if not self.key:
            return address + message
        clear = address + self.challenge.to_bytes(CHALLENGE_LEN, "big")
        return clear + self.key.sealed(message, associated(number, clear))

    def secret(self, number: int, message: bytes) -> bytes:
        """What only a receiver that has this whole message can know. With a key, it must have that too."""
        content = number.to_bytes(NUMBER_LEN, "big") + self.address.to_bytes(ADDRESS_LEN, "big") + message
        return hmac.digest(self.key.confirmation if self.key else b"", content, "sha256")


def associated(number: int, envelope: bytes) -> bytes:
    """What the tag of a sealed envelope covers beside the message: its number, the address and the challenge."""
    return number.to_bytes(NUMBER_LEN, "big") + envelope[:CLEAR_LEN]


class PoolPackets:
    """The `count` packets of one message. They are sealed anew whenever the device has another challenge."""

    def __init__(self, fmt: FrameFormat, device: Device, number: int, message: bytes, rng: random.Random) -> None:
        self._format, self._device, self._number, self._message, self._rng = fmt, device, number, message, rng
        self._size = fragment_len(fmt)
        self._challenge: int | None = None
        self._fragments: list[bytes] = []
        self._first_sent: dict[int, int] = {}
        self._pilots: dict[int, int] = {}
        self.secret = device.secret(number, message)
        self.count = fragment_count(len(message) + (CLEAR_LEN + OVERHEAD if device.key else ADDRESS_LEN), self._size)

    def payload(self, header: Header, clock: int) -> bytes:
        """The packet with this header, at the `clock`'s count of periods. Its pilot is not that of its last try."""
        if header.place == PROBE:
            fragment, age = padded(b"", self._size), 0
        else:
            fragment = self._fragment(header.place)
            age = clock - self._first_sent.setdefault(header.place, clock)
        fields = PoolHeader(header.place, min(age.bit_length(), UNKNOWN_AGE), bool(self._device.key), self._number)
        for salt in self._rng.sample(range(SALTS), SALTS):
            payload = fields._replace(salt=salt).packed() + fragment
            pilot = self._format.pilot_of(payload)
            if pilot != self._pilots.get(header.place):
                break
        self._pilots[header.place] = pilot
        return payload

    def _fragment(self, place: int) -> bytes:
        if self._challenge != self._device.challenge:
            self._challenge = self._device.challenge
            self._fragments = split(self._device.envelope(self._number, self._message), self._size)
        return self._fragments[place]
