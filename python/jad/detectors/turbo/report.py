"""From turbo's beliefs to a detection."""

from dataclasses import replace

import numpy as np

from ..._kernels import scale_rows
from ...frames import qpsk
from ...frames.frame import Detection
from ..steps.linear import spread
from .evidence import activity_probability
from .state import State

LLR_SCALE = 0.68
"""EP overrates its bits, since the channel was fitted to them. Rayleigh and ray-traced channels, 10 to 42 access
points and a span of 20 dB in power all called for a factor between 0.6 and 0.8."""


def report(state: State, threshold: float) -> Detection:
    kept, users, tracker = state.kept, state.format.users, state.tracker
    chance = activity_probability(state.odds, kept, state.symbols)
    llr = qpsk.bit_order(state.symbols.pull) * np.float32(4 * qpsk.AMPLITUDE * LLR_SCALE)
    channel = scale_rows(state.channel, state.noise.power**0.5)
    found = Detection(
        probability=chance,
        active=chance > threshold,
        soft=spread(state.symbols.mean, kept, users, axis=0),
        channel=spread(tracker.at_pilots(kept, channel) if tracker else channel, kept, users, axis=1),
        noise_power=state.noise.power,
        llr=spread(llr, kept, users, axis=0),
        equalised=spread(state.symbols.equalised, kept, users, axis=0),
    )
    if tracker:
        offset_hz, delay_s = spread(tracker.offsets(kept, state.power), kept, users, axis=0).T
        found = replace(found, offset_hz=offset_hz, delay_s=delay_s)
    return found
