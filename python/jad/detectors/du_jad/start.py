"""The initialisations of DU-JAD's layers. A model names the one that it was trained with as its `start`."""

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
from ..stages.amp import AmpConfig, amp_estimate
from ..stages.blind_noise import blind_amp, noise_in_pilots
from ..stages.covariance import STRONG, covariance_estimate
from ..stages.ep import lmmse_equalise
from ..stages.level import typical_energy
from ..stages.linear import ap_power, column_energy
from ..stages.noise import unpredictable_power
from ..stages.phase_acquisition import acquire_ramps
from ..stages.ramps import Ramps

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


def levelled(
    fmt: FrameFormat,
    samples: np.ndarray,
    kept: np.ndarray,
    channel: np.ndarray,
    symbols: np.ndarray,
    ramps: Ramps | None = None,
    estimated: np.ndarray | None = None,
) -> Start:
    """Scale the sum of the noise power and a typical user's to 1. That noise power is 1, or `estimated` (antennas,)."""
    noise = np.ones(fmt.antennas) if estimated is None else estimated
    energy = typical_energy(column_energy(scale_rows(channel, noise**-0.5)))
    scale = (noise * (1 + energy / fmt.antennas)) ** 0.5
    arrays = kept, scale_rows(samples, 1 / scale), scale_rows(channel, 1 / scale), fmt.pilots[kept], symbols, scale
    level = (1 + energy / fmt.antennas) ** 0.5
    return Start(*arrays, fmt.antennas_per_ap, ramps, estimated is not None, level, MODULATIONS[fmt.modulation])


class Initialisation(Protocol):
    def __call__(self, samples: np.ndarray, ramps: Ramps | None = None, blind: bool = False) -> Start:
        """The first estimate. The noise of `samples` (MP, R) has unit power, unless they are `blind`."""


class BaselineStart:
    """The paper's initialisation: baseline 1, with every user kept."""

    def __init__(self, fmt: FrameFormat) -> None:
        self._baseline = FbsZf(fmt)

    def __call__(self, samples: np.ndarray, ramps: Ramps | None = None, blind: bool = False) -> Start:
        fmt = self._baseline.format
        noise = noise_in_pilots(fmt, samples) if blind else np.ones(fmt.antennas)
        channel, _ = self._baseline.estimate_channel(whitened := scale_rows(samples, noise**-0.5))
        symbols = self._baseline.start(whitened, channel)
        return levelled(
            fmt,
            samples,
            np.arange(fmt.users),
            scale_rows(channel, noise**0.5),
            symbols,
            ramps,
            noise if blind else None,
        )


class AmpStart:
    """A quicker initialisation: a few iterations of AMP, with only the plausible users kept."""

    def __init__(self, fmt: FrameFormat, shortcuts: bool) -> None:
        self._format, self._config = fmt, replace(AMP, shortcuts=shortcuts)

    def __call__(self, samples: np.ndarray, ramps: Ramps | None = None, blind: bool = False) -> Start:
        fmt, estimate = self._format, (blind_amp if blind else amp_estimate)(self._format, samples, self._config, ramps)
        stalled = partial(_has_stalled, fmt, samples, estimate.noise)
        if stalled(1) and (not blind or stalled(_noise_bound(fmt, samples))):
            estimate = covariance_estimate(fmt, samples, AMP.max_iterations)._replace(ramps=ramps)
        kept, channel, ramps = estimate.users, estimate.channel, estimate.ramps
        noise = estimate.noise.repeat(fmt.antennas_per_ap)
        linear = lmmse_equalise(samples[:, fmt.pilot_len :], channel, 1 / noise)
        symbols = scale_rows(linear.extrinsic, linear.covariance.diagonal().real)
        constellation = MODULATIONS[fmt.modulation]
        if ramps:
            rotation = (ramps := acquire_ramps(ramps, kept, linear.extrinsic, linear.precision, constellation)).on_data(
                kept
            )
            symbols = constellation.clip(symbols * rotation.conj()) * rotation
        else:
            symbols = constellation.clip(symbols)
        return levelled(fmt, samples, kept, channel, symbols, ramps, noise if blind else None)


def _has_stalled(fmt: FrameFormat, samples: np.ndarray, left: np.ndarray, noise: float | np.ndarray) -> bool:
    """Whether AMP has `left` (P,) much of the pilots' power beyond the `noise`, as it does on an open site."""
    received = ap_power(np.ascontiguousarray(samples[:, : fmt.pilot_len]), fmt.aps)
    return bool(np.median((left - STRONG * noise) / np.maximum(received, 1)) > AMP.explained)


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
