"""Arithmetic on links that are stored as a list of users for each access point. `links.py` documents the methods."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, TypeVar

import numpy as np
from scipy.sparse import csr_array

from ... import _kernels
from ..._kernels import correlate_listed, link_energy, scale_rows, spread_columns, subtract_listed
from ...frames.format import FrameFormat
from .linear import along_rows
from .links import DenseLinks
from .lmmse import ChannelFit, fit_channel
from .prior import LinkPosterior, Prior

_Links = TypeVar("_Links", bound="ListedLinks")


@dataclass(frozen=True, eq=False)
class ListedLinks(DenseLinks):
    """Each access point has a list of users.

    Attributes:
        listed: (P, columns) int32, the user of each column, as a place among the K users, or −1 for none.
        count: K.
    """

    joint: ClassVar[bool] = False
    noise_converges: ClassVar[bool] = False  # Distant users count as noise, which keeps falling long after it matters.

    format: FrameFormat
    listed: np.ndarray
    count: int

    @classmethod
    def of_all(cls: type[_Links], fmt: FrameFormat, count: int) -> _Links:
        """Lists with the columns of dense links."""
        return cls(fmt, np.broadcast_to(np.arange(count, dtype=np.int32), (fmt.aps, count)), count)

    def product(self, channel: np.ndarray, sent: np.ndarray) -> np.ndarray:
        subtract_listed(result := np.zeros((len(channel), sent.shape[1]), np.complex64), channel, -sent, self.listed)
        return result

    def residual(self, samples: np.ndarray, channel: np.ndarray, sent: np.ndarray) -> np.ndarray:
        subtract_listed(result := samples.copy(), channel, sent, self.listed)
        return result

    def correlate(self, samples: np.ndarray, sent: np.ndarray) -> np.ndarray:
        return correlate_listed(samples, sent, self.listed)

    def matched(self, channel: np.ndarray, samples: np.ndarray) -> np.ndarray:
        return _kernels.match_listed(channel, np.ascontiguousarray(samples), self.listed, self.count)

    def total(self, values: np.ndarray) -> np.ndarray:
        return np.bincount((self.listed + 1).ravel(), values.ravel(), self.count + 1)[1:].astype(np.float32)

    def each(self, values: np.ndarray, aps: np.ndarray | slice = slice(None)) -> np.ndarray:
        return np.append(values, np.zeros(1, values.dtype)).take(self.listed[aps])

    def energy(self, channel: np.ndarray, weight: np.ndarray | None = None) -> np.ndarray:
        channel = channel if weight is None else scale_rows(channel, weight**0.5)
        return self.total(link_energy(channel, self.format.antennas_per_ap))

    def absorbed(self, channel: np.ndarray, errors: np.ndarray, least: float) -> np.ndarray:
        energy = link_energy(channel, 1).reshape(self.format.aps, self.format.antennas_per_ap, -1)
        return (energy * self.each(errors)[:, None]).sum(axis=2).ravel()

    def users(self, columns: np.ndarray) -> np.ndarray:
        return along_rows(self.listed, columns)

    def whole(self, channel: np.ndarray) -> np.ndarray:
        spread = spread_columns(channel.astype(np.complex64, copy=False), self.listed, self.count)
        return spread if np.iscomplexobj(channel) else spread.real.copy()

    def table(self, values: np.ndarray, wanted: np.ndarray) -> csr_array:
        """(K, P) the `values` (P, columns) of the links that are `wanted` (P, columns)."""
        wanted = wanted & (self.listed >= 0)
        starts = np.concatenate([[0], np.count_nonzero(wanted, axis=1).cumsum()])
        return csr_array((values[wanted], self.listed[wanted], starts), shape=(len(wanted), self.count)).T.tocsr()

    def reach(self, power: np.ndarray, least: float = 0.03) -> csr_array:
        """(K, P) the square root of each link's share of its user's `power`, where that share is above `least`."""
        share = power / (self.each(self.total(power)) + np.float32(1e-30))
        return self.table(np.sqrt(share), share > least)

    def _renumbered(self, places: np.ndarray, count: int) -> "ListedLinks":
        """With user k at `places` (K,) among `count`, or gone if that is −1."""
        return replace(self, listed=np.append(places, -1).astype(np.int32).take(self.listed), count=count)

    def take(self, places: np.ndarray, *arrays: np.ndarray) -> tuple[Any, ...]:
        new = np.full(self.count, -1)
        new[places] = np.arange(len(places))
        return self._renumbered(new, len(places)), *arrays

    def joined(
        self, places: np.ndarray, old: Sequence[np.ndarray], added: np.ndarray, new: Sequence[np.ndarray]
    ) -> tuple["ListedLinks", np.ndarray, np.ndarray]:
        """The added users take the first columns of every list, and leave the columns that they had."""
        count = len(np.union1d(places, added))
        earlier = self._renumbered(places, count).take(added)[0]
        moved = self._renumbered(np.where(np.isin(places, added), -1, places), count)
        front = np.broadcast_to(added.astype(np.int32), (len(self.listed), len(added)))
        channel, power = (np.hstack([more + earlier.whole(each), each]) for each, more in zip(old, new, strict=True))
        return replace(moved, listed=np.hstack([front, moved.listed])), channel, power

    def fit(self, samples: np.ndarray, sent: np.ndarray, errors: np.ndarray | None, power: np.ndarray) -> ChannelFit:
        return fit_channel(samples, sent, errors, power, self.listed)

    def posterior(self, prior: Prior, energy: np.ndarray, noise: np.ndarray) -> LinkPosterior:
        """Each link is treated as a user of its own, so `share` has a column for each.

        A link that is not listed counts as if it had shown only noise. That speaks against its user being active.
        """
        noise = np.ascontiguousarray(np.broadcast_to(noise.reshape(len(energy), -1), energy.shape))
        evidence, gain, power, share = prior.posterior(energy.reshape(1, -1), noise.reshape(1, -1))
        evidence, gain, power = (each.reshape(energy.shape) for each in (evidence, gain, power))
        least = noise.min(axis=1, initial=1e20)[None]
        unlisted = prior.posterior(least * prior.antennas, least).evidence
        return LinkPosterior(self.total(evidence - unlisted[:, None]) + unlisted.sum(), gain, power, share)

    def learn(self, prior: Prior, posterior: LinkPosterior, active: np.ndarray, users: int) -> Prior:
        """The links that are not listed count as the weakest."""
        counts, total = posterior.share @ self.each(active).ravel(), float(active.sum())
        counts[0] += max(total * self.format.aps - counts.sum(), 0)
        return prior.learn(counts, self.format.aps, total, users)
