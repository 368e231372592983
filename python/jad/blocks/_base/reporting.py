"""What a detector block reports for each frame: its number, its packets, and counts and warnings of what went wrong."""

import math
import threading
import traceback
import warnings
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
import pmt

from ...air.stream_clock import StreamClock
from ...detectors.diagnosis import likely_cause
from ...detectors.summary import Summary
from ...frames.format import FrameFormat
from ...frames.other_networks import OtherNetworks
from .block import FRAME, Block
from .pdus import RX_TIME, equalised_pdu, packet_pdus
from .ports import Port, from_item
from .radio_tags import seconds_of

PACKETS = pmt.intern("packets")
EQUALISED = pmt.intern("equalised")


class ReportingBlock(Block):
    """Message outputs: packets, equalised. Each frame, in order, goes to `_publish` or to `_drop`."""

    def __init__(self, fmt: FrameFormat, inputs: Sequence[Port], outputs: Sequence[Port], keep_misfits: bool) -> None:
        super().__init__(inputs, outputs)
        self._format, self._keep_misfits, self._clock = fmt, bool(keep_misfits), _clock(fmt)
        self._counting = threading.Lock()
        self._frame, self._counts, self._reported = 0, Counter[str](), 0
        self._ahead = 0  # How far the frame's number is ahead of the beacon's, which may have restarted.
        self._searching = " A new user that searches for its timing can also cause this." if fmt.feedback else ""
        self._others = OtherNetworks()
        self._diagnosis: threading.Thread | None = None
        self.message_port_register_out(PACKETS)
        self.message_port_register_out(EQUALISED)

    def damaged_frames(self) -> int:
        """How many frames held NaN or infinity, and came out with no users."""
        return self._counts["damaged"]

    def misfit_frames(self) -> int:
        """How many undamaged frames failed the goodness-of-fit test."""
        return self._counts["misfits"]

    def crc_failures(self) -> int:
        """How many users were detected, but gave no packet since their CRC did not hold."""
        return self._counts["crc_failures"]

    def interfered_frames(self) -> int:
        """In how many frames a foreign signal was suppressed."""
        return self._counts["interfered"]

    def gaps(self) -> int:
        """How often an `rx_time` tag showed that samples were lost."""
        return self._counts["gaps"]

    def timed_out_frames(self) -> int:
        """How many frames were cut short by `time_limit_s`. Only turbo has such a limit."""
        return self._counts["timed_out"]

    def dropped_frames(self) -> int:
        """How many frames gave no result, because more than `max_backlog` were waiting or their workers died."""
        return self._counts["dropped"]

    def dead_workers(self) -> int:
        """How many worker processes, or workers of the Dask cluster, have died."""
        return self._counts["deaths"]

    def counts(self) -> dict[str, int]:
        """A dictionary of all the other counters, such as "crc_failures"."""
        counters = [self.damaged_frames, self.misfit_frames, self.crc_failures, self.interfered_frames, self.gaps]
        counters += [self.timed_out_frames, self.dropped_frames, self.dead_workers]
        return {each.__name__: each() for each in counters}

    def stop(self) -> bool:
        if self._diagnosis:
            self._diagnosis.join()
        self._report_gap(self._clock.unexplained(math.inf, self._format.frame_len))
        self._clock = _clock(self._format)
        if self.damaged_frames() > self._reported:
            self._reported = self.damaged_frames()
            self._warn(f"{self._reported} frame(s) held NaN or infinity")
        return super().stop()

    def _publish(self, summary: Summary, item: np.ndarray, tags: dict[str, Any]) -> None:
        """Count a frame and publish its messages. `item` holds its samples, in case they have to be diagnosed."""
        self._follow(tags)
        self._counts.update(counts := summary.counts)
        for warning in summary.warnings:  # Each worker gives its own, but once is enough.
            if (kind := type(warning).__name__) not in self._warned:
                self._warned.add(kind)
                warnings.warn(warning, stacklevel=1)
        if counts["interfered"]:
            text = f"frame {self._frame} holds interference, which was suppressed"
            self._warn_once("interfered", f"{text}.{self._searching} interfered_frames() counts such frames")
        for text in self._others.news(summary.networks):
            self._warn(text)
        if summary.packets:
            publish = self.message_port_pub
            for pdu in packet_pdus(summary.packets, self._frame, tags.get(str(RX_TIME)), self._frame - self._ahead):
                publish(PACKETS, pdu)
        if summary.equalised is not None:
            self.message_port_pub(EQUALISED, equalised_pdu(summary.equalised, self._frame))
        if counts["misfits"] and self.misfit_frames() == 1:
            # Finding the cause takes several detections, so it has a thread of its own and holds up no frame.
            arguments = (self._frame, from_item(item, self._format), bool(counts["timed_out"]))
            self._diagnosis = threading.Thread(target=self._diagnose, args=arguments, daemon=True)
            self._diagnosis.start()
        self._frame += 1

    def _drop(self, tags: dict[str, Any], lost: bool) -> None:
        """Count a frame that gave no result. It is `lost` if its workers died, and otherwise it was never started."""
        self._follow(tags)
        cause = "its workers died"
        if not lost:
            cause = "frames come faster than they are detected. Add workers, set turbo's time_limit_s, or speed up the"
            cause += " blocks that follow"
        self._warn_once(cause, f"frame {self._frame} was dropped, because {cause}. dropped_frames() counts them")
        self._skip(1)

    def _count_death(self, cause: str) -> None:
        """The pool's threads call this."""
        with self._counting:
            self._counts["deaths"] += 1
            self._warn_once("death", f"a worker has died, with {cause}. dead_workers() counts them")

    def _skip(self, frames: int) -> None:
        self._counts["dropped"] += frames
        self._frame += frames

    def _tags(self, at: int) -> dict[str, Any]:
        return {str(tag.key): tag.value for tag in self.get_tags_in_window(0, at, at + 1)}

    def _follow(self, tags: dict[str, Any]) -> None:
        """Take the frame's number and its time from its tags."""
        number, time, rate = (tags.get(key, pmt.PMT_NIL) for key in (str(FRAME), str(RX_TIME), "rx_rate"))
        if pmt.is_uint64(number):
            self._frame = max(self._frame, pmt.to_uint64(number))
            self._ahead = (self._frame - pmt.to_uint64(number)) * self._format.feedback
        if pmt.is_real(rate) and pmt.to_double(rate) > 0:
            self._clock.rate = pmt.to_double(rate)
        length, seconds = self._format.frame_len, seconds_of(time)
        sample = self._frame * length
        self._report_gap(
            self._clock.unexplained(sample, length) if seconds is None else self._clock.stamp(sample, seconds)
        )

    def _report_gap(self, sample: int | None) -> None:
        if sample is not None:
            frame = sample // self._format.frame_len
            self._counts["gaps"] += 1
            if self.gaps() == 1:
                self._warn(
                    f"an rx_time tag near frame {frame} shows that samples were lost, as in an overflow. Unless they"
                    " made whole frames, all later frames have slipped. gaps() counts further ones"
                )

    def _diagnose(self, frame: int, received: np.ndarray, timed_out: bool) -> None:
        fmt = self._format
        try:
            cause = f"probably {likely_cause(fmt, received, timed_out)}"
        except Exception as error:
            traceback.print_exc()
            cause = f"the search for the cause failed with {type(error).__name__}: {error}"
        fate = "" if fmt.code or self._keep_misfits else " Such frames give no packets, unless keep_misfits is set."
        self._warn(
            f"frame {frame} does not fit the format; {cause}.{fate}{self._searching} misfit_frames() counts them"
        )


def _clock(fmt: FrameFormat) -> StreamClock:
    """A clock for the frames' time stamps, which counts each of their symbols as one sample."""
    return StreamClock(likely_rate=fmt.frame_len / fmt.waveform.period_s if fmt.waveform else None)
