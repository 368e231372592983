"""The warnings and the closing lines of `jad detect`."""

import warnings

import click
import numpy as np

from ..detectors.diagnosis import likely_cause
from ..detectors.stages.capacity import max_users
from ..frames.format import FrameFormat
from ..frames.other_networks import OtherNetworks
from ..study.reports import Captured, Report


class CaptureSummary:
    """What a capture held besides packets. Each kind of fault is explained where it first shows."""

    def __init__(self, fmt: FrameFormat, keep_misfits: bool) -> None:
        self._format, self._keep_misfits = fmt, keep_misfits
        self._frames = self.packets = self._damaged = self._misfits = self._overloaded = self._interfered = 0
        self._failed = np.zeros(fmt.users, int)
        self._others = OtherNetworks()

    def add(self, frame: Captured, report: Report) -> None:
        self._frames += 1
        self.packets += len(report.packets)
        self._failed[report.failed] += 1
        for text in self._others.news(report.networks):
            warnings.warn(text, stacklevel=1)
        if report.damaged and not self._damaged:
            warnings.warn(f"frame {frame.number} holds NaN or infinity, and has no users", stacklevel=1)
        elif not (report.fits or report.damaged or self._misfits):
            kept = self._keep_misfits or self._format.code
            fate = "" if kept else ". Such frames list no users, unless with --keep-misfits"
            cause = likely_cause(self._format, frame.received)
            warnings.warn(f"frame {frame.number} does not fit the format; probably {cause}{fate}", stacklevel=1)
        self._damaged += report.damaged
        self._overloaded += report.overloaded
        self._interfered += bool(report.interferers) and report.fits
        self._misfits += not (report.fits or report.damaged)

    def close(self) -> None:
        frames, failed = self._frames, self._failed
        click.echo(f"{self.packets} packets in {frames} frames", err=True)
        if failed.any():
            worst = [f"user {user} ({failed[user]})" for user in np.argsort(-failed, kind="stable")[:8] if failed[user]]
            click.echo(f"{failed.sum()} more were detected but failed the CRC, most often {', '.join(worst)}", err=True)
        for count, fault in (
            (self._damaged, "held NaN or infinity"),
            (self._interfered, "held interference, which was suppressed"),
            (self._misfits, "do not fit the format"),
            (self._overloaded, f"seem to hold more users than the {max_users(self._format)} that can be worked on"),
        ):
            if count:
                warnings.warn(f"{count} of {frames} frames {fault}", stacklevel=1)

    def refuse_if_nothing_fits(self) -> None:
        if self._damaged + self._misfits == self._frames and not self.packets:
            raise ValueError(
                "every frame is damaged or does not fit the format; check the sizes, --pilots and --offset, and for a"
                " raw file --datatype (such as sc16 or cu8) and --layout (by-antenna or by-frame)."
                " A radio's own samples need --air"
            )
