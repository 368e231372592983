"""What turbo's stages pass to each other. Both tuples are immutable, and no stage writes to their arrays."""

from typing import NamedTuple

import numpy as np

from ...frames.constellation import Constellation
from ...frames.format import FrameFormat
from ..budget import Budget
from ..stages.interference.courses import Courses
from ..stages.links import DenseLinks
from ..stages.lmmse import ChannelFit
from ..stages.noise import Noise
from ..stages.signals import Signals
from .config import TurboConfig


class Setup(NamedTuple):
    """What stays the same through the rounds of one frame.

    Attributes:
        blind: whether the noise of `samples` is unknown.
        courses: known time courses of interference, of which the samples hold unknown multiples.
    """

    format: FrameFormat
    constellation: Constellation
    config: TurboConfig
    budget: Budget
    samples: np.ndarray
    blind: bool
    courses: Courses | None = None


class Fit(NamedTuple):
    """A round's `lmmse` estimate of the `links`, the symbols `sent` (K, R) that it used, and its `residual` (MP, R)."""

    lmmse: ChannelFit
    sent: np.ndarray
    residual: np.ndarray
    links: DenseLinks


class Estimate(NamedTuple):
    """Turbo's estimate of one frame. Samples, channels and powers are in units of `noise`.

    Attributes:
        samples: (MP, R) with the access points' phase ramps removed.
        channel, power: the constant part and the power of each link, in the form of the `links`.
        odds: (N,) the log-odds of activity.
        tries: (N,) how often each user was dropped or corrected.
        variation: (MP, R) what the links' variation within the frame adds to the samples, if it was fitted.
        fit: the latest round's.
        users_changed: whether the latest round added, dropped or corrected a user after that fit.
        was_full: whether some round had no room for more users.
    """

    samples: np.ndarray
    noise: Noise
    signals: Signals
    links: DenseLinks
    channel: np.ndarray
    power: np.ndarray
    odds: np.ndarray
    tries: np.ndarray
    variation: np.ndarray | None = None
    fit: Fit | None = None
    users_changed: bool = True
    was_full: bool = False

    def decoded_since(self, before: "Estimate") -> bool:
        """Whether a CRC has held that had not in the estimate `before`."""
        return len(self.signals.prior.payloads) > len(before.signals.prior.payloads)

    def constant_part(self) -> np.ndarray:
        """(MP, R) the samples as links that are constant over the frame would give them."""
        return self.samples if self.variation is None else self.samples - self.variation
