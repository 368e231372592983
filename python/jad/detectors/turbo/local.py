"""Turbo in a large network: a user is detected at the access points that hear it, beside its nearest rivals alone."""

from collections.abc import Callable, Iterator

import numpy as np

from ..._kernels import link_energy, product, sparse_product, take_columns
from ...frames.format import FrameFormat
from ..steps.channel_fit import heard_users
from ..steps.linear import strongest
from .decoding import Decoder
from .equaliser import Symbols
from .tracking import Tracker

GROUP, RIVALS = 48, 24
"""Users that are detected together, and how many more take part because they would disturb those most."""
HEARING = 24
"""A group is detected at this many of the best access points of each of its users."""
FINISHED = 1e-7
"""An uncoded user whose symbols' summed variance is below this is not detected again."""

Detect = Callable[[np.ndarray, np.ndarray, np.ndarray, np.ndarray], Symbols]
"""From data, users, their channel and each antenna's inverse noise power."""


class Locality:
    """The symbols of one frame as last detected. Users outside a group are cancelled, and their errors count as noise.

    Attributes:
        candidates: the users whose pilots are still looked for.
    """

    def __init__(self, fmt: FrameFormat, tracker: Tracker | None, decoder: Decoder | None) -> None:
        self._format, self._tracker, self._decoder = fmt, tracker, decoder
        self._mean, self._extrinsic, self._equalised = (
            np.zeros((fmt.users, fmt.data_len), np.complex64) for _ in range(3)
        )
        self._entropy, self._variance = np.zeros(fmt.users, np.float32), np.full(fmt.users, fmt.data_len, np.float32)
        self.candidates = np.arange(fmt.users)

    def heard(self, channel: np.ndarray, power: np.ndarray) -> np.ndarray:
        """`channel` (antennas, kept) with only the links that each access point would fit."""
        mask = np.zeros(power.shape, bool)
        np.put_along_axis(mask, heard_users(power, self._format.frame_len), True, axis=1)
        return channel * mask.repeat(self._format.antennas_per_ap, axis=0)

    def detect(
        self, detect: Detect, data: np.ndarray, users: np.ndarray, channel: np.ndarray, weight: np.ndarray
    ) -> Symbols:
        """`detect` on one group after another, of the users who are still in doubt."""
        fmt, antennas = self._format, self._format.antennas_per_ap
        self._note_passed(users)
        left = data - sparse_product(channel, self._sent(users))
        covariance = np.diag(self._variance[users].astype(np.complex64))
        doubtful = np.flatnonzero(
            self._variance[users] > FINISHED if self._decoder is None else ~self._decoder.passed[users]
        )

        who, by_user = users[doubtful], channel.T[doubtful]
        power = link_energy(take_columns(channel, doubtful), antennas) / antennas
        snr = power * weight[::antennas, None]
        share = snr / (snr.sum(axis=0) + np.float32(1e-30))
        best = strongest(snr.T, HEARING)
        for own in _groups(share):
            aps, variance = np.unique(best[own]), self._variance[who] / fmt.data_len
            harm = (share[:, own].sum(axis=1) @ snr) * variance * (variance > FINISHED / fmt.data_len)
            harm[own] = 0
            rivals = (rivals := strongest(harm, RIVALS))[harm[rivals] > 0]
            joint, rows = np.concatenate([own, rivals]), (aps[:, None] * antennas + np.arange(antennas)).ravel()
            variance[joint] = 0
            noise = 1 / weight[rows] + (power @ variance)[aps].repeat(antennas)
            near, before = by_user[joint].T[rows], self._sent(who[joint])

            found = self._detected(detect, left[rows] + product(near, before), who[joint], near, 1 / noise, len(own))
            covariance[np.ix_(doubtful[own], doubtful[own])] = found.covariance[: len(own), : len(own)]
            rows = np.flatnonzero(power[:, own].any(axis=1).repeat(antennas))
            left[rows] -= product(by_user[own].T[rows], self._sent(who[own]) - before[: len(own)])
        known = self._note_passed(users)
        covariance[known] = covariance[:, known] = 0
        return Symbols(
            self._mean[users], self._extrinsic[users], self._entropy[users], covariance, self._equalised[users]
        )

    def _note_passed(self, users: np.ndarray) -> np.ndarray:
        """The places of those whose CRC holds. One may have passed as another group's rival."""
        if self._decoder is None:
            return np.zeros(0, int)
        known = users[places := np.flatnonzero(self._decoder.passed[users])]
        self._mean[known], self._variance[known], self._entropy[known] = self._decoder.symbols[known], 0, 0
        return places

    def _detected(
        self, detect: Detect, data: np.ndarray, users: np.ndarray, channel: np.ndarray, weight: np.ndarray, count: int
    ) -> Symbols:
        """Keeps what is found of the first `count` users. The rivals are better heard elsewhere."""
        own, rivals, tracker = users[:count], users[count:], self._tracker
        ramps = tracker.users[rivals] if tracker else None
        found = detect(data, users, channel, weight)
        if tracker:
            tracker.users[rivals] = ramps
        self._mean[own], self._extrinsic[own] = found.mean[:count], found.extrinsic[:count]
        self._equalised[own], self._entropy[own] = found.equalised[:count], found.entropy[:count]
        self._variance[own] = found.covariance.diagonal()[:count].real
        return found

    def _sent(self, users: np.ndarray) -> np.ndarray:
        return self._mean[users] * self._tracker.data_turn(users) if self._tracker else self._mean[users]


def _groups(share: np.ndarray) -> Iterator[np.ndarray]:
    """Columns of `share` (aps, users) that the same access points hear. Each group grows from the rim of those left."""
    root = np.sqrt(share)
    likeness, free = root.T @ root, np.ones(share.shape[1], bool)
    for left in range(-(-len(free) // GROUP), 0, -1):
        group = [int(np.where(free, likeness @ free.astype(np.float32), np.inf).argmin())]
        affinity = np.where(free, np.float32(0), -np.inf)
        for _ in range(np.count_nonzero(free) // left - 1):
            affinity += likeness[group[-1]]
            affinity[group[-1]] = -np.inf
            group.append(int(affinity.argmax()))
        free[group] = False
        yield np.array(group)
