"""The default pilots. They are a shipped table or a closed form, so every machine has the same ones."""

import hashlib
import math

import numpy as np
from numpy.typing import ArrayLike

from .._support.files import DATA


def default_pilots(users: int, pilot_len: int) -> np.ndarray:
    """(users, pilot_len) complex pilots of unit mean power."""
    table = DATA / f"pilots_{users}x{pilot_len}.npy"
    if table.is_file():
        return np.load(table, allow_pickle=False)
    if users <= pilot_len or pilot_len == 1:
        return np.exp(2j * np.pi * (np.outer(np.arange(users), np.arange(pilot_len)) % pilot_len) / pilot_len)
    return _chirps(users, pilot_len)


def scrambled(pilots: np.ndarray) -> np.ndarray:
    """The same pilots with their symbols shuffled and turned, all users' alike, so that every correlation is kept.

    A phase ramp turns one DFT row or chirp into another, and one of them is constant, like a DC offset. On shuffled
    symbols, a ramp spreads a little onto every other pilot instead.
    """
    keys = np.frombuffer(hashlib.shake_128(b"gr-jad pilots").digest(8 * pilots.shape[1]), "<u8")
    return pilots[:, np.argsort(keys, kind="stable")] * np.array([1, 1j, -1, -1j])[keys % 4]


def _chirps(users: int, pilot_len: int) -> np.ndarray:
    """Polynomial phases modulo a prime near `pilot_len`; a user's number, in that base, gives the coefficients."""
    candidates = sorted(range(2, 2 * max(pilot_len, users)), key=lambda p: (abs(p - pilot_len), p))
    prime = next(p for p in candidates if p ** (min(p, pilot_len, 20) - 1) >= users and _is_prime(p))
    time = np.arange(pilot_len)
    number, power, phase = np.arange(users), time % prime, np.zeros((users, pilot_len), np.int64)
    while number.any():
        number, digit = np.divmod(number, prime)
        phase += np.outer(digit, power)
        power = power * time % prime
    return np.exp(2j * np.pi * (phase % prime) / prime)


def _is_prime(number: int) -> bool:
    return all(number % factor for factor in range(2, math.isqrt(number) + 1))


def normalised(pilots: ArrayLike, shape: tuple[int, int]) -> np.ndarray:
    """A read-only complex64 copy whose rows have energy `shape[1]`."""
    array = np.asarray(pilots)
    if array.dtype.kind not in "iufc" or array.shape != shape:
        raise ValueError(
            f"pilots is {array.dtype} of shape {array.shape}; it must be numbers of shape {shape}, (users, pilot_len)"
        )
    array = array.astype(np.complex128)
    peak = abs(array).max(axis=1, keepdims=True)
    unusable = np.flatnonzero(~np.isfinite(peak) | (peak == 0))
    if len(unusable):
        raise ValueError(f"pilots row {unusable[0]} is all zero or not finite; every user needs a pilot")
    scale = peak * np.sqrt((abs(array / peak) ** 2).mean(axis=1, keepdims=True))
    # Rows that already fit are kept to the bit, so that pilots survive a round trip through a file.
    result = (array / np.where(abs(scale - 1) < 1e-6, 1, scale)).astype(np.complex64, order="C")
    result.flags.writeable = False
    return result


def coherence(pilots: np.ndarray) -> float:
    """The largest normalised correlation between two rows of (users, pilot_len) pilots."""
    unit = pilots / np.linalg.norm(pilots, axis=1, keepdims=True)
    worst = 0.0
    for first in range(0, len(unit), 256):
        gram = unit[first : first + 256] @ unit[first:].conj().T
        worst = max(worst, float(abs(np.triu(gram, 1)).max()))
    return worst


def welch_bound(users: int, pilot_len: int) -> float:
    """No pilots of this size have a lower coherence."""
    return math.sqrt((users - pilot_len) / (pilot_len * (users - 1))) if users > pilot_len else 0.0


def twins(pilots: np.ndarray) -> np.ndarray:
    """(pairs, 2) users whose normalised pilots (users, pilot_len) are the same, apart from a phase.

    Such pilots have a projection of the same magnitude on any direction, so sorting by one makes them neighbours.
    """
    length = pilots.shape[1]
    direction = np.exp(2j * np.pi * np.random.default_rng(0).random(length))
    order = np.argsort(abs(np.einsum("nr,r->n", pilots, direction)), kind="stable")
    ordered = pilots[order]
    correlation = abs(np.einsum("nr,nr->n", ordered[:-1], ordered[1:].conj(), dtype=complex)) / length
    places = np.flatnonzero(correlation > 1 - 1e-5)
    return np.sort(np.column_stack([order[places], order[places + 1]]), axis=1)
