"""Checks of a frame and its ground truth, when they come from a user's own code."""

from dataclasses import replace
from typing import Any

import numpy as np

from .compact_rows import stored
from .format import FrameFormat, coding_of
from .frame import Frame
from .modulations import MODULATIONS

MAX_GAIN = 1e30
"""Sums of larger ones would overflow single precision."""


def checked_gains(fmt: FrameFormat, gains: Any) -> np.ndarray:
    """(aps, users) float32, a copy of `gains`."""
    array = _numbers("gains", gains, (fmt.aps, fmt.users), "iuf")
    if array.min() < 0 or array.max() > MAX_GAIN:
        raise ValueError(f"gains must be powers from 0 to {MAX_GAIN:g}, and not decibels")
    return np.array(array, np.float32, order="C")


def checked_frame(fmt: FrameFormat, made: Any) -> Frame:
    """A `Frame` of this format, from anything that has `received`, `active` and `symbols`.

    Without a `channel`, the frame's is zero. The symbols and the channels of silent users are set to zero.
    """
    for name in ("received", "active", "symbols"):
        if stored(made, name) is None:
            raise ValueError(f"it is a {type(made).__name__} without `{name}`; return a jad.Frame")
    received = _numbers("received", made.received, (fmt.antennas, fmt.frame_len)).astype(np.complex64, order="C")
    if isinstance(made, Frame) and made._devices and made._coding == coding_of(fmt):  # It is our emulator's.
        return made if made.received.dtype == np.complex64 else replace(made, received=received)
    active = _numbers("active", made.active, (fmt.users,))
    if not np.isin(active, (0, 1)).all():
        raise ValueError("active must hold only true and false")
    active = active.astype(bool)
    symbols = _numbers("symbols", made.symbols, (fmt.users, fmt.data_len)) * active[:, None]
    symbols = symbols.astype(np.complex64, order="C")
    constellation = MODULATIONS[fmt.modulation]
    nearest = constellation.points[constellation.values(symbols[active])]
    if not np.allclose(symbols[active], nearest, atol=1e-3):
        raise ValueError(f"the active users' symbols must be points of fmt.constellation, which is {fmt.modulation}")

    shapes = {"channel": (fmt.antennas, fmt.users), "offset_hz": (fmt.users,), "delay_s": (fmt.users,)}
    shapes |= {"ap_positions": (fmt.aps, 3), "user_positions": (fmt.users, 3)}
    given = {name: getattr(made, name, None) for name in (*shapes, "gains")}
    parts: dict[str, Any] = {
        name: _numbers(name, given[name], shape) for name, shape in shapes.items() if given[name] is not None
    }
    channel = parts.pop("channel", np.zeros(shapes["channel"])) * active
    frame = Frame(
        received,
        active,
        symbols,
        channel.astype(np.complex64, order="C"),
        code=fmt.code,
        modulation=fmt.modulation,
        gains=None if given["gains"] is None else checked_gains(fmt, given["gains"]),
        _coding=coding_of(fmt),
        **parts,
    )
    if len(frame.payloads) < active.sum():
        raise ValueError("the format has a code, so each active user's symbols must come from fmt.encode")
    return frame


def _numbers(name: str, value: Any, shape: tuple[int, ...], kinds: str = "biufc") -> np.ndarray:
    array = np.asarray(value)
    if array.shape != shape or array.dtype.kind not in kinds or not np.isfinite(array).all():
        wanted = "numbers" if "c" in kinds else "real numbers"
        raise ValueError(f"{name} is {array.dtype} of shape {array.shape}; it must be finite {wanted} of shape {shape}")
    return array
