"""The turbo detector as a block."""

from numpy.typing import ArrayLike

from ..detectors.turbo.algorithm import CONFIG, Turbo
from ..frames.format import FrameFormat
from ._base.detector_block import DetectorBlock, Execution


class turbo_detector(DetectorBlock):
    """The turbo detector.

    The arguments are those of `make_detector` and of `du_jad_detector`.
    """

    def __init__(
        self,
        fmt: FrameFormat,
        noise_power: ArrayLike | None = 1.0,
        *,
        threshold: float = Turbo.THRESHOLD,
        rounds: int = CONFIG.rounds,
        max_offset_hz: float | None = None,
        max_delay_s: float | None = None,
        threads: int = 0,
        keep_misfits: bool = False,
        time_limit_s: float | None = None,
        max_backlog: int = 0,
        with_channel: bool = False,
        workers: int | None = None,
        scheduler: str | None = None,
        suppress_interference: bool = True,
    ) -> None:
        execution = Execution(threads, workers, scheduler, max_backlog)
        super().__init__(
            "turbo",
            fmt,
            noise_power,
            execution,
            keep_misfits,
            with_channel,
            threshold=threshold,
            rounds=rounds,
            max_offset_hz=max_offset_hz,
            max_delay_s=max_delay_s,
            time_limit_s=time_limit_s,
            suppress_interference=suppress_interference,
        )
