"""Finding a user's phase ramp from its equalised symbols, before they can be sliced."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from ..._kernels import phasors
from ...frames.waveform import symbol_s
from .ramps import RampModel, grid

OVERSAMPLING = 4
ANCHOR = 3.0
"""The concentration of four times the phase at the pilots' centre, where the channel is known to about 0.15 rad."""
LOCKED = 0.5
"""A user whose fourth powers agree this well with its ramp is not searched: no other ramp could do better."""
HYSTERESIS = 1.0
"""Nats by which a ramp on the grid must beat a tracked one. It gains about that from its free phase alone."""


class OffsetBelief(NamedTuple):
    """A Gaussian likelihood of users' offsets and delays: its `mean` and `precision`, each (users, 2)."""

    mean: np.ndarray
    precision: np.ndarray

    def of(self, users: np.ndarray) -> "OffsetBelief":
        return OffsetBelief(self.mean[users], self.precision[users])


def fourth_powers(observation: np.ndarray) -> np.ndarray:
    """q such that Re(q exp(−4jφ)) is the log-likelihood of QPSK turned by φ, to its first harmonic.

    `observation` is over its variance. The harmonic's size tends to ρ⁴/12 for a small ρ = |observation|, and to about
    ρ/4 for a large one.
    """
    size, square = abs(observation), observation * observation
    return square * (square * (-1 / (12 + size * size * (5 + 4 * size))))


class RampSearch:
    """The periodogram of the fourth powers, over time and frequency."""

    def __init__(self, model: RampModel) -> None:
        fmt, wave = model.format, model.waveform
        width = min(wave.subcarriers, fmt.frame_len)
        self._data, self._tile = slice(fmt.pilot_len, fmt.frame_len), (-(-fmt.frame_len // width), width)
        self._sizes = [fft.next_fast_len(OVERSAMPLING * count) for count in self._tile]
        steps = 1 / (4 * np.array([symbol_s(wave), -wave.spacing_hz]) * self._sizes)
        reach = np.round(model.bounds / abs(steps)).astype(int) * (np.array(self._tile) > 1)
        self._bins = [np.arange(-most, most + 1) for most in reach]
        self._grid = grid(*self._bins) * steps
        self._recentre = phasors(-4 * self._grid @ model.axes[:2, 0])

    def __call__(
        self, observation: np.ndarray, turn: np.ndarray, offsets: np.ndarray, by_pilots: OffsetBelief
    ) -> tuple[np.ndarray, np.ndarray]:
        """The rows that have a likelier ramp than their present one, and those ramps (rows, 3).

        Args:
            observation: (kept, data_len) equalised symbols over their variance.
            turn, offsets: the present ramps, as phasors (kept, data_len) and as numbers (kept, 2).
        """
        powers = fourth_powers(observation * turn.conj())
        present = powers.real.sum(axis=1)
        rows = np.flatnonzero(present < LOCKED * abs(powers).sum(axis=1))
        (mean, precision), offsets = by_pilots.of(rows), offsets[rows]
        to_beat = present[rows] + ANCHOR + HYSTERESIS + (precision * offsets * (mean - offsets / 2)).sum(axis=1)

        score = self._periodogram(powers[rows] * np.square(np.square(turn[rows]))) + ANCHOR
        likelihood = abs(score) + (precision * mean) @ self._grid.T - precision @ self._grid.T**2 / 2
        better = np.flatnonzero(likelihood.max(axis=1) > to_beat)
        best = likelihood[better].argmax(axis=1)
        return rows[better], np.column_stack([self._grid[best], np.angle(score[better, best]) / 4])

    def _periodogram(self, powers: np.ndarray) -> np.ndarray:
        """(rows, grid): Σ q exp(−4jφ) for each ramp φ of the grid."""
        tile = np.zeros((len(powers), np.prod(self._tile)), np.complex64)
        tile[:, self._data] = powers
        spectrum = tile.reshape(-1, *self._tile)
        for axis, (size, bins) in enumerate(zip(self._sizes, self._bins, strict=True), 1):
            spectrum = fft.fft(spectrum, size, axis).take(bins, axis, mode="wrap")
        return spectrum.reshape(len(powers), len(self._grid)) * self._recentre
