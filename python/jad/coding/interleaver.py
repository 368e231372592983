"""Each user's own interleaver and scrambler, in 32-bit arithmetic. docs/specification.md specifies them."""

import numpy as np
from numpy.typing import ArrayLike

_ROUNDS = 3
_ODD = np.uint32(0x9E3779B1)


def _mix(x: np.ndarray) -> np.ndarray:
    """MurmurHash3's finaliser, on uint32."""
    x = (x ^ x >> 16) * np.uint32(0x85EBCA6B)
    x = (x ^ x >> 13) * np.uint32(0xC2B2AE35)
    return x ^ x >> 16


def _keys(user: ArrayLike, count: int) -> np.ndarray:
    return _mix(_mix(np.array(user, np.uint32)[..., None] + np.uint32(1)) + np.arange(count, dtype=np.uint32))


def interleaver(users: np.ndarray, length: int) -> np.ndarray:
    """(users, length) the bit that each place takes: a permutation of the next power of two, less what is too large."""
    width = (length - 1).bit_length()
    x = np.arange(1 << width, dtype=np.uint32)
    for key in _keys(users, _ROUNDS).T:
        x = (x + key[:, None]) * _ODD & np.uint32((1 << width) - 1)
        x ^= x >> (width + 1) // 2
    return x[x < length].astype(np.int32).reshape(len(users), length)


def scrambler(user: ArrayLike, length: int) -> np.ndarray:
    """(length,) uint8, the bit that is added to each place. For several users, it has a row for each."""
    return (_keys(user, _ROUNDS + length)[..., _ROUNDS:] >> 31).astype(np.uint8)
