"""Whether samples are frames of the format at all. With a wrong size, offset or pilots, a detector invents users."""

import numpy as np

from .._kernels import row_energy, scale_rows
from .._support.blas import one_blas_thread
from ..frames.format import FrameFormat
from ..frames.frame import Detection
from ..frames.waveform import phasors, ramp_axes

# Measured on Rayleigh and ray-traced frames, light and full, cut with wrong sizes, offsets and pilots.
DECODED = 0.93
"""The mean square of the soft symbols. Right formats give nearly 1, wrong ones 0.2 to 0.9."""
STRUCTURED = 1.2
"""The residual's strongest direction over that of white noise. Right formats give about 1, wrong ones 1.4 to 8."""


def misfits(fmt: FrameFormat, received: np.ndarray, found: Detection) -> bool:
    """Whether turbo's detection `found` decodes nothing well, and yet leaves over more than noise."""
    if found.damaged or (found.active.any() and np.mean(abs(found.soft[found.active]) ** 2) > DECODED):
        return False
    with one_blas_thread():
        sent = np.hstack([fmt.pilots, found.symbols])[found.active]
        if fmt.waveform and found.offset_hz is not None and found.delay_s is not None:
            offsets = np.column_stack([found.offset_hz, found.delay_s])[found.active]
            sent *= phasors(offsets @ ramp_axes(fmt.waveform, fmt.pilot_len, fmt.frame_len))
        residual = received - found.channel[:, found.active] @ sent
        residual = residual[abs(residual).any(axis=1)]
        if not len(residual):
            return False
        residual /= abs(residual).max(axis=1, keepdims=True)
        strongest = np.linalg.norm(scale_rows(residual, (row_energy(residual) / fmt.frame_len) ** -0.5), 2) ** 2
    # The largest singular value of white noise, and its spread (Marchenko and Pastur; Tracy and Widom).
    edge = len(residual) ** 0.5 + fmt.frame_len**0.5
    spread = (len(residual) ** -0.5 + fmt.frame_len**-0.5) ** (1 / 3) / edge
    return bool(strongest > edge**2 * (STRUCTURED + 2 * spread))
