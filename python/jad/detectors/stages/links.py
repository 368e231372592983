"""The links between access points and users, and all the arithmetic that depends on how they are stored.

The stages hold a channel (MP, columns), and values such as the links' power (P, columns). With `DenseLinks`, column k
is user k at every access point. With the `SparseLinks` of a large network, each access point has its own short list
of users. A stage treats a column as a user only through these methods, so it works with either.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ..._kernels import less_product, link_energy, product, spread_columns, take_columns
from .linear import column_energy
from .lmmse import ChannelFit, fit_channel
from .prior import LinkPosterior, Prior
from .signals import Signals

Detect = Callable[[np.ndarray, np.ndarray, np.ndarray, Signals], Signals]
"""`detect_symbols`, with its last three arguments bound."""


@dataclass(frozen=True, eq=False)
class DenseLinks:
    """Every access point works on each of the K users.

    Attributes:
        joint: whether the symbols' errors are kept with their covariance between users.
        noise_converges: whether the rounds should wait for the estimate of the noise power to converge.
    """

    joint: ClassVar[bool] = True
    noise_converges: ClassVar[bool] = True

    def product(self, channel: np.ndarray, sent: np.ndarray) -> np.ndarray:
        """H X, for X (K, R)."""
        return product(channel, sent)

    def residual(self, samples: np.ndarray, channel: np.ndarray, sent: np.ndarray) -> np.ndarray:
        """Y − H X."""
        return less_product(samples, channel, sent)

    def without(self, samples: np.ndarray, channel: np.ndarray, places: np.ndarray, sent: np.ndarray) -> np.ndarray:
        """Y − H X for the users at `places` alone, who have `sent` (count, R). Without any, it is `samples` itself."""
        if not len(places):
            return samples
        links, channel = self.take(places, channel)
        return links.residual(samples, channel, sent)

    def restored(self, residual: np.ndarray, channel: np.ndarray, places: np.ndarray, sent: np.ndarray) -> np.ndarray:
        """The `residual` with the users at `places` put back into it. `sent` is (K, R)."""
        return self.without(residual, channel, places, -sent[places])

    def correlate(self, samples: np.ndarray, sent: np.ndarray) -> np.ndarray:
        """Y Xᴴ, in the shape of the channel."""
        return product(samples, sent, right_adjoint=True)

    def matched(self, channel: np.ndarray, samples: np.ndarray) -> np.ndarray:
        """Hᴴ Y, (K, R)."""
        return product(channel, samples, left_adjoint=True)

    def total(self, values: np.ndarray) -> np.ndarray:
        """(K,) the sum of each user's `values` (P, columns)."""
        return values.sum(axis=0)

    def each(self, values: np.ndarray) -> np.ndarray:
        """The users' `values` (K,) at their links, in a shape that broadcasts to (P, the channel's columns)."""
        return values[None]

    def energy(self, channel: np.ndarray, weight: np.ndarray | None = None) -> np.ndarray:
        """(K,) each user's channel energy, with a `weight` (MP,) for each antenna."""
        return column_energy(channel) if weight is None else weight @ link_energy(channel, 1)

    def absorbed(self, channel: np.ndarray, errors: np.ndarray, least: float) -> np.ndarray:
        """(MP,) the diagonal of H V Hᴴ. Users whose entry of V is below `least` may be left out."""
        unsure = (errors.diagonal().real > least).nonzero()[0]
        channel = take_columns(channel, unsure)
        return np.einsum("ak,ak->a", product(channel, errors[unsure].take(unsure, axis=1)), channel.conj()).real

    def users(self, columns: np.ndarray) -> np.ndarray:
        """The places among the K users that these `columns` (P, count) or (1, count) stand for. None is −1."""
        return columns

    def whole(self, channel: np.ndarray) -> np.ndarray:
        """(rows, K) with one column for each user. `channel` may also be real, with one row for each access point."""
        return channel

    def take(self, places: np.ndarray, *arrays: np.ndarray) -> tuple[Any, ...]:
        """The links of the users at `places` alone, followed by their part of each channel or power in `arrays`."""
        return self, *(take_columns(x, places) if x.dtype.kind == "c" else x.take(places, axis=1) for x in arrays)

    def joined(
        self, places: np.ndarray, old: Sequence[np.ndarray], added: np.ndarray, new: Sequence[np.ndarray]
    ) -> tuple["DenseLinks", np.ndarray, np.ndarray]:
        """The links, channel and power of a larger set of users, among whom the present ones have the `places` (K,).

        `old` is the present channel and power. `new` is a channel (MP, count) and a power (P, count), which are added
        at the places `added` (count,).
        """
        count = len(np.union1d(places, added))
        channel, power = spread_columns(old[0], places, count), np.zeros((len(old[1]), count), np.float32)
        power[:, places] = old[1]
        channel[:, added] += new[0]
        power[:, added] += new[1]
        return self, channel, power

    def with_missed(
        self, power: np.ndarray, residual: np.ndarray, leverage: np.ndarray, sent: np.ndarray
    ) -> tuple["DenseLinks", np.ndarray]:
        """The links and their `power`, with those that the `residual` of a fit with this `leverage` shows besides."""
        return self, power

    def chosen(self, power: np.ndarray) -> tuple["DenseLinks", np.ndarray]:
        """The links that the next `fit` should estimate, given the `power` of the present ones, and their power."""
        return self, power

    def fit(self, samples: np.ndarray, sent: np.ndarray, errors: np.ndarray | None, power: np.ndarray) -> ChannelFit:
        """The LMMSE estimate of links that were just `chosen`. The arguments are those of `fit_channel`."""
        return fit_channel(samples, sent, errors, power)

    def posterior(self, prior: Prior, energy: np.ndarray, noise: np.ndarray) -> LinkPosterior:
        """`Prior.posterior` of these links."""
        return prior.posterior(energy, noise)

    def learn(self, prior: Prior, posterior: LinkPosterior, active: np.ndarray, users: int) -> Prior:
        """`Prior.learn` from that `posterior`, and the probabilities `active` (K,) among N `users`."""
        return prior.learn(posterior.share @ active, len(posterior.gain), float(active.sum()), users)

    def candidates(
        self, residual: np.ndarray, pilots: np.ndarray, correlator: np.ndarray, settled: np.ndarray
    ) -> np.ndarray:
        """Those of all N users for whom the `pilots` (MP, R_P) of a `residual` (MP, R) must be searched.

        The symbols of the `settled` users have converged.
        """
        return np.arange(len(correlator))

    def detect(
        self, detect: Detect, data: np.ndarray, channel: np.ndarray, weight: np.ndarray, signals: Signals
    ) -> Signals:
        """Detect the symbols of all users, by one or more calls of `detect`."""
        return detect(data, channel, weight, signals)


DENSE = DenseLinks()
