"""The search for interference: detect, suppress what the residual shows, detect again, and examine each suspect."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ....frames.constellation import Constellation
from ....frames.format import FrameFormat
from ...budget import Budget
from ..explanation import Explanation
from ..whitening import Received
from .courses import Courses
from .examination import (
    Outcome,
    cost,
    fits_behind_strong_nulls,
    foreign_courses,
    is_beyond_doubt,
    is_idle,
    is_readable,
    seems_ours,
)
from .offset import SAME_MEAN, find_offset
from .suppressed import Suppressed
from .suspicion import trace_in_explanation
from .trace import Trace

MAX_INTERFERERS = 8
"""The most that are suppressed. Each takes one antenna's place, and at least half of the antennas are kept."""

Detect = Callable[[Received, Courses | None, bool], Explanation | Trace]
"""Detects a frame beside some courses. If it is asked to watch, it may stop early at the trace of an interferer."""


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
    if len(steps) == 1:
        return best
    behind_all_nulls = best
    while True:
        ours = seems_ours(fmt, constellation, best)
        foreign = None if ours else foreign_courses(fmt, best)
        readable = foreign is not None and len(foreign) > 0 and is_readable(fmt, best, foreign)
        if budget.is_spent():  # A wrong null cannot be taken back any more, but it is no interferer.
            count = len(best.suppressed.nulls) * readable
            return best._replace(explained=best.explained.but(stop_reason="time_limit", interferers=count))
        if foreign is not None:
            break
        # A wrong null can hide users, whose signals then seem to be the earlier suspects. So one is dropped at a time.
        steps = [step for step in steps if not step[0].nulls] if ours else steps[:-1]
        best = _finished(detect, *steps[-1])
    if readable and isinstance(steps[0][1], Trace) and is_beyond_doubt(fmt, best, foreign):
        return best

    suppressed, result = next(step for step in reversed(steps) if not step[0].nulls)
    rivals = [_finished(detect, suppressed, result) if len(foreign) else best]
    if suppressed.courses and isinstance(steps[0][1], Explanation):  # Constant payloads can look like a DC offset.
        rivals.append(_finished(detect, *steps[0]))
    if suppressed.courses and (abs(fmt.pilots[rivals[0].explained.found.active].mean(axis=1)) ** 2 > SAME_MEAN).any():
        # They also bias the frame's mean, and what that leaves passes for a user with a constant pilot.
        rivals.append(_finished(detect, suppressed.centred_on_pilots(fmt)))
    if readable:  # Otherwise the suspects may just as well be the detection's errors, or users with other pilots.
        rivals.append(best)
    best = min(rivals, key=partial(cost, constellation))
    # A few interferers in a thousand resemble a user by chance. If that user existed, the frame would now fit.
    if not best.explained.found.fits and fits_behind_strong_nulls(fmt, behind_all_nulls):
        return min(best, behind_all_nulls, key=partial(cost, constellation))
    return best


def _finished(detect: Detect, suppressed: Suppressed, result: Explanation | Trace | None = None) -> Outcome:
    """The outcome of a step. If its detection stopped at a trace, or never ran, it now runs to its end."""
    if not isinstance(result, Explanation):
        result = detect(suppressed.roughly(), suppressed.courses, False)
    assert isinstance(result, Explanation)
    return Outcome(suppressed, result.but(interferers=len(suppressed.nulls)) if suppressed.nulls else result)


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
        trace: Trace | None
        if isinstance(result, Trace):
            trace = result
        elif not (trace := trace_in_explanation(fmt, frame.samples, result, suppressed.courses)):
            return [*steps, (suppressed, result.but(verdict=True) if is_idle(suppressed, result) else result)]
        elif not budget.allows_repeat():
            return [*steps, (suppressed, result.but(stop_reason="time_limit"))]
        elif foreign_courses(fmt, Outcome(suppressed, result)) is None:  # Further nulls would only hide more users.
            return [*steps, (suppressed, result)]
        steps.append((suppressed, result))
        if not trace.constant and len(suppressed.nulls) >= min(frame.live().sum() // 2, MAX_INTERFERERS):
            return steps
        suppressed = suppressed.without(fmt, trace, noise)
