"""The frames of a training run, initialised once and kept in memory."""

import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import lru_cache, partial

import numpy as np

from ..detectors.du_jad.model import Model
from ..detectors.stages.linear import column_energy, strongest
from .batch import Initialiser
from .examples import Examples
from .losses import Started
from .plan import Plan

Track = Callable[[Sequence[int], str], Iterable[int]]
"""Wraps a loop in a progress display with a title."""

POOL_BYTES = 4 * 2**30
SILENT_USERS = 16
"""The network as published works on all users, but only the silent ones with the strongest channel estimates affect
the others. Leaving out the rest makes its training about four times as fast."""
GAINS_DB = (-0.5, 0.0, 1.0)
"""Constant steps work best at the edge of stability. So that network also sees each frame a little stronger than it is,
which leaves it a margin for frames that are stronger than any in the pool."""


class Frames:
    """The `examples` of a `plan`, behind the initialisation of `model`.

    Half of them are initialised without their noise power, so that the model serves both cases. That is not done for
    the network as published.
    """

    def __init__(self, plan: Plan, examples: Examples, model: Model, track: Track) -> None:
        self._plan = plan
        self._examples = examples
        self._track = track
        self._initialiser = lru_cache(64)(partial(Initialiser, model=model))

    def started(self, numbers: range, title: str, validation: bool = False) -> Iterator[Started]:
        """Those of the frames in which the initialisation keeps some user."""
        plan = self._plan
        for number in self._track(numbers[: self._examples.most(validation)], title):
            fmt, received, active, symbols = self._examples.example(plan.seed, number, validation)
            is_blind = not plan.as_published and np.random.default_rng([plan.seed, number, 2]).random() < 0.5
            initialise = self._initialiser(fmt)
            start = initialise(received, None if is_blind else 1.0)
            if len(start.kept):
                yield Started(initialise, start, active[start.kept], symbols[start.kept])

    def pool(self, numbers: range, title: str, validation: bool = False) -> list[Started]:
        """As many of the frames as the memory allows."""
        pool, size = [], 0
        for number, frame in enumerate(self.started(numbers, title, validation)):
            if self._plan.as_published:
                frame = _with_few_silent_users(frame)
            pool += _at_other_levels(frame) if self._plan.as_published else [frame]
            size += frame.start.samples.nbytes + frame.start.channel.nbytes + 3 * frame.symbols.nbytes
            if size > POOL_BYTES:
                kept = number + 1
                warnings.warn(
                    f"only {kept} frames are used, because more would exceed {POOL_BYTES >> 30} GiB", stacklevel=1
                )
                break
        if not (pool or validation):
            raise ValueError(
                "no user is strong enough in any training frame; raise the activity, the power or the frames"
            )
        return pool


def _with_few_silent_users(frame: Started) -> Started:
    start = frame.start
    importance = np.where(frame.active, np.float32(np.inf), column_energy(start.channel))
    rows = strongest(importance, np.count_nonzero(frame.active) + SILENT_USERS)
    channel = start.channel.take(rows, axis=1)
    start = start._replace(
        kept=start.kept[rows], channel=channel, pilots=start.pilots[rows], symbols=start.symbols[rows]
    )
    return Started(frame.initialiser, start, frame.active[rows], frame.symbols[rows])


def _at_other_levels(frame: Started) -> list[Started]:
    """The start is in units of its level, so a gain changes nothing else."""
    levels = (frame.start.level * 10 ** (gain_db / 20) for gain_db in GAINS_DB)
    return [frame._replace(start=frame.start._replace(level=level)) for level in levels]
