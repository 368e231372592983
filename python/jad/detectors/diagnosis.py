"""Why a frame does not fit its format. The usual causes are tried in turn, which costs a few detections."""

from dataclasses import replace

import numpy as np

from ..frames.format import FrameFormat
from ..frames.frame import Detection
from ..frames.waveform import Waveform, symbol_s
from ..runtime.blas import one_blas_thread
from .detector import without_warnings
from .registry import make_detector
from .stages.linear import column_energy
from .stages.rows import correlate

LEAST_TURNS = 0.02
"""A smaller rotation over the frame is too small to be a cause."""
MOST_OPERATIONS = 2e10
"""The search for pilots at every shift is skipped on formats where it would take longer than a few seconds."""


def likely_cause(fmt: FrameFormat, received: np.ndarray, timed_out: bool = False) -> str:
    """The likely cause of the mismatch in `received` (antennas, frame_len), as a clause for a warning."""
    found = _detect(fmt, received)
    interferers = found.interferers
    if timed_out and _explains(found):
        return "the time limit is too short for it"
    if fmt.waveform and _explains(found):
        return "the radios have offsets, which this detector does not track; use turbo, or DU-JAD's default model"
    if _explains(_detect(fmt, received.conj())):
        return "I and Q are swapped, or the samples are conjugated"
    # Try a wider tracking. A format without a waveform is taken as one carrier, whose frames may be of any length.
    wave = fmt.waveform or Waveform(subcarriers=1, prefix_len=0, period_s=1e3)
    bound = wave.spacing_hz / 10 if fmt.waveform else None
    found = _detect(replace(fmt, waveform=wave), received, max_offset_hz=bound)
    if _explains(found) and found.offset_hz is not None:
        hertz = max(found.offset_hz[found.active], key=abs)
        if fmt.waveform:
            return f"a carrier is {hertz:.0f} Hz off; raise max_offset_hz"
        turns = hertz * symbol_s(wave) * fmt.frame_len
        if abs(turns) > LEAST_TURNS:
            advice = "give the format a waveform, and turbo or DU-JAD tracks it"
            return f"a carrier is off by {turns:.2g} turns a frame; {advice}"
    if shift := _pilots_shift(fmt, received):
        return f"the frames have slipped, and start about {abs(shift)} sample(s) {'later' if shift > 0 else 'earlier'}"
    if interferers:
        return f"interference has spoilt it, although {interferers} foreign signal(s) were suppressed"
    return "the frames have slipped, the pilots or sizes are wrong, or there are too many users or interferers"


def _detect(fmt: FrameFormat, received: np.ndarray, max_offset_hz: float | None = None) -> Detection:
    return without_warnings(make_detector("turbo", fmt, None, max_offset_hz=max_offset_hz))(received)


def _explains(found: Detection) -> bool:
    return bool(found.payloads) and found.fits


def _pilots_shift(fmt: FrameFormat, received: np.ndarray) -> int:
    """The shift at which a few users' pilots correlate far above the rest. It is 0 if no other shift stands out."""
    if fmt.antennas * fmt.frame_len * fmt.pilot_len * fmt.users > MOST_OPERATIONS:
        return 0
    samples = np.ascontiguousarray(received / np.maximum(abs(received).max(axis=1, keepdims=True), 1e-37), np.complex64)
    samples = np.hstack([samples, samples])
    contrast = np.zeros(fmt.frame_len)
    with one_blas_thread():
        for shift in range(fmt.frame_len):
            energy = column_energy(correlate(fmt, samples[:, shift : shift + fmt.pilot_len]))
            contrast[shift] = energy.var() / (energy.mean() ** 2 + 1e-30)
    best = int(contrast.argmax())
    if contrast[best] < max(3 * np.median(contrast), 1.5 * contrast[0]):
        return 0
    return best if 2 * best < fmt.frame_len else best - fmt.frame_len
