"""A message as the payloads of packets, each with a header. docs/specification.md defines the bits."""

from binascii import crc_hqx
from typing import NamedTuple

from ..frames.format import FrameFormat

MAX_MESSAGE_LEN, HEADER_LEN = 4096, 4
POOL_HEADER_LEN = 7
LEAST_FRAGMENT_LEN = 3
"""With shorter fragments, the longest message would have more fragments than the header can count."""
MESSAGE_NUMBERS = 2**20
"""Messages are numbered modulo this."""
PLACES = 2**11
PROBE = PLACES - 1
"""A packet with this `place` holds no data. It only asks for an acknowledgement."""


class Header(NamedTuple):
    """The message's `number`, the fragment's `place` in it, and whether this is its `first` transmission."""

    number: int
    place: int
    first: bool

    def packed(self) -> bytes:
        return (self.number << 12 | self.first << 11 | self.place).to_bytes(HEADER_LEN, "big")

    @classmethod
    def of(cls, payload: bytes) -> "Header":
        bits = int.from_bytes(payload[:HEADER_LEN], "big")
        return cls(bits >> 12, bits % PLACES, bool(bits >> 11 & 1))


def fragment_len(fmt: FrameFormat) -> int:
    """The bytes that a packet has beside its header."""
    header_len = POOL_HEADER_LEN if fmt.pool else HEADER_LEN
    least = header_len + LEAST_FRAGMENT_LEN
    if not fmt.code or fmt.payload_len < least:
        raise ValueError(f"messages need a format with a code, and with packets of at least {least} bytes")
    return fmt.payload_len - header_len


class Packets:
    """The `count` packets of one message, for a user with a pilot of its own."""

    secret = b""

    def __init__(self, message: bytes, size: int) -> None:
        self._fragments = split(message, size)
        self._size = size
        self.count = len(self._fragments)

    def payload(self, header: Header, clock: int) -> bytes:
        """The packet with this header. The `clock` counts periods, and only a pool's packets need it."""
        return header.packed() + (padded(b"", self._size) if header.place == PROBE else self._fragments[header.place])


def padded(data: bytes, length: int) -> bytes:
    """The padding counts 1, 2, ..., 255, 1, ..., so it has no zeros."""
    return data + bytes(at % 255 + 1 for at in range(length - len(data)))


def fragment_count(message_len: int, size: int) -> int:
    """How many fragments of `size` bytes a message takes, with two bytes for its length and two for its CRC."""
    return -(-(message_len + 4) // size)


def stated_len(first_fragment: bytes) -> int:
    return int.from_bytes(first_fragment[:2], "big")


def split(message: bytes, size: int) -> list[bytes]:
    """Fragments of `size` bytes. They hold the length, the message, the CRC of both, and padding."""
    body = len(message).to_bytes(2, "big") + message
    whole = padded(body + crc_hqx(body, 0xFFFF).to_bytes(2, "big"), fragment_count(len(message), size) * size)
    return [whole[at : at + size] for at in range(0, len(whole), size)]


def joined(fragments: list[bytes]) -> bytes | None:
    """The message that `split` gives these fragments for, or None if there is none, as when two were mixed."""
    message = b"".join(fragments)[2 : 2 + stated_len(fragments[0])]
    return message if split(message, len(fragments[0])) == fragments else None
