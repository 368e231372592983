"""The search for interference: detect, suppress what the residual shows, detect again, and examine each suspect."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...._kernels import row_energy
from ....frames.constellation import Constellation
from ....frames.format import FrameFormat
from ...budget import Budget
from ..explanation import CONVERGED_VARIANCE, Explanation, description_length
from ..whitening import Received
from .attribution import (
    beside_earlier,
    beside_users,
    holds_our_modulation,
    is_a_slip,
    is_a_users,
    matches_pilots,
    pilots_tell_users_apart,
)
from .courses import Courses
from .offset import SAME_MEAN, find_offset
from .suppressed import Suppressed
from .suspicion import trace_in_explanation
from .trace import Trace

MAX_INTERFERERS = 8
"""The most that are suppressed. Each takes one antenna's place, and at least half of the antennas are kept."""
NEGLIGIBLE = 0.04
"""A signal with less than this share of the median user's energy, −14 dB, does less harm than the null would."""

Detect = Callable[[Received, Courses | None, bool], Explanation | Trace]
"""Detects a frame beside some courses. If it is asked to watch, it may stop early at the trace of an interferer."""


class Outcome(NamedTuple):
    suppressed: Suppressed
    explained: Explanation


def search(
    fmt: FrameFormat,
    constellation: Constellation,
    frame: Received,
    noise: np.ndarray | None,
    detect: Detect,
    budget: Budget,
) -> Outcome:
    """The explanation of `frame` without the foreign signals that stand up to examination.

    `noise` (MP,) is the noise power, if it is known. Unless the result is beyond doubt, it must also be better than the
    explanation of the frame as it is.
    """
    steps = _steps(fmt, frame, noise, detect, budget)
    best = _finished(detect, *steps[-1])
    if len(steps) == 1 or budget.is_spent():
        return best
    if _seems_ours(fmt, constellation, best):
        steps = [step for step in steps if not step[0].nulls]
        best = _finished(detect, *steps[-1])
    # A wrong null can hide users, whose signals then seem to be the earlier suspects. So one is dropped at a time.
    while (foreign := _foreign_courses(fmt, best)) is None:
        steps.pop()
        best = _finished(detect, *steps[-1])
    if len(foreign) and isinstance(steps[0][1], Trace) and _is_beyond_doubt(fmt, best, foreign):
        return best

    suppressed, result = next(step for step in reversed(steps) if not step[0].nulls)
    rivals = [_finished(detect, suppressed, result) if len(foreign) else best]
    if suppressed.courses and isinstance(steps[0][1], Explanation):  # Constant payloads can look like a DC offset.
        rivals.append(_finished(detect, *steps[0]))
    if suppressed.courses and (abs(fmt.pilots[rivals[0].explained.found.active].mean(axis=1)) ** 2 > SAME_MEAN).any():
        # They also bias the frame's mean, and what that leaves passes for a user with a constant pilot.
        rivals.append(_finished(detect, suppressed.centred_on_pilots(fmt)))
    # If the detection still fails, the suspects may just as well be its errors, or users with other pilots.
    if len(foreign) and (best.explained.found.fits or best.explained.payloads):
        rivals.append(best)
    return min(rivals, key=partial(_cost, constellation))


def _finished(detect: Detect, suppressed: Suppressed, result: Explanation | Trace | None = None) -> Outcome:
    """The outcome of a step. If its detection stopped at a trace, or never ran, it now runs to its end."""
    if not isinstance(result, Explanation):
        result = detect(suppressed.roughly(), suppressed.courses, False)
    assert isinstance(result, Explanation)
    return Outcome(suppressed, result)


def _steps(
    fmt: FrameFormat, frame: Received, noise: np.ndarray | None, detect: Detect, budget: Budget
) -> list[tuple[Suppressed, Explanation | Trace]]:
    """Suppress one trace after another, until none is left, or no room or time for more."""
    steps: list[tuple[Suppressed, Explanation | Trace]] = []
    suppressed = Suppressed(frame)
    if offset := find_offset(frame.samples, fmt.pilot_len, thorough=False):
        steps.append((suppressed, offset))
        suppressed = suppressed.without(fmt, offset, noise)
    while True:
        result = detect(suppressed.roughly(), suppressed.courses, budget.allows_repeat())
        trace = (
            result
            if isinstance(result, Trace)
            else trace_in_explanation(fmt, frame.samples, result, suppressed.courses)
        )
        if trace is None and isinstance(result, Explanation) and _is_idle(suppressed, result):
            result = result.but(verdict=True)
        steps.append((suppressed, result))
        if trace is None or (trace is not result and not budget.allows_repeat()):
            return steps
        if not trace.constant and len(suppressed.nulls) >= min(frame.live().sum() // 2, MAX_INTERFERERS):
            return steps
        suppressed = suppressed.without(fmt, trace, noise)


def _is_idle(suppressed: Suppressed, explained: Explanation) -> bool:
    """Whether the frame holds no user, and only signals 20 dB above the rest of it were suppressed.

    Such nulls colour the noise more than the goodness-of-fit test allows in an empty frame.
    """
    if explained.active.any() or suppressed.references is None or not suppressed.nulls:
        return False
    return bool((abs(suppressed.references) ** 2).mean(axis=1).min() > 100 * np.median(suppressed.frame.power))


def _seems_ours(fmt: FrameFormat, constellation: Constellation, outcome: Outcome) -> bool:
    """Whether the detection has failed, and the suspects are users that it could not read, as after a slip."""
    (_, nulls, references, *_), explained = outcome
    if references is None or not nulls or (explained.active.any() and explained.found.fits):
        return False
    return holds_our_modulation(fmt, beside_users(references, explained), constellation)


def _foreign_courses(fmt: FrameFormat, outcome: Outcome) -> np.ndarray | None:
    """(J, R) what the references hold beside the users. It is None unless each of them is an interferer."""
    (_, nulls, references, *_), explained = outcome
    if references is None or not nulls:
        return np.zeros((0, fmt.frame_len))
    courses, found = beside_earlier(fmt, whole := beside_users(references, explained)), explained.found
    if any(is_a_users(fmt, each, explained) for each in (*whole, *courses[1:])):
        return None
    noise, users = (
        row_energy(explained.residual) * explained.scale**2,
        abs(found.channel[:, found.active]).astype(float),
    )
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
    energy = (abs(found.channel[:, found.active]).astype(float) ** 2).sum(axis=0)
    return float(np.mean(abs(foreign) ** 2, axis=1).min() / of_users(energy)) if energy.any() else np.inf


def _is_beyond_doubt(fmt: FrameFormat, outcome: Outcome, foreign: np.ndarray) -> bool:
    """Whether the frame fits, nearly all users have settled, and the suspects can be neither users nor their errors."""
    explained = outcome.explained
    converged = np.count_nonzero(explained.variance[explained.active] < CONVERGED_VARIANCE)
    settled = len(explained.payloads) if fmt.code else converged
    return bool(
        explained.found.fits
        and explained.active.sum() - settled <= 1 + settled / 10
        and (fmt.code or _level(outcome, foreign, np.median) > 0.5)
        and pilots_tell_users_apart(fmt)
        and not any(matches_pilots(fmt, each) for each in foreign)
    )


def _cost(constellation: Constellation, outcome: Outcome) -> tuple[int, float]:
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
