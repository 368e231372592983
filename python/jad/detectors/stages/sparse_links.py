"""The links of a large network, in which each access point receives only the users nearby.

One access point cannot separate more users than a frame has symbols, but the network can. Each access point fits only
its strongest users, and the others count as its noise. `links.py` documents the methods.
"""

from dataclasses import replace

import numpy as np

from ..._kernels import row_energy, scale_rows
from ...coding.convolutional import is_convolutional
from ...frames.format import FrameFormat
from .capacity import NEIGHBOURHOOD, is_large_network
from .clusters import detect_in_clusters
from .linear import along_rows, correlation_energy, principal_rows, strongest
from .links import DENSE, DenseLinks, Detect
from .listed_links import ListedLinks
from .neighbours import nearness
from .prior import Prior
from .signals import Signals

MISSED = 0.3
"""For each link that an access point can fit, it weighs this many others in each round."""
CANDIDATES = 1 / 16
"""The share of all users that a quick search passes on to the exact one. Only a few are ever missed."""


class SparseLinks(ListedLinks):
    """Listed links that choose their lists, search for missed users cheaply, and detect symbols in clusters."""

    def with_missed(
        self, power: np.ndarray, residual: np.ndarray, leverage: np.ndarray, sent: np.ndarray
    ) -> tuple["SparseLinks", np.ndarray]:
        """Every user is correlated with every antenna, because shadowing makes a few distant links strong.

        A search among the nearest 240 users alone lost twice as many uncoded packets.
        """
        fmt, size, parts = self.format, row_energy(sent), []
        count = min(int((1 + MISSED) * _fitted(fmt)) - min(self.listed.shape[1], _fitted(fmt)), self.count)
        for aps, energy in correlation_energy(residual, scale_rows(sent, size**-0.5), fmt.antennas_per_ap):
            listed = self.listed[aps]
            energy[(listed >= 0).nonzero()[0], listed[listed >= 0]] = -1
            parts.append((best := strongest(energy, count), along_rows(energy, best)))
        users, energy = (np.vstack(each) for each in zip(*parts, strict=True))
        # The fit has absorbed the share ℓ of each missed link, and of the noise on its correlation.
        variance = 1 / ((1 - leverage)[:, None] * size[users])
        observed = np.maximum(energy, 0) * size[users] * variance**2
        users[energy < 0] = -1
        more = Prior.broad(fmt, float(power.max(initial=0))).posterior(observed, variance).power
        return replace(self, listed=np.hstack([self.listed, users])), np.hstack([power, more])

    def chosen(self, power: np.ndarray) -> tuple["SparseLinks", np.ndarray]:
        """A list that has too few users is filled up with others, whose power is zero."""
        fitted, listed = min(_fitted(self.format), self.count, self.listed.shape[1]), self.listed
        if np.count_nonzero(listed >= 0, axis=1).min() < fitted:
            others = np.tile(np.arange(fitted, dtype=np.int32), (len(listed), 1))
            present = (listed >= 0) & (listed < fitted)
            others[present.nonzero()[0], listed[present]] = -1
            listed, power = np.hstack([listed, others]), np.pad(power, ((0, 0), (0, fitted)))
        best = strongest(np.where(listed < 0, -1, power), fitted)
        return replace(self, listed=along_rows(listed, best)), along_rows(power, best)

    def with_nearest(self, power: np.ndarray, length: int) -> "SparseLinks":
        """These lists, made up to this `length` with the users nearest to each access point."""
        parts = []
        for aps, score in nearness(self.reach(power)):
            np.put_along_axis(score, self.listed[aps], np.inf, 1)
            parts.append(strongest(score, length))
        return replace(self, listed=np.vstack(parts))

    def pruned(self, channel: np.ndarray, power: np.ndarray) -> tuple["SparseLinks", np.ndarray, np.ndarray]:
        """The links, `channel` and `power` of the users that each access point's pilots can resolve."""
        resolved = min(_fitted(self.format), -(-self.format.pilot_len // 2))
        best = strongest(np.where(self.listed < 0, -1, power), resolved)
        channel = along_rows(channel, best.repeat(self.format.antennas_per_ap, axis=0))
        return replace(self, listed=along_rows(self.listed, best)), channel, along_rows(power, best)

    def candidates(
        self, residual: np.ndarray, pilots: np.ndarray, correlator: np.ndarray, settled: np.ndarray
    ) -> np.ndarray:
        """A missed user is the strongest direction of the residual at its nearest access points.

        So each access point's antennas are combined in that direction first, which saves most of the correlation.
        A settled user is no candidate, although its unlisted links are left in the residual.
        """
        others, rows = np.delete(np.arange(len(correlator)), settled), principal_rows(residual, pilots, self.format.aps)
        score = np.zeros(len(others), np.float32)
        for _, energy in correlation_energy(rows, correlator[others], 1):
            score += np.einsum("pn,pn->n", np.square(energy, out=energy), energy)
        return others[strongest(score, max(int(CANDIDATES * len(correlator)), self.format.frame_len))]

    def detect(
        self, detect: Detect, data: np.ndarray, channel: np.ndarray, weight: np.ndarray, signals: Signals
    ) -> Signals:
        return detect_in_clusters(self, detect, data, channel, weight, signals)


def _fitted(fmt: FrameFormat) -> int:
    """The links that an access point fits. At the paper's density, two users are active for each of its neighbours.

    Weak users without a convolutional code need a lower noise floor, so more links are then fitted.
    """
    return min(int((2 if is_convolutional(fmt.code) else 2.5) * NEIGHBOURHOOD), fmt.frame_len // 2)


def links_for(
    fmt: FrameFormat, links: DenseLinks, users: int, channel: np.ndarray, power: np.ndarray
) -> tuple[DenseLinks, np.ndarray, np.ndarray]:
    """The links that suit this number of `users`, with the `channel` and `power` of the present `links` in their form.

    They are sparse for more users than symbols, or half as many in a large network.
    """
    if users <= fmt.frame_len / (2 if is_large_network(fmt) else 1):
        return DENSE, links.whole(channel), links.whole(power)
    return (links if isinstance(links, SparseLinks) else SparseLinks.of_all(fmt, users)).pruned(channel, power)
