"""When a frame may skip to DU-JAD's last layer, because the layers before it would change no decision."""

from typing import NamedTuple

import numpy as np

from ..._kernels import row_energy
from ...frames.constellation import Constellation

DECIDED = 6.0
"""A user's activity is decided when its log-odds are this far from 0, which is a probability of 0.25% or 99.75%."""
CLEAR, CLEAR_FOR_A_CODE = 0.08, 0.2
"""The largest power of a user's error for QPSK, −11 and −7 dB. Above it, decisions can be stable and yet wrong."""
ALIGNED = 0.04
"""The largest rms error of a phase ramp, in radians. Decisions tolerate far more, but the reported offsets do not."""


class Change(NamedTuple):
    """What one layer has done.

    Attributes:
        before, equalised: (kept, R_D) the X_D that it was given, and its X̂.
        phase_error: (kept,) the error that it has found in each user's phase ramp.
    """

    before: np.ndarray
    equalised: np.ndarray
    phase_error: np.ndarray


def has_converged(change: Change, log_odds: np.ndarray, constellation: Constellation, is_coded: bool) -> bool:
    """Whether every user's activity is decided, and each active user's symbols are clear and have stopped changing.

    If the frame `is_coded`, the last layer's decoder corrects the few symbols that still change.
    """
    if not (abs(log_odds) > DECIDED).all():
        return False
    active = log_odds > 0
    if (change.phase_error[active] > ALIGNED).any():
        return False
    equalised = change.equalised[active]
    decisions = constellation.values(equalised)
    error = row_energy(equalised - constellation.points.take(decisions)) / equalised.shape[1]
    if (error > (CLEAR_FOR_A_CODE if is_coded else CLEAR) * constellation.spacing).any():
        return False
    return is_coded or np.array_equal(decisions, constellation.values(change.before[active]))
