"""The turbo detector as a block."""

from numpy.typing import ArrayLike

from ..detectors.turbo.loop import ROUNDS, Turbo
from ..frames.format import FrameFormat
from ._detector_block import DetectorBlock


class turbo_detector(DetectorBlock):
    """Our detector. The arguments are those of `make_detector`; `threads` 0 is one for each core."""

    def __init__(
        self,
        fmt: FrameFormat,
        noise_power: ArrayLike | None = 1.0,
        *,
        threshold: float = Turbo.THRESHOLD,
        rounds: int = ROUNDS,
        threads: int = 0,
    ) -> None:
        super().__init__("turbo", fmt, noise_power, threads, threshold=threshold, rounds=rounds)
