"""What turbo's stages pass to each other. The tuples are immutable, and no stage writes to their arrays."""

from typing import NamedTuple

import numpy as np

from ...frames.constellation import Constellation
from ...frames.format import FrameFormat
from ..stages.interference.model import Interference
from ..stages.links import DenseLinks
from ..stages.lmmse import ChannelFit
from ..stages.noise import Noise
from ..stages.observation import Observation
from ..stages.signals import Signals
from .config import TurboConfig


class Setup(NamedTuple):
    """What stays the same through the rounds of one frame."""

    format: FrameFormat
    constellation: Constellation
    config: TurboConfig
    frame: Observation


class Fit(NamedTuple):
    """A round's fit of the channels.

    Attributes:
        lmmse: the estimate of H.
        sent: (K, R) the symbols X that it used.
        residual: (MP, R) Y − H X.
    """

    lmmse: ChannelFit
    sent: np.ndarray
    residual: np.ndarray


class Estimate(NamedTuple):
    """Turbo's estimate of one frame. Samples, channels and powers are in units of `noise`.

    Attributes:
        samples: (MP, R) whitened, and with the access points' phase ramps removed.
        interference: what that whitening suppresses. It alone is in the units of the frame's own samples.
        channel, power: the constant part and the power of each link, in the form of the `links`.
        log_odds: (N,) the log-odds of activity.
        tries: (N,) how often each user was dropped or corrected.
        variation: (MP, R) what the links' variation within the frame adds to the samples, if it was fitted.
        fit: the latest round's.
        users_changed: whether the latest round added, dropped or corrected a user after that fit.
        was_full: whether some round had no room for more users.
        round: how many rounds have begun.
    """

    samples: np.ndarray
    noise: Noise
    interference: Interference
    signals: Signals
    links: DenseLinks
    channel: np.ndarray
    power: np.ndarray
    log_odds: np.ndarray
    tries: np.ndarray
    variation: np.ndarray | None = None
    fit: Fit | None = None
    users_changed: bool = True
    was_full: bool = False
    round: int = 0

    def last_fit(self) -> Fit:
        """The `fit`, for the steps that follow one."""
        assert self.fit
        return self.fit

    def decoded_since(self, before: "Estimate") -> bool:
        """Whether a CRC has held that had not in the estimate `before`."""
        return len(self.signals.payloads) > len(before.signals.payloads)

    def is_mostly_decoded(self) -> bool:
        """Whether the users whose CRC holds have most of all users' power."""
        energy = self.links.energy(self.channel)
        return bool(2 * energy[self.signals.known()].sum() > energy.sum())

    def constant_part(self) -> np.ndarray:
        """(MP, R) the samples as links that are constant over the frame would give them."""
        return self.samples if self.variation is None else self.samples - self.variation
