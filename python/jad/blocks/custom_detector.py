"""A user's own detector as a block."""

from typing import Any

from numpy.typing import ArrayLike

from .._support.checks import instance
from ..detectors.own_algorithm import Factory
from ..frames.format import FrameFormat
from ._base.detector_block import DetectorBlock


class custom_detector(DetectorBlock):
    """Your own detector, with the same ports as ours.

    The other arguments are those of `turbo_detector`. Your detector is called on one thread at a time.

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
    ) -> None:
        instance("options", options := {} if options is None else options, dict)
        super().__init__(factory, fmt, noise_power, 1, keep_misfits, max_backlog, with_channel, **options)
