"""Exact joint detection within small groups of users whose channels are nearly parallel.

EP treats a user's interferers as Gaussian, which is poor when one or two of them dominate. For a group G, take the
group's own Gaussian priors out of EP's posterior. That leaves a Gaussian likelihood with

    the precision  Σ_GG⁻¹ − diag λ_G        and the extrinsic  Σ_GG⁻¹ μ_G − γ_G.

Each bit's LLR is then summed over all combinations of the group's points.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..._kernels import invert_shifted, product
from ...frames.constellation import JointLlr
from .ep import LinearStage


@dataclass(frozen=True)
class GroupConfig:
    """The constants of the group search.

    Attributes:
        size: the most users in a group. The search takes |constellation| to this power of steps for each symbol.
        coupling: users form a group if their errors correlate by more than this. Half of it is enough to join one.
        max_groups: only this many of the most uncertain users get a group, which bounds the time.
    """

    size: int = 4
    coupling: float = 0.3
    max_groups: int = 16


def coupled_groups(
    covariance: np.ndarray, errors: np.ndarray, negligible: float, config: GroupConfig
) -> Iterator[np.ndarray]:
    """Disjoint groups under the `covariance` Σ, around the users whose expected `errors` (K,) are not `negligible`."""
    doubtful = (errors > negligible).nonzero()[0]
    if not len(doubtful):
        return
    deviation, free = np.sqrt(covariance.diagonal().real), np.ones(len(errors), bool)
    coupling = abs(covariance[doubtful]) / np.outer(deviation[doubtful], deviation)
    rows = ((coupling > config.coupling).sum(axis=1) > 1).nonzero()[0]
    for row in rows[np.argsort(-errors[doubtful[rows]], kind="stable")[: config.max_groups]]:
        group = np.argsort(-coupling[row] * free, kind="stable")[: config.size]
        group = group[coupling[row, group] * free[group] > config.coupling / 2]
        if free[doubtful[row]] and len(group) > 1:
            free[group] = False
            yield group


def search_group(linear: LinearStage, group: np.ndarray, phasors: np.ndarray | None, joint_llr: JointLlr) -> np.ndarray:
    """(group, bits) the LLRs of the users at the places `group`. `phasors` (K, R_D) rotate the constellations."""
    rows, shift = linear.covariance[group], linear.prior_shift[group]
    inverse = invert_shifted(rows.take(group, axis=1), np.zeros(len(group), np.float32))
    mean = (linear.extrinsic[group] + shift) * rows[np.arange(len(group)), group].real[:, None]
    precision = inverse - np.diag(linear.prior_precision[group])
    rotation = np.ones_like(shift) if phasors is None else phasors[group]
    return joint_llr(product(inverse, mean) - shift, precision, rotation)
