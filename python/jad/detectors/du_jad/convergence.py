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


def final_points(
    change: Change, log_odds: np.ndarray, constellation: Constellation, is_coded: bool
) -> np.ndarray | None:
    """(active, R_D) the points nearest to the active users' X̂, or None unless the frame has converged.

    It has if every user's activity is decided, and each active user's symbols are clear and have stopped changing.
    If the frame `is_coded`, the last layer's decoder corrects the few symbols that still change.
    """
    if not (abs(log_odds) > DECIDED).all():
        return None
    active = log_odds > 0
    if (change.phase_error[active] > ALIGNED).any():
        return None
    equalised = change.equalised[active]
    decisions = constellation.values(equalised)
    if not is_coded and (decisions != constellation.values(change.before)[active]).any():
        return None
    points = constellation.points.take(decisions)
    error = row_energy(equalised - points) / equalised.shape[1]
    if (error > (CLEAR_FOR_A_CODE if is_coded else CLEAR) * constellation.spacing).any():
        return None
    return points


def newton_step(samples: np.ndarray, channel: np.ndarray, sent: np.ndarray, active: np.ndarray) -> np.ndarray:
    """(MP, kept) the `channel` H after one Newton step, in which only the users at the places `active` have signals.

    With Y = `samples`, X their rows of `sent`, and ρ for the ridge, that is (Y Xᴴ + ρ H) (X Xᴴ + ρ I)⁻¹.
    """
    rows = sent[active]
    ridge = np.float32(RIDGE * sent.shape[1])
    gram = product(rows, rows, right_adjoint=True)
    inverse = invert_shifted(gram, np.full(len(rows), ridge))
    matched = product(samples, rows, right_adjoint=True)
    matched += ridge * take_columns(channel, active)
    return spread_columns(product(matched, inverse), active, len(sent))
