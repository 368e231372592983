"""A frame's time limit. It belongs to the thread, so every step can ask for it and detectors stay free of state."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

clock = time.perf_counter
LAST_STEP = 0.8
"""No long step begins after this share of a limit. It cannot be interrupted, and the report is still to come."""


@dataclass
class Deadline:
    """From `start` to `end` on the clock, in seconds. `reached` says whether a step was cut short or left out."""

    start: float
    end: float
    reached: bool = False

    def has_used(self, share: float) -> bool:
        """Whether this share of the time has passed."""
        return clock() >= self.start + share * (self.end - self.start)


_current: ContextVar[Deadline | None] = ContextVar("deadline", default=None)


@contextmanager
def time_limit(seconds: float | None, apart: bool = False) -> Iterator[Deadline]:
    """Run under a limit from now on; None is none.

    A limit within another ends no later. Reaching it marks that one too, unless it stands `apart`.
    """
    now, outer = clock(), _current.get()
    deadline = Deadline(now, now + min(math.inf if seconds is None else seconds, seconds_left()))
    token = _current.set(deadline)
    try:
        yield deadline
    finally:
        _current.reset(token)
        if outer and not apart:
            outer.reached |= deadline.reached


def seconds_left() -> float:
    deadline = _current.get()
    return deadline.end - clock() if deadline else math.inf


def time_is_up(share: float = 1.0) -> bool:
    """Whether this share of the time has passed. Ask only where work remains: a yes marks the frame as cut short."""
    deadline = _current.get()
    if deadline is None or not deadline.has_used(share):
        return False
    deadline.reached = True
    return True


def was_cut_short() -> bool:
    """Whether `time_is_up` has said yes under the present limit."""
    return bool((deadline := _current.get()) and deadline.reached)
