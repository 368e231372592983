"""Frames with their truth, for each stage of a training run: from scenarios, a spread of formats, or a recording."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._support.checks import real
from .._support.files import PathLike
from ..channel.draws import complex_normal
from ..channel.own_scenario import AnyScenario, OwnScenario
from ..channel.scenario import OPTIONAL, Scenario
from ..channel.settings import settings
from ..detectors.registry import make_detector
from ..frames.format import FrameFormat, sizes
from ..frames.frame import Frame
from ..frames.waveform import Waveform
from ..recording.recording import Recording

SEED_OFFSET = 2**40
"""Added to a plan's seed, so that training never sees the frames of the small seeds that people test on."""
LOUDER_DB = 30.0


class Example(NamedTuple):
    """A frame in unit noise: `received` (antennas, frame_len), `active` (users,) and `symbols` (users, data_len)."""

    format: FrameFormat
    received: np.ndarray
    active: np.ndarray
    symbols: np.ndarray


class Examples(ABC):
    """Numbered examples, a pure function of the seed and the number."""

    @abstractmethod
    def example(self, seed: int, index: int, validation: bool = False) -> Example: ...

    @abstractmethod
    def formats(self) -> Sequence[FrameFormat]:
        """Those that the model will be for; none if it is for any."""

    @abstractmethod
    def record(self) -> dict[str, Any]:
        """What a model file keeps of them."""

    def most(self, validation: bool = False) -> int:
        """How many differ."""
        return SEED_OFFSET

    def sizes(self) -> dict[str, list[int]] | None:
        every = [sizes(fmt) for fmt in self.formats()]
        return (
            {name: [pick(each[name] for each in every) for pick in (min, max)] for name in every[0]} if every else None
        )


class Emulated(Examples):
    """`scenarios` in turn. Half of the emulator's training frames are made louder by up to `louder_db`."""

    def __init__(self, scenarios: Sequence[AnyScenario], louder_db: float = LOUDER_DB) -> None:
        if all(isinstance(each, Scenario) and (not each.activity or each.active_users == 0) for each in scenarios):
            raise ValueError("activity or active_users is 0; there is nothing to train on unless some users send")
        self._scenarios = scenarios
        self._louder_db = real("louder_db", louder_db, 0, 60)
        if isinstance(scenarios[0], OwnScenario):
            scenarios[0].check(SEED_OFFSET)

    def example(self, seed: int, index: int, validation: bool = False) -> Example:
        scenario = self._scenarios[index % len(self._scenarios)]
        # A bank and a user's own scenario have their own level.
        if not validation and isinstance(scenario, Scenario) and scenario.channels is None:
            gain_db = max(np.random.default_rng([seed, index]).uniform(-1, 1), 0) * self._louder_db
            scenario = _louder(scenario, gain_db)
        frame = scenario.frame(SEED_OFFSET + seed, index)
        return Example(scenario.format, frame.received, frame.active, frame.symbols)

    def formats(self) -> Sequence[FrameFormat]:
        return [scenario.format for scenario in self._scenarios]

    def record(self) -> dict[str, Any]:
        scenarios = [{"aps": scenario.format.aps, **settings(scenario)} for scenario in self._scenarios]
        return {"scenarios": scenarios, "louder_db": self._louder_db}


def _louder(scenario: Scenario, gain_db: float) -> Scenario:
    for name in ("snr_db", "ebn0_db"):
        level_db = getattr(scenario, name)
        if level_db is not None:
            return replace(scenario, **{name: min(level_db + gain_db, OPTIONAL[name][1])})
    return replace(scenario, tx_power_w=scenario.tx_power_w * 10 ** (gain_db / 10))


class Spread(Examples):
    """A new format, load and site for each frame.

    One in six is the paper's frame at its hardest, with about one antenna for each user. Of the others, a third
    have the paper's sizes, a third come from impaired radios, and a quarter are coded.
    """

    def example(self, seed: int, index: int, validation: bool = False) -> Example:
        rng = np.random.default_rng([seed, index, 1])

        def between(low: float, high: float) -> float:
            return low * (high / low) ** rng.random()

        if rng.random() < 1 / 6:
            frame = (scenario := Scenario(FrameFormat(aps=round(between(18, 28))))).frame(SEED_OFFSET + seed, index)
            return Example(scenario.format, frame.received, frame.active, frame.symbols)
        if index % 3 == 0:
            scenario = Scenario(FrameFormat(aps=round(between(18, 70))), rng.uniform(0.12, 0.25))
        else:
            users, antennas = round(12 * (1000 / 12) ** rng.random() ** 1.5), int(rng.choice([1, 2, 4, 4, 8]))
            aps = round(np.clip(users * between(0.25, 1) / antennas, 2, 100))
            pilot_len = round(np.clip(users * between(0.1, 1), 8, 100))
            fmt = FrameFormat(users, aps, antennas, pilot_len, round(pilot_len * between(2, 6)))
            active = min(between(0.15, 0.8) * fmt.antennas, between(0.3, 1.5) * pilot_len * min(aps / 10 + 0.4, 1))
            scenario = Scenario(
                fmt,
                min(active / users, 0.5),
                area_m=aps**0.5 * between(20, 130),
                shadowing_db=rng.uniform(4, 10),
                power_control_db=rng.uniform(6, 20),
            )
        fmt, radios = scenario.format, _impairments(rng) if rng.random() < 1 / 3 else {}
        code = ("1/2", "1/2", "3/4", "1/3")[rng.integers(4)] if index % 4 == 0 and fmt.data_len >= 70 else None
        if radios or code:  # A code bears a higher load, and frames without errors would teach nothing.
            fmt = FrameFormat(*sizes(fmt).values(), waveform=Waveform() if radios else None, code=code)
            scenario = replace(
                scenario, format=fmt, activity=min(scenario.activity * (1.4 if code else 1), 0.5), **radios
            )
        scenario = replace(scenario, tx_power_w=scenario.tx_power_w * max(between(0.01, 100), 1))
        frame = scenario.frame(SEED_OFFSET + seed, index)
        received = _correlated(fmt, frame, rng) if rng.random() < 0.7 and not radios else frame.received
        return Example(scenario.format, received, frame.active, frame.symbols)

    def formats(self) -> Sequence[FrameFormat]:
        return []

    def record(self) -> dict[str, Any]:
        return {"spread": True}


def _impairments(rng: np.random.Generator) -> dict[str, Any]:
    """Up to the default bounds of tracking. Half of the networks have access points with their own oscillators."""
    largest = {"offset_hz": 300, "timing_s": 4e-6, "delay_spread_s": 5e-7, "speed_m_s": 2}
    largest |= {"ap_offset_hz": 100, "ap_timing_s": 2e-6} if rng.random() < 0.5 else {}
    return {name: value * rng.random() ** 0.5 for name, value in largest.items()}


def _correlated(fmt: FrameFormat, frame: Frame, rng: np.random.Generator) -> np.ndarray:
    """The frame's samples as in a street, where the antennas are correlated and some users have similar channels."""
    size = fmt.antennas_per_ap
    mixing = complex_normal(rng, fmt.antennas, size).reshape(fmt.aps, size, size) / np.float32(size**0.5)
    channel = frame.channel[:, frame.active]
    mixed = (mixing @ channel.reshape(fmt.aps, size, channel.shape[1])).reshape(channel.shape)
    leaders = rng.integers(channel.shape[1] or 1, size=channel.shape[1] // 6 + 1)
    for user in np.flatnonzero(rng.random(channel.shape[1]) < rng.uniform(0.1, 0.5)):
        own, other, share = mixed[:, user], mixed[:, rng.choice(leaders)], 1 - 0.8 * 0.05 ** rng.random()
        mixed[:, user] = (1 - share) ** 0.5 * own + share**0.5 * other * (np.linalg.norm(own) / np.linalg.norm(other))
    return frame.received + (mixed - channel) @ np.hstack([fmt.pilots, frame.symbols])[frame.active]


class Recorded(Examples):
    """A recording's frames that hold the truth, the last fifth kept for validation. Turbo estimates their noise."""

    def __init__(self, paths: Sequence[PathLike], **settings: Any) -> None:
        self._recording, self._names = Recording(paths, **settings), [Path(path).name for path in paths]
        known = [index for index in range(len(self._recording)) if self._recording.truth(index) is not None]
        if len(known) < 2:
            raise ValueError(
                f"the recording has the ground truth of {len(known)} frame(s); training needs at least 2, and reads"
                " them only from SigMF"
            )
        self._parts = known[: 4 * len(known) // 5], known[4 * len(known) // 5 :]
        self._turbo = make_detector("turbo", self._recording.format, None)

    def example(self, seed: int, index: int, validation: bool = False) -> Example:
        index = self._parts[validation][index % self.most(validation)]
        received, truth = self._recording[index], self._recording.truth(index)
        found = self._turbo(received)
        if found.damaged:
            raise ValueError(f"frame {self._recording.number(index)} of the recording holds NaN or infinity")
        assert truth is not None and found.noise_power is not None
        scale = np.where(found.noise_power > 0, found.noise_power, 1)[:, None] ** -0.5
        return Example(self._recording.format, (received * scale).astype(np.complex64), truth.active, truth.symbols)

    def formats(self) -> Sequence[FrameFormat]:
        return [self._recording.format]

    def record(self) -> dict[str, Any]:
        return {"recording": self._names}

    def most(self, validation: bool = False) -> int:
        return len(self._parts[validation])
