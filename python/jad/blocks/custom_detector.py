"""A user's own detector as a block."""

from typing import Any

from numpy.typing import ArrayLike

from .._support.checks import flag, instance, switch
from ..detectors.own_algorithm import Factory
from ..detectors.registry import SUPPRESS
from ..frames.format import FrameFormat
from ._base.detector_block import DetectorBlock, Execution


class custom_detector(DetectorBlock):
    """Your own detector, with the same ports as ours.

    The other arguments are those of `du_jad_detector`. Your detector is called on one thread at a time.
    With `workers` or `scheduler`, each worker makes its own.

    Args:
        factory: "FILE.py:FUNCTION", "MODULE:FUNCTION" or the function itself, as for `make_detector`.
        options: A dictionary of the keywords that the factory gets.
    """

    def __init__(
        self,
        fmt: FrameFormat,
        factory: str | Factory,
        noise_power: ArrayLike | None = 1.0,
        *,
        options: dict[str, Any] | None = None,
        keep_misfits: bool = False,
        max_backlog: int = 0,
        with_channel: bool = False,
        workers: int | None = None,
        scheduler: str | None = None,
        suppress_interference: bool = True,
    ) -> None:
        execution = Execution(1, workers, scheduler, max_backlog)
        options = {} if options is None else options
        instance("options", options, dict)
        if not flag(SUPPRESS, suppress_interference):
            if switch(SUPPRESS, options.get(SUPPRESS, False)):
                raise ValueError(f"{SUPPRESS} is False, but it is true in the options; give it only once")
            options = options | {SUPPRESS: False}
        super().__init__(factory, fmt, noise_power, execution, keep_misfits, with_channel, **options)
