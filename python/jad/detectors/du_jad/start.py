"""The initialisations of DU-JAD's layers. A model names the one that it was trained with as its `start`."""

import statistics
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np

from ..._kernels import scale_rows
from ...frames.constellation import Constellation
from ...frames.format import FrameFormat
from ...frames.modulations import MODULATIONS
from ..baselines.fbs_zf import FbsZf
from ..stages.amp import PilotEstimate
from ..stages.amp_iterations import AmpConfig
from ..stages.blind_noise import estimate_with_amp, final_amp
from ..stages.covariance import STRONG, can_use_covariance, covariance_estimate
from ..stages.ep import lmmse_equalise
from ..stages.level import typical_energy
from ..stages.linear import ap_power, column_energy
from ..stages.noise import unpredictable_power
from ..stages.observation import Observation
from ..stages.phase_acquisition import acquire_ramps
from ..stages.ramps import Ramps, ideal_ramps

AMP = AmpConfig(tolerance=0.1, final_pass=True)
"""The layers add no users and have few steps, so AMP runs further than it does for turbo."""


class Start(NamedTuple):
    """A first estimate, in units of the frame's own level, so that one model serves any SNR.

    Attributes:
        kept: (kept,) the users that the layers work on.
        samples: (antennas, frame_len).
        channel: (antennas, kept).
        pilots: (kept, pilot_len).
        symbols: (kept, data_len), as they leave the users' radios.
        scale: (antennas,) what the rows of `samples` and `channel` were divided by.
        ramps: None unless the layers track.
        blind: whether the noise power is unknown.
        level: the part of `scale` that is not the noise's amplitude.
        frame: the frame of which `samples` are the whitened samples, in the same units.
    """

    kept: np.ndarray
    samples: np.ndarray
    channel: np.ndarray
    pilots: np.ndarray
    symbols: np.ndarray
    scale: np.ndarray
    antennas_per_ap: int
    ramps: Ramps | None
    blind: bool
    level: float
    constellation: Constellation
    frame: Observation


def levelled(
    fmt: FrameFormat,
    frame: Observation,
    noise: np.ndarray,
    kept: np.ndarray,
    channel: np.ndarray,
    symbols: np.ndarray,
    ramps: Ramps | None,
) -> Start:
    """Scale the sum of the `noise` power (antennas,) and a typical user's power to 1."""
    energy = typical_energy(column_energy(scale_rows(channel, noise**-0.5)))
    level = (1 + energy / fmt.antennas) ** 0.5
    scale = level * noise.astype(float) ** 0.5
    frame = frame.scaled(1 / scale)
    return Start(
        kept=kept,
        samples=frame.whitened(),
        channel=scale_rows(channel, 1 / scale),
        pilots=fmt.pilots[kept],
        symbols=symbols,
        scale=scale,
        antennas_per_ap=fmt.antennas_per_ap,
        ramps=ramps,
        blind=frame.blind,
        level=level,
        constellation=MODULATIONS[fmt.modulation],
        frame=frame,
    )


class Initialisation(Protocol):
    def __call__(self, frame: Observation, ramps: Ramps | None = None) -> Start:
        """The first estimate."""


class BaselineStart:
    """The paper's initialisation: baseline 1, with every user kept."""

    def __init__(self, fmt: FrameFormat) -> None:
        self._baseline = FbsZf(fmt)

    def __call__(self, frame: Observation, ramps: Ramps | None = None) -> Start:
        fmt = self._baseline.format
        frame, noise = estimate_with_amp(fmt, frame, ideal_ramps(fmt, None, None))
        samples = scale_rows(frame.whitened(), noise**-0.5)
        channel, _ = self._baseline.estimate_channel(samples)
        symbols = self._baseline.start(samples, channel)
        return levelled(fmt, frame, noise, np.arange(fmt.users), scale_rows(channel, noise**0.5), symbols, ramps)


class AmpStart:
    """A quicker initialisation: a few iterations of AMP, with only the plausible users kept."""

    def __init__(self, fmt: FrameFormat, shortcuts: bool) -> None:
        self._format = fmt
        self._config = replace(AMP, shortcuts=shortcuts)

    def __call__(self, frame: Observation, ramps: Ramps | None = None) -> Start:
        fmt = self._format
        estimate = final_amp(fmt, frame, self._config, ramps)
        frame = frame._replace(interference=estimate.interference)
        samples = frame.whitened()
        stalled = partial(_has_stalled, fmt, samples, estimate.noise)
        if can_use_covariance(fmt) and stalled(1) and (not frame.blind or stalled(_noise_bound(fmt, samples))):
            estimate = covariance_estimate(fmt, samples, AMP.max_iterations)._replace(ramps=ramps)
        noise = estimate.noise.repeat(fmt.antennas_per_ap)
        symbols, ramps = self._first_symbols(samples, estimate, noise)
        noise = noise if frame.blind else np.ones(fmt.antennas)
        return levelled(fmt, frame, noise, estimate.users, estimate.channel, symbols, ramps)

    def _first_symbols(
        self, samples: np.ndarray, estimate: PilotEstimate, noise: np.ndarray
    ) -> tuple[np.ndarray, Ramps | None]:
        """The LMMSE estimate (kept, data_len), clipped to the constellation's box, and the ramps that it shows."""
        constellation = MODULATIONS[self._format.modulation]
        linear = lmmse_equalise(samples[:, self._format.pilot_len :], estimate.channel, 1 / noise)
        symbols = scale_rows(linear.extrinsic, linear.covariance.diagonal().real)
        if not estimate.ramps:
            return constellation.clip(symbols), None
        ramps = acquire_ramps(estimate.ramps, estimate.users, linear.extrinsic, linear.precision, constellation)
        rotation = ramps.on_data(estimate.users)
        return constellation.clip(symbols * rotation.conj()) * rotation, ramps


def _has_stalled(fmt: FrameFormat, samples: np.ndarray, left: np.ndarray, noise: float | np.ndarray) -> bool:
    """Whether AMP has `left` (P,) much of the pilots' power beyond the `noise`, as it does on an open site."""
    received = ap_power(np.ascontiguousarray(samples[:, : fmt.pilot_len]), fmt.aps)
    unexplained = (left - STRONG * noise) / np.maximum(received, 1)
    return bool(statistics.median(unexplained.tolist()) > AMP.explained)


def _noise_bound(fmt: FrameFormat, samples: np.ndarray) -> np.ndarray:
    """(P,) the power in the median singular direction, or the power that the antennas do not share if that is less.

    The first is the noise power if the users take less than half of the directions, as on an open site.
    """
    median = np.median(np.linalg.svd(samples, compute_uv=False)) ** 2 / max(samples.shape)
    return np.minimum(median, unpredictable_power(samples, fmt.aps)[:: fmt.antennas_per_ap])


STARTS: dict[str, Callable[[FrameFormat], Initialisation]] = {
    "amp": partial(AmpStart, shortcuts=True),
    "full-amp": partial(AmpStart, shortcuts=False),
    "fbs-zf": BaselineStart,
}
