"""The phase ramps that a format's radios can have.

A ramp is three numbers: a carrier offset in hertz, a delay in seconds, and the phase at the centre of the pilots.
"""

import numpy as np

from ..._support.checks import real
from ...frames.format import FrameFormat
from ...frames.waveform import Waveform, ramp_axes

MAX_OFFSET_SHARE = 0.02
"""The default bound on a carrier offset, as a share of the spacing."""
MARGIN = 1.5
"""Tracking follows a radio this far past its bound. Flight adds to a delay, and clipping would bias an estimate."""
FINE_ERROR = 0.25


class RampModel:
    """What all frames of one format share.

    Attributes:
        bounds: (2,) of the offset and the delay, either way.
        axes: (3, frame_len) each symbol's phase for a unit of each of a ramp's numbers.
        centred: (2, frame_len) the first two axes, from the centre of the whole frame.
        coarse: (hypotheses, 2) offsets and delays that leave any pilot within a quarter turn at its ends.
        fine: (hypotheses, 2) those that leave any symbol within FINE_ERROR radians along each axis.
    """

    def __init__(
        self, fmt: FrameFormat, wave: Waveform, max_offset_hz: float | None, max_delay_s: float | None
    ) -> None:
        offset_hz = MAX_OFFSET_SHARE * wave.spacing_hz if max_offset_hz is None else max_offset_hz
        delay_s = wave.prefix_len / (2 * wave.fft_len) / wave.spacing_hz if max_delay_s is None else max_delay_s
        self.format, self.waveform = fmt, wave
        self.bounds = np.array(
            [
                real("max_offset_hz", offset_hz, 0, wave.spacing_hz / 4),
                real("max_delay_s", delay_s, 0, 0.5 / wave.spacing_hz),
            ]
        )
        axes = ramp_axes(wave, fmt.pilot_len, fmt.frame_len)
        self.axes = np.vstack([axes, np.ones(fmt.frame_len)])
        self._centre = axes.mean(axis=1)
        self.centred = np.where(np.ptp(axes, axis=1)[:, None] > 0, axes - self._centre[:, None], 0)

        pilot_span = 12**0.5 * axes[:, : fmt.pilot_len].std(axis=1)
        self.coarse = self._even_grid(2 * pilot_span / np.pi)
        self.fine = self._even_grid(np.minimum(abs(axes).max(axis=1) / FINE_ERROR, 256 / (self.bounds + 1e-30)))

    def _even_grid(self, density: np.ndarray) -> np.ndarray:
        """(pairs, 2) within the bounds, with `density` (2,) points for each hertz and second of them."""
        counts = np.maximum(np.round(self.bounds * density), 1)
        return grid(*(bound * np.arange(1 - n, n, 2) / n for bound, n in zip(self.bounds, counts, strict=True)))

    def bounded(self, offsets: np.ndarray) -> np.ndarray:
        """`offsets` (count, 2) in hertz and seconds, held to what the bounds allow."""
        return np.maximum(np.minimum(offsets, MARGIN * self.bounds), -MARGIN * self.bounds)

    def tilted(self, ramps: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        """`ramps` (count, 3) with new `offsets`. They turn about the frame's centre, where a channel was fitted."""
        offsets = self.bounded(offsets)
        return np.column_stack([offsets, ramps[:, 2] - (offsets - ramps[:, :2]) @ self._centre])


def grid(offsets_hz: np.ndarray, delays_s: np.ndarray) -> np.ndarray:
    """(pairs, 2) every offset with every delay; the delay changes fastest."""
    return np.stack(np.meshgrid(offsets_hz, delays_s, indexing="ij"), axis=-1).reshape(-1, 2)
