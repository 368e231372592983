"""Examining a detection behind nulls: whether they hold interferers, and how it compares with another."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ...._kernels import row_energy
from ....frames.constellation import Constellation
from ....frames.format import FrameFormat
from ....frames.frame import compact_channel
from ..explanation import CONVERGED_VARIANCE, Explanation, description_length
from .attribution import (
    beside_earlier,
    beside_users,
    comes_from_users,
    holds_our_modulation,
    is_a_slip,
    matches_pilots,
    pilots_tell_users_apart,
)
from .suppressed import Suppressed

NEGLIGIBLE = 0.04
"""A signal with less than this share of the median user's energy, −14 dB, does less harm than the null would."""
FAR_STRONGER = 10.0
"""A signal with this multiple of the strongest user's power is neither a missed user nor an error of the others."""

MIN_DATA_SYMBOLS = 16
"""Users whose data are shorter than this converge on almost any samples, so they vouch for no null."""


class Outcome(NamedTuple):
    """What was taken out of a frame, and the explanation of the rest."""

    suppressed: Suppressed
    explained: Explanation


def is_idle(suppressed: Suppressed, explained: Explanation) -> bool:
    """Whether the frame holds no user, and only signals 20 dB above the rest of it were suppressed.

    Such nulls colour the noise more than the goodness-of-fit test allows in an empty frame.
    """
    if explained.active.any() or suppressed.references is None or not suppressed.nulls:
        return False
    return bool((abs(suppressed.references) ** 2).mean(axis=1).min() > 100 * np.median(suppressed.frame.power))


def seems_ours(fmt: FrameFormat, constellation: Constellation, outcome: Outcome) -> bool:
    """Whether no CRC vouches for the format, and the suspects look like users that could not be read."""
    (_, nulls, references, *_), explained = outcome
    if references is None or not nulls or explained.payloads:
        return False
    return holds_our_modulation(fmt, beside_users(references, explained), constellation)


def foreign_courses(fmt: FrameFormat, outcome: Outcome) -> np.ndarray | None:
    """(J, R) what the references hold beside the users. It is None unless each of them is an interferer."""
    (_, nulls, references, *_), explained = outcome
    if references is None or not nulls:
        return np.zeros((0, fmt.frame_len))
    courses, found = beside_earlier(fmt, whole := beside_users(references, explained)), explained.found
    if any(comes_from_users(fmt, each, explained) for each in (*whole, *courses[1:])):
        return None
    noise = row_energy(explained.residual) * explained.scale**2
    users = abs(compact_channel(found).columns(found.active.nonzero()[0])).astype(float)
    # Without a CRC, several suspects that are about as strong as the users may be users with other pilots.
    if not fmt.code and len(nulls) > 1 and _level(outcome, courses, np.max) < 4:
        return None
    may_slip = not fmt.code and _level(outcome, courses, np.sum) < 1
    for null, course in zip(nulls, courses, strict=True):
        unit = (null.amplitude[null.antenna] / null.amplitude) ** 2
        least = 2 * np.median((noise * unit)[noise > 0]) if noise.any() else 0
        least = max(least, NEGLIGIBLE * fmt.frame_len * np.median(unit @ users**2)) if users.size else least
        if np.vdot(course, course).real < least or (may_slip and is_a_slip(fmt, course)):
            return None
    return courses


def _level(outcome: Outcome, foreign: np.ndarray, of_users: Callable[[np.ndarray], Any]) -> float:
    """The power of the weakest of the `foreign` courses (J, R), over this function of the users' channel energies."""
    found = outcome.explained.found
    energy = (abs(compact_channel(found).columns(found.active.nonzero()[0])).astype(float) ** 2).sum(axis=0)
    return float(np.mean(abs(foreign) ** 2, axis=1).min() / of_users(energy)) if energy.any() else np.inf


def is_readable(fmt: FrameFormat, outcome: Outcome, foreign: np.ndarray) -> bool:
    """Whether a CRC holds, or most users have converged above the noise in a frame that fits.

    Nulls can remove users with other pilots until the rest fits. It then holds only weak or uncertain false users.
    The remainder of a far stronger signal can spoil the fit, so the frame need not fit behind such a one.
    """
    explained = outcome.explained
    if explained.payloads:
        return True
    precision = (explained.scale > 0) * fmt.frame_len / (row_energy(explained.residual) + 1e-30)
    snr = explained.links.energy(explained.channel, precision)
    clear = ((snr > 1) & (explained.variance < CONVERGED_VARIANCE))[explained.active]
    excused = clear.any() and not fmt.code and _level(outcome, foreign, np.max) > FAR_STRONGER
    return bool(
        2 * clear.sum() >= len(clear) and (excused or (explained.found.fits and fmt.data_len >= MIN_DATA_SYMBOLS))
    )


def fits_behind_strong_nulls(fmt: FrameFormat, outcome: Outcome) -> bool:
    """Whether the frame fits and is readable behind suspects that are fewer and far stronger than its users."""
    (_, nulls, references, *_), explained = outcome
    if references is None or not (explained.found.fits and 0 < len(nulls) < explained.active.sum()):
        return False
    courses = beside_users(references, explained)
    return _level(outcome, courses, np.median) > FAR_STRONGER and is_readable(fmt, outcome, courses)


def is_beyond_doubt(fmt: FrameFormat, outcome: Outcome, foreign: np.ndarray) -> bool:
    """Whether the frame fits, nearly all users have settled, and the suspects can be neither users nor their errors.

    Some packets are enough if the suspects are far stronger than any user. The frame as it is would not give more.
    """
    explained = outcome.explained
    if explained.payloads and _level(outcome, foreign, np.max) > FAR_STRONGER:
        return True
    converged = np.count_nonzero(explained.variance[explained.active] < CONVERGED_VARIANCE)
    settled = len(explained.payloads) if fmt.code else converged
    return bool(
        explained.found.fits
        and explained.active.sum() - settled <= 1 + settled / 10
        and _level(outcome, foreign, np.median) > (NEGLIGIBLE if fmt.code else 0.5)
        and pilots_tell_users_apart(fmt)
        and not any(matches_pilots(fmt, each) for each in foreign)
        and not _hides_failed_users(fmt, outcome)
    )


def _hides_failed_users(fmt: FrameFormat, outcome: Outcome) -> bool:
    """Whether the references hold the pilots of users whose CRC has not held.

    Users with nearly parallel channels can pass for one interferer. Behind its null, they are still detected, but fail.
    """
    references, explained = outcome.suppressed.references, outcome.explained
    if references is None or not fmt.code or len(explained.payloads) == explained.active.sum():
        return False
    courses = beside_users(references, explained._replace(active=explained.decoded()))
    return any(matches_pilots(fmt, each, several=True) for each in courses)


def cost(constellation: Constellation, outcome: Outcome) -> tuple[int, float]:
    """The most packets win, and then the shortest description, which also pays for each interferer.

    Its course takes the place of its dead antenna's residual, and its direction costs about MP log R.
    """
    (_, nulls, references, *_), explained = outcome
    residual, scale, antennas = explained.residual.copy(), explained.scale.copy(), [null.antenna for null in nulls]
    if references is not None and nulls:
        scale[antennas] = np.linalg.norm(foreign := beside_users(references, explained), axis=1)
        residual[antennas] = foreign / scale[antennas, None]
    length = description_length(explained._replace(residual=residual, scale=scale), constellation)
    return -len(explained.payloads), length + len(antennas) * len(residual) * np.log(residual.shape[1])
