"""Detecting the symbols of a large network, one cluster of neighbouring users after another."""

import numpy as np
from scipy.sparse import csr_array

from ..._kernels import link_energy, scale_rows, spread_columns, subtract_listed
from ...frames.modulations import MODULATIONS
from .capacity import NEIGHBOURHOOD
from .linear import strongest
from .links import Detect
from .listed_links import ListedLinks
from .neighbours import clusters
from .signals import Signals

APS_FOR_ALL, LEAST_APS = 5, 8
"""A user is detected at its best access points. All users together take each access point this many times, which bounds
the time. But each user takes at least LEAST_APS, because six doubled the losses."""
SETTLED, WRONG = 1e-4, 0.35
"""An uncoded user whose mean variance is below SETTLED is not detected again. It can still have a wrong symbol, which
its matched filter shows as an error above WRONG. That is a quarter of the distance between QPSK's points."""
CLUSTER = 48
"""The users that are detected together. Half as many again join them as their strongest interferers."""


def detect_in_clusters(
    links: ListedLinks, detect: Detect, data: np.ndarray, channel: np.ndarray, weight: np.ndarray, signals: Signals
) -> Signals:
    """Detect each cluster at its users' best access points. The arguments are those of `DenseLinks.detect`.

    Everyone else is cancelled, and the variance of their symbols counts as noise.
    """
    antennas, sent = links.format.antennas_per_ap, signals.data().copy()
    signals, by_ap = signals._replace(symbols=signals.symbols.copy()), channel.reshape(-1, antennas, channel.shape[1])
    doubtful = _doubtful(links, data, channel, weight, signals, sent)
    power = link_energy(channel, antennas) / antennas
    everyone, links = links, links.take(doubtful)[0]
    snr = links.table(by_link := power * weight[::antennas, None], by_link > 0)
    count = min(max(APS_FOR_ALL * len(power) // max(len(doubtful), 1), LEAST_APS), NEIGHBOURHOOD)
    best, strength = _strongest_in_rows(snr, count), snr.sum(axis=1)
    for own in clusters(links.reach(by_link), CLUSTER):
        aps, variance = np.setdiff1d(best[own], -1), signals.symbols.variance()[doubtful]
        share = np.zeros(len(doubtful), np.float32)
        share[own] = 1 / (strength[own] + 1e-30)
        harm = snr @ (share @ snr) * (variance + np.float32(0 if links.format.code else SETTLED))
        harm[own] = 0
        rivals = (rivals := strongest(harm, CLUSTER // 2))[harm[rivals] > 0]
        joint, rows = np.concatenate([own, rivals]), (aps[:, None] * antennas + np.arange(antennas)).ravel()
        variance[joint] = 0
        noise = 1 / weight[rows] + (power[aps] * links.each(variance, aps)).sum(axis=1).repeat(antennas)
        places, others = np.full(len(sent) + 1, -1, np.int32), np.append(sent[:, 0] != 0, False)
        places[doubtful[joint]], others[doubtful[joint]] = np.arange(len(joint)), False
        listed, near = everyone.listed[aps], by_ap[aps].reshape(len(rows), channel.shape[1])
        part = signals._replace(users=signals.users[doubtful[joint]], symbols=signals.symbols.take(doubtful[joint]))
        samples = data[rows]
        if len(aps):
            subtract_listed(samples, near, sent, np.where(others[listed], listed, np.int32(-1)))
        found = detect(samples, spread_columns(near, places[listed], len(joint)), 1 / noise, part)

        # The interferers are received better elsewhere, so only the cluster's own results are kept.
        mine, ours = np.arange(len(own)), part.users[: len(own)]
        signals.symbols.put(doubtful[own], found.symbols.take(mine))
        ramps = signals.ramps and found.ramps and signals.ramps.moved(ours, found.ramps.users[ours])
        signals = signals._replace(ramps=ramps, prior=found.prior)
        sent[doubtful[own]] = found.data(mine)
    return signals


def _doubtful(
    links: ListedLinks, data: np.ndarray, channel: np.ndarray, weight: np.ndarray, signals: Signals, sent: np.ndarray
) -> np.ndarray:
    """The places of the users to detect. With a code, they are those whose CRC has not held."""
    spacing = MODULATIONS[links.format.modulation].spacing
    if links.format.code or (unsure := signals.symbols.variance() >= SETTLED * spacing).all():
        return (~signals.known()).nonzero()[0]
    error = abs(links.matched(scale_rows(channel, weight), links.residual(data, channel, sent))).max(axis=1)
    return (unsure | (error > WRONG * spacing**0.5 * links.energy(channel, weight))).nonzero()[0]


def _strongest_in_rows(table: csr_array, count: int) -> np.ndarray:
    """(rows, count) the columns of each row's largest positive entries. A row that has too few is filled with −1."""
    rows = np.arange(table.shape[0]).repeat(np.diff(table.indptr))
    order = np.argsort(rows + 1 / (2 + table.data.astype(float)))
    rank, best = np.arange(len(rows)) - table.indptr[rows], np.full((table.shape[0], count), -1)
    best[rows[rank < count], rank[rank < count]] = table.indices[order[rank < count]]
    return best
