"""Encrypting and authenticating a device's messages with ChaCha20-Poly1305. docs/specification.md defines the bytes.

Each nonce is 96 bits from the system's random source. So no nonce depends on a counter, which a restart would reset.
"""

import secrets
from typing import Any, NamedTuple

ADDRESS_LEN, CHALLENGE_LEN, NONCE_LEN, TAG_LEN = 4, 4, 12, 16
ADDRESSES = 256**ADDRESS_LEN
HALF_LEN = 32
OVERHEAD = NONCE_LEN + TAG_LEN


class DeviceKey(NamedTuple):
    """The key of the device with this `address`. One half is for the `cipher`, and one for the `confirmation`."""

    address: int
    cipher: bytes
    confirmation: bytes

    def sealed(self, message: bytes, associated: bytes) -> bytes:
        """The nonce, the encrypted message and its tag. The tag also covers the `associated` bytes."""
        nonce = secrets.token_bytes(NONCE_LEN)
        return nonce + _cipher(self.cipher).encrypt(nonce, message, associated)

    def opened(self, sealed: bytes, associated: bytes) -> bytes | None:
        """The message, or None unless this key has sealed it with these `associated` bytes."""
        from cryptography.exceptions import InvalidTag

        if len(sealed) < OVERHEAD:
            return None
        try:
            return _cipher(self.cipher).decrypt(sealed[:NONCE_LEN], sealed[NONCE_LEN:], associated)
        except InvalidTag:
            return None


def device_key(network_secret: bytes, address: int) -> DeviceKey:
    """Derive a device's key with HKDF. It reveals neither the network's key nor that of another device."""
    from cryptography.hazmat.primitives.hashes import SHA256
    from cryptography.hazmat.primitives.kdf.hkdf import HKDF

    info = b"gr-jad device" + address.to_bytes(ADDRESS_LEN, "big")
    halves = HKDF(SHA256(), 2 * HALF_LEN, salt=None, info=info).derive(network_secret)
    return DeviceKey(address, halves[:HALF_LEN], halves[HALF_LEN:])


def _cipher(key: bytes) -> Any:
    from cryptography.hazmat.primitives.ciphers.aead import ChaCha20Poly1305

    return ChaCha20Poly1305(key)
