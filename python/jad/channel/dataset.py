"""Emulated frames as a data set."""

import operator

import numpy as np

from .._support.checks import whole
from .own_scenario import as_scenario
from .scenario import Scenario

PARTS = ("received", "active", "symbols", "channel")


class FrameDataset:
    """The first `frames` frames of a seed, for a PyTorch `DataLoader`. Each is emulated when it is asked for.

    Item i is a dictionary with the arrays `received`, `active`, `symbols` and `channel` of `scenario.frame(seed, i)`.
    So it is the same in every epoch, and for any number of the loader's workers. The scenario may also be your
    own object, with a `format` and the method `frame(seed, index)`.
    """

    def __init__(self, scenario: Scenario, frames: int, seed: int = 0) -> None:
        self._scenario = as_scenario(scenario)
        self._frames = whole("frames", frames, 1)
        self._seed = whole("seed", seed, 0)

    def __len__(self) -> int:
        return self._frames

    def __getitem__(self, index: int) -> dict[str, np.ndarray]:
        if not -self._frames <= (place := operator.index(index)) < self._frames:
            raise IndexError(f"index is {place}, but the data set has {self._frames} frame(s)")
        frame = self._scenario.frame(self._seed, place % self._frames)
        return {name: getattr(frame, name) for name in PARTS}
