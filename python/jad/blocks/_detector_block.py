"""What the detector blocks share: frames go through a detector on several threads, and come out in order."""

from collections import Counter, deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from typing import Any

import numpy as np
import pmt
from numpy.typing import ArrayLike

from .._support.checks import whole
from .._support.threads import thread_count, thread_pool
from ..detectors.registry import make_detector
from ..detectors.turbo.diagnosis import likely_cause
from ..frames.format import FrameFormat
from ..frames.frame import Detection
from ..frames.packets import packets
from ._backlog import Backlog
from ._block import FRAME, Block, Items
from ._clock import Clock
from ._pdus import RX_TIME, equalised_pdu, packet_pdu
from ._ports import from_item, ports

PACKETS = pmt.intern("packets")
EQUALISED = pmt.intern("equalised")
AHEAD = 3
"""Frames in hand for each thread."""
PATIENCE_S = 0.004
"""The longest that a live detector leaves its input alone."""
MAX_BACKLOG = 10_000


class DetectorBlock(Block):
    """Input: received. Outputs: active, soft, probability. Message outputs: packets, equalised."""

    def __init__(
        self,
        name: str,
        fmt: FrameFormat,
        noise_power: ArrayLike | None,
        threads: int,
        keep_misfits: bool = False,
        max_backlog: int = 0,
        **options: Any,
    ) -> None:
        port, count = ports(fmt), thread_count(threads)
        super().__init__(
            [port.received], [port.active, port.symbols, port.probability], frames_in_flight=2 * AHEAD * count
        )
        self._detector = make_detector(name, fmt, noise_power, **options)
        self._threads, self._keep_misfits, self._clock = count, bool(keep_misfits), Clock(fmt)
        self._frame, self._counts, self._reported = 0, Counter[str](), 0
        self._pool: ThreadPoolExecutor | None = None
        self._pending: deque[Future[Detection]] = deque()
        self._backlog: Backlog | None = None
        if whole("max_backlog", max_backlog, 0, MAX_BACKLOG):
            self._backlog = Backlog(2 * count, max_backlog)
            self._take_input_freely()
        self.message_port_register_out(PACKETS)
        self.message_port_register_out(EQUALISED)

    def set_threshold(self, threshold: float | None) -> None:
        self._detector.set_threshold(threshold)

    def damaged_frames(self) -> int:
        """How many frames held NaN or infinity, and came out with no users."""
        return self._counts["damaged"]

    def misfit_frames(self) -> int:
        """How many other frames did not fit the format."""
        return self._counts["misfits"]

    def crc_failures(self) -> int:
        """How many users were heard, but gave no packet since their CRC did not hold."""
        return self._counts["crc_failures"]

    def gaps(self) -> int:
        """How often an `rx_time` tag showed that samples were lost."""
        return self._counts["gaps"]

    def timed_out_frames(self) -> int:
        """How many frames were cut short by `time_limit_s`."""
        return self._counts["timed_out"]

    def dropped_frames(self) -> int:
        """How many frames were not detected, since more than `max_backlog` were waiting."""
        return self._counts["dropped"]

    def stop(self) -> bool:
        if self._pool:
            self._pool.shutdown(cancel_futures=True)
        self._pool = None
        self._pending.clear()
        if self._backlog is not None:
            self._counts["dropped"] += len(self._backlog)
            self._frame += len(self._backlog)
            self._backlog.clear()
        self._report_gap(self._clock.finish())
        self._clock = Clock(self._detector.format)
        if self.damaged_frames() > self._reported:
            self._reported = self.damaged_frames()
            self._warn(f"{self._reported} frame(s) held NaN or infinity")
        return super().stop()

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [noutput_items if self._backlog is None else 0 if len(self._backlog) else 1]

    def _work(self, inputs: Items, outputs: Items) -> int:
        if self._backlog is not None:
            return self._work_live(self._backlog, inputs[0], outputs)
        if self._threads == 1:
            found = self._detect_in_place(inputs[0][0], [output[0] for output in outputs])
        else:
            # Frames that are offered but not yet taken are started early, so that one hard frame idles no thread.
            # Their places in the buffers stay theirs until they are returned.
            for at in range(len(self._pending), min(len(inputs[0]), AHEAD * self._threads)):
                places = [output[at] for output in outputs]
                self._pending.append(self._submit(self._detect_in_place, inputs[0][at], places))
            found = self._pending.popleft().result()
        self._follow(tags := self._tags(0))
        if self._finish(found, tags):
            self._report_misfit(self._frame - 1, from_item(inputs[0][0], self._detector.format), found.timed_out)
        return 1

    def _work_live(self, backlog: Backlog, items: np.ndarray, outputs: Items) -> int:
        """Takes all that is offered, and never waits long, so that no buffer before it can fill."""
        submit = partial(self._submit, self._detect)
        for at, item in enumerate(items):
            backlog.add(from_item(item, self._detector.format), self._tags(at))
            backlog.feed(submit)
        self.consume(0, len(items))
        written = 0
        for entry in backlog.take(len(outputs[0]), PATIENCE_S):
            self._follow(entry.tags)
            places = [output[written] for output in outputs]
            written += 1
            if entry.job is None:
                self._drop(places)
                continue
            _write(found := entry.job.result(), places)
            if self._finish(found, entry.tags):
                self._submit(self._report_misfit, self._frame - 1, entry.received, found.timed_out)
        backlog.feed(submit)
        return written

    def _submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        self._pool = self._pool or thread_pool(self._threads)
        return self._pool.submit(function, *arguments)

    def _detect(self, received: np.ndarray) -> Detection:
        """A detection works out its verdict and its payloads when first asked. That is done here, on this thread."""
        found = self._detector(received)
        _ = found.fits, found.code and found.payloads
        return found

    def _detect_in_place(self, item: np.ndarray, places: Items) -> Detection:
        _write(found := self._detect(from_item(item, self._detector.format)), places)
        return found

    def _finish(self, found: Detection, tags: dict[str, Any]) -> bool:
        """Count a frame and publish it. Returns whether it is the first that does not fit."""
        misfit = not found.fits and not found.damaged
        failures = int(found.active.sum()) - len(found.payloads) if found.code else 0
        self._counts.update(
            damaged=int(found.damaged), timed_out=int(found.timed_out), misfits=int(misfit), crc_failures=failures
        )
        if self._listened_to(PACKETS):
            for packet in packets(found, self._frame, self._keep_misfits):
                self.message_port_pub(PACKETS, packet_pdu(packet, tags.get(str(RX_TIME))))
        if self._listened_to(EQUALISED):
            self.message_port_pub(EQUALISED, equalised_pdu(found, self._frame))
        self._frame += 1
        return misfit and self.misfit_frames() == 1

    def _drop(self, places: Items) -> None:
        for place in places:
            place[:] = 0
        self._warn_once(
            "dropped",
            f"frames come faster than they are detected, so frame {self._frame} was dropped. Add threads, or set"
            " turbo's time_limit_s. dropped_frames() counts them",
        )
        self._counts["dropped"] += 1
        self._frame += 1

    def _tags(self, at: int) -> dict[str, Any]:
        return {str(tag.key): tag.value for tag in self.get_tags_in_window(0, at, at + 1)}

    def _follow(self, tags: dict[str, Any]) -> None:
        """Take the frame's number and its time from its tags."""
        number, time, rate = (tags.get(key, pmt.PMT_NIL) for key in (str(FRAME), str(RX_TIME), "rx_rate"))
        if pmt.is_uint64(number):
            self._frame = max(self._frame, pmt.to_uint64(number))
        stamp = pmt.to_python(time) if pmt.is_tuple(time) and pmt.length(time) == 2 else None
        self._report_gap(self._clock.advance(self._frame, stamp, pmt.to_double(rate) if pmt.is_real(rate) else None))

    def _report_gap(self, frame: int | None) -> None:
        if frame is not None:
            self._counts["gaps"] += 1
            if self.gaps() == 1:
                self._warn(
                    f"an rx_time tag near frame {frame} shows that samples were lost, as in an overflow. Unless they"
                    " made whole frames, all later frames have slipped. gaps() counts further ones"
                )

    def _report_misfit(self, frame: int, received: np.ndarray, timed_out: bool) -> None:
        fmt = self._detector.format
        fate = "" if fmt.code or self._keep_misfits else " Such frames give no packets, unless keep_misfits is set."
        self._warn(
            f"frame {frame} does not fit the format; probably {likely_cause(fmt, received, timed_out)}.{fate}"
            " misfit_frames() counts them"
        )


def _write(found: Detection, places: Items) -> None:
    for place, result in zip(places, (found.active, found.soft, found.probability), strict=False):
        place[:] = result.ravel()
