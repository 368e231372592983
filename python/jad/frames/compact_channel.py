"""A detection's channel without its zeros. In a large network, the whole matrix would be most of a frame's memory."""

from typing import NamedTuple

import numpy as np

from .._kernels import link_energy, scale_rows, spread_columns


class CompactChannel(NamedTuple):
    """A matrix of the shape (antennas, `width`).

    Attributes:
        values: (antennas, columns) complex64.
        users: (1, columns) the user of each column, or (aps, columns) if each access point has its own. None is −1.
    """

    values: np.ndarray
    users: np.ndarray
    width: int

    @classmethod
    def of(cls, channel: "np.ndarray | CompactChannel") -> "CompactChannel":
        if isinstance(channel, CompactChannel):
            return channel
        return cls(np.ascontiguousarray(channel, np.complex64), np.arange(channel.shape[1])[None], channel.shape[1])

    def columns(self, users: np.ndarray) -> np.ndarray:
        """(antennas, count) the channels of these `users` (count,)."""
        places = np.full(self.width + 1, -1, np.int32)
        places[users] = np.arange(len(users))
        return spread_columns(self.values, places[self.users], len(users))

    def whole(self) -> np.ndarray:
        return self.columns(np.arange(self.width))

    def scaled(self, factor: np.ndarray) -> "CompactChannel":
        """With each antenna's row multiplied by its `factor` (antennas,)."""
        return self._replace(values=scale_rows(self.values, factor))

    def energy(self) -> np.ndarray:
        """(width,) each user's squared norm."""
        energy = link_energy(self.values, len(self.values) // len(self.users))
        return np.bincount(self.users.ravel() + 1, energy.ravel(), self.width + 1)[1:]
