"""The emulator as a source block."""

import threading
from typing import Any

import numpy as np
import pmt

from .._support.checks import instance, one_of, whole
from ..channel.own_scenario import AnyScenario, OwnScenario, OwnScenarioFactory, ScenarioFactory, as_scenario
from ..channel.scenario import Scenario, retuned
from ..channel.settings import KEYWORDS, changed_settings
from ..frames.compact_rows import stored
from ..frames.frame import Frame
from ._base.block import DONE, Block, Items
from ._base.delivery_tag import SENT, to_tag
from ._base.pace import Pace
from ._base.ports import ports, to_item

POSITIONS = pmt.intern("positions")


class cell_free_source(Block):
    """Outputs `scenario.frame(seed, 0)`, `scenario.frame(seed, 1)` and so on.

    Its outputs are `received`, `active` and `symbols`. If the scenario has positions, each item of `active` has a
    `positions` tag. It is a pair of f32 vectors, with the x and y in metres of the access points and of the users.

    Args:
        scenario: A `Scenario`, or your own object with a `format` and the method `frame(seed, index)`.
        frames: How many frames to output. With 0, the source never ends.
        frame_rate: Frames per second. With 0, they are output as fast as they are consumed.
        factory: Your own signal model, as a function or as "FILE.py:FUNCTION". It then makes the frames. It gets the
            format of the `Scenario`, and those of its settings that are not at their default or that it names.
        options: A dictionary of further keywords for the factory.
    """

    def __init__(
        self,
        scenario: Scenario,
        frames: int = 0,
        seed: int = 0,
        frame_rate: float = 0.0,
        *,
        factory: str | ScenarioFactory | None = None,
        options: dict[str, Any] | None = None,
    ) -> None:
        self._factory = None if factory is None else OwnScenarioFactory(factory)
        self._use(as_scenario(scenario), options)
        port = ports(scenario.format)
        super().__init__([], [port.received, port.active, port.symbols])
        self._frames = whole("frames", frames, 0)
        self._seed = whole("seed", seed, 0)
        self._pace = Pace(frame_rate)
        self._index = 0
        self._changing = threading.Lock()

    def _use(self, scenario: AnyScenario, options: dict[str, Any] | None) -> None:
        """Take the frames from this scenario, or from what the factory makes of it. An error changes nothing."""
        if self._factory:
            self._emulator: AnyScenario = _made_by(self._factory, scenario, options)
        elif options is not None:
            raise ValueError("options are for a factory, and there is none")
        else:
            self._emulator = scenario
        self._scenario = scenario
        self._options = options

    def set_activity(self, activity: float) -> None:
        """Change the probability that a user transmits, from the next frame on."""
        self.set_parameter("activity", activity)

    def set_tx_power_w(self, tx_power_w: float) -> None:
        """Change the users' transmit power, from the next frame on."""
        self.set_parameter("tx_power_w", tx_power_w)

    def set_parameter(self, name: str, value: Any) -> None:
        """Change `seed`, `frame_rate`, `options` or any setting of the `Scenario`, from the next frame on."""
        if name in KEYWORDS and isinstance(self._scenario, Scenario):
            with self._changing:
                self._use(retuned(self._scenario, **{name: value}), self._options)
        elif name == "options":
            with self._changing:
                self._use(self._scenario, value)
        elif name == "seed":
            self._seed = whole("seed", value, 0)
        elif name == "frame_rate":
            self._pace = Pace(value)
        else:
            known = ("fmt", "frames", "seed", "frame_rate", "factory", "options", *KEYWORDS)
            super().set_parameter(one_of("name", name, known), value)

    def _work(self, inputs: Items, outputs: Items) -> int:
        if self._frames and self._index >= self._frames:
            return DONE
        if not self._pace.ready():
            return 0
        frame = self._emulator.frame(self._seed, self._index)
        to_item(frame.received, outputs[0][0])
        if len(outputs) > 1:
            outputs[1][0] = frame.active
            self._tag_positions(frame)
        if len(outputs) > 2:
            outputs[2][0] = 0
            outputs[2][0].reshape(len(frame.active), -1)[frame.active] = stored(frame, "symbols")[frame.active]
            if self._emulator.format.pool:
                self.add_item_tag(2, self.nitems_written(2), SENT, to_tag(frame.packets))
        self._number(self._index)
        self._index += 1
        return 1

    def _tag_positions(self, frame: Frame) -> None:
        if frame.ap_positions is not None and frame.user_positions is not None:
            flat = [np.ravel(each[:, :2]).tolist() for each in (frame.ap_positions, frame.user_positions)]
            pair = pmt.cons(*(pmt.init_f32vector(len(each), each) for each in flat))
            self.add_item_tag(1, self.nitems_written(1), POSITIONS, pair)


def _made_by(factory: OwnScenarioFactory, scenario: AnyScenario, options: dict[str, Any] | None) -> OwnScenario:
    """A setting that the factory names is always handed on, so that a slider has no jump at its default value."""
    instance("scenario", scenario, Scenario)
    assert isinstance(scenario, Scenario)
    options = {} if options is None else options
    instance("options", options, dict)
    changed = changed_settings(scenario)
    both = changed.keys() & options.keys()
    if both:
        raise ValueError(f"{min(both)} is set in the scenario and in the options; give it only once")
    named = {name: getattr(scenario, name) for name in KEYWORDS if name in factory.keywords()}
    named = {name: value for name, value in named.items() if value is not None and name not in factory.options}
    return factory.make(scenario.format, named | changed | options)
