"""What turbo believes of one frame."""

from dataclasses import dataclass

import numpy as np

from ...frames.format import FrameFormat
from .decoding import Decoder
from .equaliser import Symbols
from .noise import NoiseTracker
from .tracking import Tracker


@dataclass
class State:
    """Channels and powers are in units of the noise learnt so far.

    Attributes:
        tracker: the radios' phase ramps; None without a waveform.
        decoder: None without a code.
        odds: (users,) log-odds of activity.
        tries: (users,) how often each was dropped or mended.
        kept: (kept,) the users being worked on.
        channel: (antennas, kept) the links' constant part.
        power: (aps, kept) of each link.
        variation: (antennas, frame_len) what the links' change within the frame adds to the samples, if it was fitted.
    """

    format: FrameFormat
    noise: NoiseTracker
    tracker: Tracker | None
    decoder: Decoder | None
    odds: np.ndarray
    tries: np.ndarray
    kept: np.ndarray
    channel: np.ndarray
    power: np.ndarray
    symbols: Symbols
    variation: np.ndarray | None = None

    def passed(self) -> np.ndarray:
        """(kept,) whose CRC has held; nobody's without a code."""
        return self.decoder.passed[self.kept] if self.decoder else np.zeros(len(self.kept), bool)

    def sent(self) -> np.ndarray:
        """(kept, frame_len) the pilots and soft symbols, as they leave the users' radios."""
        sent = np.hstack([self.format.pilots[self.kept], self.symbols.mean])
        return sent * self.tracker.turn(self.kept) if self.tracker else sent

    def samples(self) -> np.ndarray:
        """(antennas, frame_len) as ideal access points would hear constant links, in unit noise."""
        return self.noise.samples if self.variation is None else self.noise.samples - self.variation
