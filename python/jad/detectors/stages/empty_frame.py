"""A quick test for a frame that holds only noise, which then needs no detector.

Each antenna's samples are scaled to unit power. The frame is empty if they are white, with no direction, DC offset or
burst that stands out, and if they hold no pilot. For the last test, one correlation gives each user's likelihood ratio
Λ_n of being active, under the broad prior of `prior.py`. In noise, Λ_n has a mean of at most 1. So by Markov's
inequality,

    Pr(the mean of Λ_n over all users and coarse ramps > 1 / α) ≤ α.

That prior expects a user at several access points. A user near only one of them shows as a single link whose
correlation has more energy than the largest of all links' gamma-distributed energies in noise would have.

A false alarm costs only the time of the full detector.
"""

import numpy as np
from scipy.special import gammainccinv, logsumexp

from ..._kernels import link_energy, phasors, product, row_energy, scale_rows
from ...frames.format import FrameFormat
from .goodness_of_fit import is_uneven
from .interference.dc_offset import holds_a_constant
from .interference.factor import strongest_factor
from .linear import in_parts, is_white, noise_edge
from .prior import Prior
from .ramps import Ramps
from .rows import correlate, pilot_energy
from .scaling import Received

FALSE_ALARM = 0.25
"""α. The bound is loose, and scripts/empty_frames.py measures the rates."""
LONE_LINK = 0.1
"""The same bound for the test of single links."""
MAX_EXCESS = 1.5
"""Users who hide each other's pilots at least double the power. If the noise power is known, that gives them away."""
FEW_ANTENNAS = 16
MIN_PILOT_SAMPLES = 16
"""With fewer pilot samples over all live antennas, even a strong user would not stand out, and the test is not used."""


def is_empty(fmt: FrameFormat, frame: Received, noise: np.ndarray | None, ramps: Ramps | None) -> bool:
    """Whether `frame` holds only noise. `noise` (MP,) is its power, if that is known."""
    live = frame.live()
    if noise is not None and np.mean(frame.power[live] / noise[live]) > MAX_EXCESS:
        return False
    if live.sum() * (fmt.pilot_len - 1) < MIN_PILOT_SAMPLES or not frame.power[live].min() > 1e-70:
        return False
    samples = scale_rows(frame.samples, np.where(live, frame.power, np.inf) ** -0.5)
    rows = samples if live.all() else samples[live]
    if not _is_white(rows) or is_uneven(rows, fmt.pilot_len):
        return False
    # A factor must exceed the limit that noise on the live antennas hardly ever reaches, and not only its mean edge.
    margin = noise_edge(rows.shape)[1] / noise_edge(samples.shape)[0]
    if holds_a_constant(rows) or strongest_factor(samples, fmt.aps, margin):
        return False
    pilots = samples[:, : fmt.pilot_len]
    versions = [pilots]
    if ramps and len(ramps.model.coarse) > 1:
        versions += [pilots * back for back in phasors(-ramps.model.coarse @ ramps.model.pilot_axes[:2])]
    evidence = []
    for version in versions:
        log_ratios, has_a_lone_link = pilot_evidence(fmt, version, live, LONE_LINK / len(versions))
        if has_a_lone_link:
            return False
        evidence.append(log_ratios)
    return bool(logsumexp(evidence) < np.log(np.size(evidence) / FALSE_ALARM))


def _is_white(rows: np.ndarray) -> bool:
    """With few antennas, a weak user's data can show more than its pilot does, so the test is then exact and tight."""
    if len(rows) > FEW_ANTENNAS:
        return is_white(rows)
    return bool(np.linalg.eigvalsh(product(rows, rows, right_adjoint=True))[-1] < noise_edge(rows.shape)[0])


def pilot_evidence(fmt: FrameFormat, pilots: np.ndarray, live: np.ndarray, alarm: float) -> tuple[np.ndarray, bool]:
    """(N,) log Λ_n, and whether a single link stands out, which in noise has at most the probability `alarm`.

    `pilots` (MP, R_P) come from antennas with unit power. The rows that are not `live` are zero.

    With one or two antennas, whiteness cannot show that several users hide each other. The share s of the pilots'
    energy that a correlation holds is then replaced by −(R_P − 1) log(1 − s). That has the same distribution in
    noise as a correlation's energy, but it grows without bound as the rest of the pilots gets weaker.
    """
    length = fmt.pilot_len
    live_counts = live.reshape(fmt.aps, -1).sum(axis=1)
    links = fmt.users * np.count_nonzero(live_counts)
    has_few_antennas = live.sum() <= 2
    evidence = np.zeros(fmt.users)
    has_a_lone_link = False
    # The access points are taken in groups that have the same number of live antennas.
    for antennas in set(live_counts.tolist()) - {0}:
        prior = Prior.broad(fmt, 1.0)._replace(antennas=antennas)
        rows = np.flatnonzero(live & (live_counts == antennas).repeat(fmt.antennas_per_ap))
        for aps in in_parts(len(rows) // antennas):
            part = pilots[rows[aps.start * antennas : aps.stop * antennas]]
            energy = _link_energies(fmt, part, antennas, has_few_antennas)
            variance = np.full(len(energy), 1 / length, np.float32)
            evidence += prior.posterior(energy, variance).evidence
            has_a_lone_link |= length * energy.max() > gammainccinv(antennas, alarm / links)
    return evidence, bool(has_a_lone_link)


def _link_energies(fmt: FrameFormat, pilots: np.ndarray, antennas: int, has_few_antennas: bool) -> np.ndarray:
    """(access points, N) the energy of each pilot's correlation with `pilots` (access points × `antennas`, R_P)."""
    length = fmt.pilot_len
    if not has_few_antennas:
        return pilot_energy(fmt, pilots, antennas)
    correlation = correlate(fmt, pilots / np.float32(length))
    share = link_energy(correlation, 1) * (length / (row_energy(pilots) + 1e-30))[:, None]
    energy = (1 / length - 1) * np.log1p(-np.minimum(share, 1 - 1e-6))
    return energy.reshape(-1, antennas, fmt.users).sum(axis=1)
