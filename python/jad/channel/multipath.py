"""Links that change over a frame: each is a few paths, with a delay and a Doppler shift of their own."""

from typing import NamedTuple

import numpy as np

from .._kernels import phasors
from .drops import Drop

LIGHT_M_S = 299_792_458.0
PATHS = 8
"""Of a scattered link. Its correlations in time and frequency are those of the closed forms for any number."""


class Paths(NamedTuple):
    """The paths of the active users' links.

    Attributes:
        gain: (paths, antennas, active) complex64.
        shift: (paths, aps, active, 2) the Doppler shift in hertz and the delay in seconds.
    """

    gain: np.ndarray
    shift: np.ndarray

    @classmethod
    def direct(cls, channel: np.ndarray, length_m: np.ndarray) -> "Paths":
        """One path for each link of `channel` (antennas, active), late by its length (aps, active)."""
        return cls(channel[None], np.stack([0 * length_m, length_m / LIGHT_M_S], axis=-1)[None])

    def scattered(self, rng: np.random.Generator, drop: Drop, spread_s: float, doppler_hz: float) -> "Paths":
        """The scattered part of the links of `drop`, split into independent paths that add up to it.

        Excess delays are exponential, and the user moves at a uniform angle to each path (Clarke and Jakes). A line
        of sight is one more path, without any excess delay.
        """
        assert drop.fading
        spare = np.stack([drop.fading.scattered(rng) for _ in range(PATHS)])
        whole = self.gain if drop.direct is None else self.gain - drop.direct
        gain = whole / PATHS + (spare - spare.mean(axis=0)) * drop.amplitude / PATHS**0.5
        gain = gain if drop.direct is None else np.vstack([gain, drop.direct[None]])
        shape = (len(gain), *self.shift.shape[1:3])
        doppler = doppler_hz * np.cos(rng.uniform(0, np.pi, shape))
        excess = spread_s * rng.standard_exponential(shape)
        excess[PATHS:] = 0
        return Paths(gain.astype(np.complex64), self.shift + np.stack([doppler, excess], axis=-1))

    def mean_delay_s(self) -> np.ndarray:
        """(active,) each user's delay, averaged over its paths by their power."""
        paths, aps, active, _ = self.shift.shape
        power = (abs(self.gain).astype(float) ** 2).reshape(paths, aps, self.gain.shape[1] // aps, active).sum(axis=2)
        return (power * self.shift[..., 1]).sum(axis=(0, 1)) / (power.sum(axis=(0, 1)) + 1e-300)

    def carry(self, sent: np.ndarray, axes: np.ndarray) -> np.ndarray:
        """(antennas, frame_len): what arrives of `sent` (active, frame_len), whose symbols lie on the ramps' `axes`."""
        aps, axes = self.shift.shape[1], axes.astype(np.float32)
        noiseless = np.zeros((self.gain.shape[1], sent.shape[1]), np.complex64)
        for gains, shifts in zip(self.gain, self.shift.astype(np.float32), strict=True):
            for at_ap, gain, shift in zip(np.split(noiseless, aps), np.split(gains, aps), shifts, strict=True):
                at_ap += gain @ (sent * phasors(shift @ axes))
        return noiseless


class Responses(NamedTuple):
    """The active users' links from a bank that has subcarriers. It takes the place of `Paths`.

    Attributes:
        gain: (subcarriers, antennas, active) complex64, by rising frequency. It already holds the paths' delays.
    """

    gain: np.ndarray
    spacing_hz: float

    def mean_delay_s(self) -> np.ndarray:
        """(active,) from the mean step of the phase between neighbouring subcarriers."""
        step = (self.gain[1:] * self.gain[:-1].conj()).sum(axis=(0, 1))
        return -np.angle(step) / (2 * np.pi * self.spacing_hz)

    def carry(self, sent: np.ndarray, _axes: np.ndarray) -> np.ndarray:
        count = len(self.gain)
        noiseless = np.zeros((self.gain.shape[1], sent.shape[1]), np.complex64)
        for subcarrier, gain in enumerate(self.gain):
            noiseless[:, subcarrier::count] = gain @ sent[:, subcarrier::count]
        return noiseless
