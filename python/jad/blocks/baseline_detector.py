"""The baselines as a block."""

from numpy.typing import ArrayLike

from .._support.checks import one_of
from ..detectors.baselines.baseline import ITERATIONS
from ..detectors.registry import BASELINES
from ..frames.format import FrameFormat
from ._base.detector_block import DetectorBlock, Execution


class baseline_detector(DetectorBlock):
    """One of the paper's four baselines, or the covariance-based one.

    The arguments are those of `make_detector` and of `du_jad_detector`.
    """

    def __init__(
        self,
        fmt: FrameFormat,
        name: str,
        noise_power: ArrayLike | None = 1.0,
        *,
        iterations: int = ITERATIONS,
        threshold: float | None = None,
        threads: int = 0,
        keep_misfits: bool = False,
        max_backlog: int = 0,
        with_channel: bool = False,
        workers: int | None = None,
        scheduler: str | None = None,
        suppress_interference: bool = True,
    ) -> None:
        execution = Execution(threads, workers, scheduler, max_backlog)
        super().__init__(
            one_of("name", name, BASELINES),
            fmt,
            noise_power,
            execution,
            keep_misfits,
            with_channel,
            iterations=iterations,
            threshold=threshold,
            suppress_interference=suppress_interference,
        )
