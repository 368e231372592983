"""What the antennas receive of a frame that has a waveform: through real radios, and links that take time."""

import warnings
from typing import NamedTuple

import numpy as np

from .._kernels import phasors
from ..frames.waveform import Waveform, ramp_axes
from . import radios
from .draws import Part, stream
from .drops import Drop
from .multipath import LIGHT_M_S, Paths, Responses
from .parameters import Parameters

MAX_SHIFT = 0.1
"""A frequency shift of this many subcarrier spacings leaks about 2% of a signal's power into other subcarriers."""


class Foreign(NamedTuple):
    """The interferers' channels, what they have `sent` (interferers, frame_len), and their random stream."""

    drop: Drop
    sent: np.ndarray
    rng: np.random.Generator


def warn_beyond_the_model(scenario: Parameters, wave: Waveform) -> None:
    """The emulator gives each symbol one gain. Warn of settings under which real symbols would disturb each other."""
    delays = {name: getattr(scenario, name) for name in ("timing_s", "ap_timing_s", "delay_spread_s")}
    prefix_s = wave.prefix_len / wave.sample_rate
    if sum(delays.values()) > prefix_s:
        warnings.warn(
            f"the delays from {_named(delays)} exceed the cyclic prefix of {prefix_s:.3g} s. The emulator leaves out"
            " the interference between symbols that this would cause, so its frames are too good",
            stacklevel=1,
        )
    shifts = {name: getattr(scenario, name) for name in ("offset_hz", "ap_offset_hz", "linewidth_hz")}
    shifts["speed_m_s"] = scenario.speed_m_s * scenario.carrier_hz / LIGHT_M_S
    if sum(shifts.values()) > MAX_SHIFT * wave.spacing_hz:
        warnings.warn(
            f"the frequency shifts from {_named(shifts)} exceed {MAX_SHIFT:.0%} of the subcarrier spacing. The emulator"
            " leaves out the leakage between subcarriers that this would cause, so its frames are too good",
            stacklevel=1,
        )


def _named(values: dict[str, float]) -> str:
    return " and ".join(name for name, value in values.items() if value)


def on_the_air(
    scenario: Parameters,
    wave: Waveform,
    key: tuple[int, int],
    drop: Drop,
    active: np.ndarray,
    sent: np.ndarray,
    foreign: Foreign | None,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """What the antennas receive of `sent` (active, frame_len), and every user's carrier offset and late arrival."""
    fmt, clocks = scenario.format, stream(Part.OFFSETS, *key)
    axes = ramp_axes(wave, fmt.pilot_len, fmt.frame_len)
    users = radios.offsets(clocks, len(active), scenario.offset_hz, scenario.timing_s) * active[:, None]
    aps = radios.offsets(clocks, fmt.aps, scenario.ap_offset_hz, scenario.ap_timing_s)
    wander = radios.phase_noise(stream(Part.PHASE_NOISE, *key), len(sent), scenario.linewidth_hz, axes[0] / (2 * np.pi))

    paths = _paths(scenario, stream(Part.PATHS, *key), drop, active)
    noiseless = paths.carry(sent * phasors(users[active] @ axes + wander), axes)
    if foreign:
        noiseless += _paths(scenario, foreign.rng, foreign.drop, slice(None)).carry(foreign.sent, axes)
    users[active, 1] += paths.mean_delay_s()
    return noiseless * phasors(aps @ axes).repeat(fmt.antennas_per_ap, axis=0), users[:, 0], users[:, 1]


def _paths(scenario: Parameters, rng: np.random.Generator, drop: Drop, active: np.ndarray | slice) -> Paths | Responses:
    wave = scenario.format.waveform
    if wave and drop.response is not None:
        return Responses(drop.response, wave.spacing_hz)
    length_m = np.zeros((scenario.format.aps, drop.channel.shape[1]))
    if drop.ap_positions is not None and drop.user_positions is not None:
        length_m = np.linalg.norm(drop.ap_positions[:, None] - drop.user_positions[active], axis=2)
    paths = Paths.direct(drop.channel, length_m)
    if scenario.delay_spread_s or scenario.speed_m_s:
        doppler_hz = scenario.speed_m_s * scenario.carrier_hz / LIGHT_M_S
        return paths.scattered(rng, drop, scenario.delay_spread_s, doppler_hz)
    return paths
