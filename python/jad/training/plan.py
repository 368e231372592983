"""What to train on, and for how long."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from .._support.checks import one_of, real, whole
from ..channel.scenario import Scenario
from ..channel.settings import settings
from ..detectors.du_jad.model import MAX_LAYERS
from ..detectors.du_jad.start import STARTS
from ..frames.format import FrameFormat, sizes
from ..frames.frame import Frame

SEED_OFFSET = 2**40
"""Added to a plan's seed, so that training never sees the frames of the small seeds that people test on."""


@dataclass(frozen=True)
class Plan:
    """A training run.

    Attributes:
        scenarios: taken in turn; they share antennas_per_ap.
        steps: of the first stage, one frame each.
        frames: the size of the pool that the steps draw from; the second stage and the validation each get more.
        louder_db: half of the frames are made louder by up to this much.
    """

    scenarios: tuple[Scenario, ...]
    start: str = "amp"
    layers: int = 10
    steps: int = 2000
    frames: int = 600
    learning_rate: float = 0.03
    louder_db: float = 30.0
    seed: int = 0

    def __post_init__(self) -> None:
        if len({scenario.format.antennas_per_ap for scenario in self.scenarios}) != 1:
            raise ValueError("scenarios must be one or more, all with the same antennas_per_ap")
        if not any(scenario.activity for scenario in self.scenarios):
            raise ValueError("activity is 0; there is nothing to train on unless some users send")
        one_of("start", self.start, STARTS)
        whole("layers", self.layers, 1, MAX_LAYERS)
        whole("steps", self.steps, 1)
        whole("frames", self.frames, 1, 100_000)
        real("learning_rate", self.learning_rate, 0, 1, above=True)
        real("louder_db", self.louder_db, 0, 60)
        whole("seed", self.seed, 0, SEED_OFFSET)

    def frame(self, index: int, louder: bool = True) -> tuple[FrameFormat, Frame]:
        scenario = self.scenarios[index % len(self.scenarios)]
        if louder and scenario.channels is None:  # A bank has its site's own level.
            gain_db = max(np.random.default_rng([self.seed, index]).uniform(-1, 1), 0) * self.louder_db
            scenario = replace(scenario, tx_power_w=scenario.tx_power_w * 10 ** (gain_db / 10))
        return scenario.format, scenario.frame(SEED_OFFSET + self.seed, index)

    def sizes(self) -> dict[str, list[int]]:
        every = [sizes(scenario.format) for scenario in self.scenarios]
        return {name: [min(each[name] for each in every), max(each[name] for each in every)] for name in every[0]}

    def record(self) -> dict[str, Any]:
        """The plan as a model file keeps it."""
        scenarios = [{"aps": scenario.format.aps, **settings(scenario)} for scenario in self.scenarios]
        for each in scenarios:
            if "channels" in each:
                each["channels"] = Path(each["channels"]).name
        return {**vars(self), "scenarios": scenarios}
