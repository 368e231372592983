"""When a frame may skip to DU-JAD's last layer, because the layers before it would change no decision.

That layer then begins from the decided symbols. It takes whole Newton steps on the channels and the ramps, which go
about as far as the skipped layers would have.
"""

from typing import NamedTuple

import numpy as np

from ..._kernels import invert_shifted, product, row_energy, spread_columns, take_columns
from ...frames.constellation import Constellation
from ..stages.interference.model import Interference
from .model import Tracking
from .start import Start

DECIDED = 6.0
"""A user's activity is decided when its log-odds are this far from 0, which is a probability of 0.25% or 99.75%."""
CLEAR, CLEAR_FOR_A_CODE = 0.08, 0.2
"""The largest power of a user's error for QPSK, −11 and −7 dB. Above it, decisions can be stable and yet wrong."""
ALIGNED = 0.07
"""The largest rms error of a phase ramp, in radians. Decisions tolerate far more, but the reported offsets do not."""
FULL_STEP = Tracking(1.0, 1.0)
RIDGE = 0.02
"""This share of a user's energy regularises the step on the channels, in case some users' symbols are alike."""


class Change(NamedTuple):
    """What one layer has done.

    Attributes:
        before, equalised: (kept, R_D) the X_D that it was given, and its X̂.
        phase_error: (kept,) the error that it has found in each user's phase ramp.
    """

    before: np.ndarray
    equalised: np.ndarray
    phase_error: np.ndarray


def can_converge(start: Start, interference: Interference, number: int) -> bool:
    """Whether the changes of this layer, counted from 1, can show that the frame has converged.

    They cannot beside interference, which is still being estimated. The first layer underrates the ramps' errors. With
    few users, a ramp's error can hide in that of the nearest access point, and it takes all layers to separate them.
    """
    if interference.is_present:
        return False
    return not start.ramps or (number > 1 and len(start.kept) > len(start.ramps.aps))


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


def newton_step(gradient: np.ndarray, sent: np.ndarray, active: np.ndarray) -> np.ndarray:
    """(MP, kept) E Xᴴ (X Xᴴ)⁻¹ for the users at the places `active`, from the `gradient` E Xᴴ and X = `sent`."""
    rows = sent[active]
    gram = product(rows, rows, right_adjoint=True)
    inverse = invert_shifted(gram, np.full(len(rows), RIDGE * sent.shape[1], np.float32))
    move = product(take_columns(gradient, active), inverse)
    return spread_columns(move, active, len(sent))
