"""The pilots of a pool: scrambled rows of a DFT, so that no table is needed and an FFT correlates with all of them.

Symbol r of pilot n is s_r exp(j 2π n k_r / N). The frequencies k_r are distinct and in a random order, and the s_r are
random quarter turns. So no phase ramp turns one pilot into another, and no pilot is constant like a DC offset.
"""

import hashlib
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from scipy import fft
from scipy.sparse import csr_array

MAX_TABLE = 2**20
"""A format keeps a pool's pilots as a plain array if they have at most this many entries."""

CHOSEN, CANDIDATES = 64, 4096
"""So many frequencies are chosen among so many. Longer pilots need no such care. Both are part of the specification."""


class PoolPilots(np.lib.mixins.NDArrayOperatorsMixin):
    """It stands for the array (pool, pilot_len). Indexing computes only the rows that are asked for."""

    dtype = np.dtype(np.complex64)
    ndim = 2

    def __init__(self, pool: int, length: int) -> None:
        self.shape = (pool, length)
        keys = np.frombuffer(hashlib.shake_128(b"gr-jad pool").digest(8 * max(pool, length)), "<u8")
        self._frequencies = np.resize(_with_even_differences(np.argsort(keys[:pool], kind="stable"), length), length)
        self._signs = np.array([1, 1j, -1, -1j], np.complex64)[keys[:length] % 4]
        self._roots = np.exp(2j * np.pi * np.arange(pool) / pool).astype(np.complex64)

    def __reduce__(self) -> tuple[Any, ...]:
        return pool_pilots, self.shape

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, index: Any) -> np.ndarray:
        rows, *others = index if isinstance(index, tuple) else (index,)
        if others:
            return np.asarray(self)[index] if rows is Ellipsis or rows is None else self._two_axes(rows, others)
        numbers = np.arange(len(self), dtype=np.uint32)[rows]
        turns = numbers[..., None] * self._frequencies.astype(np.uint32) & np.uint32(len(self) - 1)
        return self._roots.take(turns) * self._signs

    def _two_axes(self, rows: Any, others: list[Any]) -> np.ndarray:
        numbers = np.arange(len(self))[rows]
        table = self[numbers.ravel()]
        places = slice(None) if isinstance(rows, slice) else np.arange(numbers.size).reshape(numbers.shape)
        return table[(places, *others)]

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        return self[:].astype(dtype or self.dtype, copy=False)

    def __getattr__(self, name: str) -> Any:
        """Any other attribute of an array builds the whole table."""
        if name.startswith("_") or not hasattr(np.ndarray, name):
            raise AttributeError(name)
        return getattr(np.asarray(self), name)

    def __array_ufunc__(self, ufunc: Any, method: Any, *inputs: Any, **keywords: Any) -> Any:
        return getattr(ufunc, method)(*(np.asarray(x) if x is self else x for x in inputs), **keywords)

    def correlate(self, samples: np.ndarray) -> np.ndarray:
        """(rows, pool) Y Xᴴ, for `samples` Y (rows, pilot_len)."""
        return fft.fft((samples * self._signs.conj()) @ self._to_frequency, axis=1)

    def energy(self, samples: np.ndarray, antennas: int) -> np.ndarray:
        """(aps, pool) float32, the squared magnitudes of `correlate`, summed over each access point's `antennas`.

        That is the periodogram of the samples at their frequencies, and so the FFT of their autocorrelation. One real
        FFT for an access point then takes the place of a complex one for each antenna.
        """
        pool, length = self.shape
        by_ap = (samples * self._signs.conj()).reshape(-1, antennas, length)
        if length**2 > 32 * antennas * pool:  # The autocorrelation would cost more than it saves.
            return (abs(self.correlate(samples)) ** 2).reshape(len(by_ap), antennas, pool).sum(axis=1)
        products = by_ap.transpose(0, 2, 1) @ by_ap.conj()
        autocorrelation = self._to_lag @ np.ascontiguousarray(products.reshape(len(by_ap), -1).T).view(np.float32)
        return np.maximum(fft.hfft(autocorrelation.view(np.complex64).T, pool, axis=1), 0)

    @cached_property
    def _to_frequency(self) -> csr_array:
        """(pilot_len, pool) it puts each symbol at its frequency."""
        return _selection(np.arange(self.shape[1]), self._frequencies, self.shape[::-1])

    @cached_property
    def _to_lag(self) -> csr_array:
        """(pool / 2 + 1, pilot_len²) it adds up the products of the pairs of symbols with each lag."""
        lags = (self._frequencies[:, None] - self._frequencies).ravel() % len(self)
        pairs = np.flatnonzero(lags <= len(self) // 2)
        return _selection(lags[pairs], pairs, (len(self) // 2 + 1, len(lags)))


def _with_even_differences(shuffled: np.ndarray, length: int) -> np.ndarray:
    """The `shuffled` frequencies, with those in front whose differences repeat least, as in a Golomb ruler.

    The correlations of two pilots then vary less in magnitude, so a strong device imitates no other pilot well.
    """
    pool = len(shuffled)
    candidates = shuffled[:CANDIDATES]
    chosen = candidates[:1]
    uses = np.zeros(pool, np.int32)
    while len(chosen) < min(length, pool, CHOSEN):
        candidates = candidates[candidates != chosen[-1]]
        repeats = uses.take(candidates[:, None] - chosen, mode="wrap").sum(axis=1)
        best = candidates[repeats.argmin()]
        np.add.at(uses, np.r_[best - chosen, chosen - best] % pool, 1)
        chosen = np.append(chosen, best)
    return np.r_[chosen, shuffled[~np.isin(shuffled, chosen)]]


def _selection(rows: np.ndarray, columns: np.ndarray, shape: tuple[int, ...]) -> csr_array:
    return csr_array((np.ones(len(rows), np.float32), (rows, columns)), shape=shape)


@lru_cache(maxsize=8)
def pool_pilots(pool: int, length: int) -> PoolPilots:
    return PoolPilots(pool, length)
