"""DU-JAD as a block."""

from numpy.typing import ArrayLike

from .._support.files import PathLike
from ..detectors.du_jad.network import DuJad
from ..frames.format import FrameFormat
from ._base.detector_block import DetectorBlock, Execution


class du_jad_detector(DetectorBlock):
    """DU-JAD, the deep-unfolded detector of Sun, Wang, Xu and Studer (2024).

    The arguments that are not listed here are those of `make_detector`.

    Args:
        threads: How many frames are worked on at once. 0 means one for each core, up to 8.
        workers: How many processes detect frames, in place of threads. 0 means one for each core.
        scheduler: The address of a Dask cluster that detects the frames, in place of threads or workers.
        keep_misfits: Whether to publish uncoded packets even from frames that do not fit the format.
        max_backlog: How many frames may wait before the oldest is dropped. Use it if the input comes from a radio.
            With 0, no frame is dropped.
        with_channel: Whether each packet's metadata also hold its user's channel estimate.
    """

    def __init__(
        self,
        fmt: FrameFormat,
        noise_power: ArrayLike | None = 1.0,
        *,
        model: PathLike | None = None,
        threshold: float = DuJad.THRESHOLD,
        threads: int = 0,
        keep_misfits: bool = False,
        max_backlog: int = 0,
        max_offset_hz: float | None = None,
        max_delay_s: float | None = None,
        with_channel: bool = False,
        workers: int | None = None,
        scheduler: str | None = None,
        suppress_interference: bool = True,
        early_exit: bool | None = None,
    ) -> None:
        execution = Execution(threads, workers, scheduler, max_backlog)
        super().__init__(
            "du-jad",
            fmt,
            noise_power,
            execution,
            keep_misfits,
            with_channel,
            model=model,
            threshold=threshold,
            max_offset_hz=max_offset_hz,
            max_delay_s=max_delay_s,
            suppress_interference=suppress_interference,
            early_exit=early_exit,
        )
