"""Phase ramps: what a radio's carrier offset and delay do to a frame.

A ramp θ is three numbers: a carrier offset ν in hertz, a delay d in seconds, and the phase φ at the centre of the
pilots. It rotates the symbol at time t_r and frequency f_r by exp(j (2π t_r ν − 2π f_r d + φ)). Every user and every
access point has a ramp, so that Y = (the access points' phasors) ⊙ H (X ⊙ the users' phasors) + noise.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._kernels import phasors, rotate
from ..._support.checks import real
from ...frames.format import FrameFormat
from ...frames.waveform import Waveform, ramp_axes
from .linear import with_rows
from .rows import row_count

MAX_OFFSET_SHARE = 0.02
"""The default of `max_offset_hz`, as a share of the subcarrier spacing."""


@dataclass(frozen=True)
class TrackingConfig:
    """The constants of phase tracking.

    Attributes:
        fine_error: the phase error in radians that the fine grid leaves at the frame's ends. The code tolerates it.
        strongest_first: a user needs this share of the best user's evidence to choose a coarse ramp in the same step.
            A weaker one could lock on to the leakage of a strong user who is not yet cancelled.
        anchor: the weight, in nats, of the prior that a user's phase at the centre of the pilots is 0. The channel
            estimate fixes that phase to about 0.15 rad. Without the prior, acquisition moves weak users at random.
        locked: a user whose symbols agree this well with its ramp is not searched again, which saves time.
    """

    fine_error: float = 0.25
    strongest_first: float = 0.25
    anchor: float = 3.0
    locked: float = 0.5


class RampModel:
    """The ramps that a format's radios can have.

    Attributes:
        bounds: (2,) of the carrier offset and of the delay, in either direction.
        prior_variance: (2,) of a uniform distribution within the bounds.
        axes: (3, R) each symbol's phase for one unit of ν, d and φ. `pilot_axes` and `data_axes` are its two parts.
        centred: (2, R) the first two axes, measured from the centre of the whole frame.
        spread: (2,) their variance.
        coarse: (hypotheses, 2) a grid of ν and d that leaves every pilot within a quarter turn at its ends.
        fine: (hypotheses, 2) a grid that leaves every symbol within `fine_error` along each axis.
    """

    def __init__(
        self, fmt: FrameFormat, wave: Waveform, offset_hz: float | None, delay_s: float | None, config: TrackingConfig
    ) -> None:
        offset_hz = MAX_OFFSET_SHARE * wave.spacing_hz if offset_hz is None else offset_hz
        delay_s = wave.prefix_len / (2 * wave.fft_len) / wave.spacing_hz if delay_s is None else delay_s
        offset_hz = real("max_offset_hz", offset_hz, 0, wave.spacing_hz / 4)
        self.bounds = np.array([offset_hz, real("max_delay_s", delay_s, 0, 0.5 / wave.spacing_hz)])
        self.prior_variance = self.bounds**2 / 3
        self._lowest, self._highest = -2 * self.bounds, 2 * self.bounds
        self.format, self.waveform, self.config = fmt, wave, config
        axes = ramp_axes(wave, fmt.pilot_len, fmt.frame_len)
        self.axes, self._centre = np.vstack([axes, np.ones(fmt.frame_len)]), axes.mean(axis=1)
        self.pilot_axes, self.data_axes = (part.copy() for part in np.split(self.axes, [fmt.pilot_len], axis=1))
        self.centred = np.where(np.ptp(axes, axis=1)[:, None] > 0, axes - self._centre[:, None], 0)
        self.spread = self.centred.var(axis=1)
        self.coarse = self._even_grid(2 * 12**0.5 * axes[:, : fmt.pilot_len].std(axis=1) / np.pi)
        self.fine = self._even_grid(np.minimum(abs(axes).max(axis=1) / config.fine_error, 256 / (self.bounds + 1e-30)))

    def _even_grid(self, density: np.ndarray) -> np.ndarray:
        """(pairs, 2) within the bounds, with `density` (2,) points for each hertz and each second of them."""
        counts = np.maximum(np.round(self.bounds * density), 1)
        return grid(*(bound * np.arange(1 - n, n, 2) / n for bound, n in zip(self.bounds, counts, strict=True)))

    def coarse_phases(self) -> np.ndarray | None:
        """(hypotheses, R_P) the phases that the coarse grid gives the pilots, or None if it has only the ramp 0."""
        return self.coarse @ self.pilot_axes[:2] if len(self.coarse) > 1 else None

    def zero(self) -> "Ramps":
        """The ramps of ideal radios."""
        users, aps = row_count(self.format), self.format.aps
        return Ramps(self, np.zeros((users, 3)), np.zeros((aps, 3)), np.zeros((users, 4)))

    def bounded(self, offsets: np.ndarray) -> np.ndarray:
        """`offsets` (count, 2) in hertz and seconds, clipped to twice the bounds.

        The bounds hold for each radio, and a link has one at either end.
        """
        return np.maximum(np.minimum(offsets, self._highest), self._lowest)

    def tilted(self, ramps: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        """`ramps` (count, 3) with new `offsets`. The phase at the frame's centre stays, to suit the channel."""
        tilted = np.empty_like(ramps)
        tilted[:, :2] = offsets = self.bounded(offsets)
        tilted[:, 2] = ramps[:, 2] - (offsets - ramps[:, :2]) @ self._centre
        return tilted


class Ramps(NamedTuple):
    """The estimated ramps of one frame.

    Attributes:
        users: (N, 3), for each row.
        aps: (P, 3). Whoever holds these has already removed them from the samples.
        from_pilots: (N, 4) a Gaussian likelihood of ν and d from the pilots alone: two means, then two precisions.
    """

    model: RampModel
    users: np.ndarray
    aps: np.ndarray
    from_pilots: np.ndarray

    def on_pilots(self, rows: np.ndarray, users: np.ndarray) -> np.ndarray:
        """The `rows` (users, R_P), such as pilots, as these users' radios rotate them."""
        return rotate(rows, self.users.take(users, axis=0), self.model.pilot_axes)

    def on_data(self, users: np.ndarray) -> np.ndarray:
        """(users, R_D) the phasors of these users on their data symbols."""
        return phasors(self.users[users] @ self.model.data_axes)

    def at_pilots(self, channel: np.ndarray, phases: np.ndarray) -> np.ndarray:
        """`channel` with the phasors at the centre of the pilots. `phases` (P or 1, columns) are those of its users."""
        by_ap = channel.reshape(len(self.aps), len(channel) // len(self.aps), channel.shape[1])
        return (by_ap * phasors(self.aps[:, 2:] + phases)[:, None]).reshape(channel.shape)

    def moved(self, users: np.ndarray, ramps: np.ndarray) -> "Ramps":
        """A copy in which these users have these `ramps` (users, 3)."""
        return Ramps(self.model, with_rows(self.users, users, ramps), self.aps, self.from_pilots)


def ideal_ramps(
    fmt: FrameFormat, max_offset_hz: float | None, max_delay_s: float | None, config: TrackingConfig = TrackingConfig()
) -> Ramps | None:
    """The ramps from which tracking begins, or None for a format without a waveform."""
    if fmt.waveform:
        return RampModel(fmt, fmt.waveform, max_offset_hz, max_delay_s, config).zero()
    if max_offset_hz is not None or max_delay_s is not None:
        raise ValueError("max_offset_hz and max_delay_s need a format with a waveform")
    return None


def grid(offsets_hz: np.ndarray, delays_s: np.ndarray) -> np.ndarray:
    """(pairs, 2) every offset with every delay. The delay changes fastest."""
    return np.stack(np.meshgrid(offsets_hz, delays_s, indexing="ij"), axis=-1).reshape(-1, 2)
