"""What the detector blocks share: frames go through a detector on several threads, and come out in order."""

from collections import Counter, deque
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import numpy as np
import pmt
from numpy.typing import ArrayLike

from .._support.threads import thread_count, thread_pool
from ..detectors.registry import make_detector
from ..detectors.turbo.diagnosis import likely_cause
from ..frames.format import FrameFormat
from ..frames.frame import Detection
from ..frames.packets import packets
from ._block import FRAME, Block, Items
from ._clock import Clock
from ._ports import from_item, ports

PACKETS = pmt.intern("packets")
EQUALISED = pmt.intern("equalised")
RX_TIME = pmt.intern("rx_time")
AHEAD = 3
"""Frames in hand for each thread."""


class DetectorBlock(Block):
    """Input: received. Outputs: active, soft, probability. Message outputs: packets, equalised."""

    def __init__(
        self,
        name: str,
        fmt: FrameFormat,
        noise_power: ArrayLike | None,
        threads: int,
        keep_misfits: bool = False,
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
        self._pending: deque[Future[tuple[Detection, dict[str, int]]]] = deque()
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

    def stop(self) -> bool:
        if self._pool:
            self._pool.shutdown(cancel_futures=True)
        self._pool = None
        self._pending.clear()
        self._report_gap(self._clock.finish())
        self._clock = Clock(self._detector.format)
        if self.damaged_frames() > self._reported:
            self._reported = self.damaged_frames()
            self._warn(f"{self._reported} frame(s) held NaN or infinity")
        return super().stop()

    def _work(self, inputs: Items, outputs: Items) -> int:
        if self._threads == 1:
            found, faults = self._detect(inputs[0][0], [output[0] for output in outputs])
        else:
            self._pool = self._pool or thread_pool(self._threads)
            # Frames that are offered but not yet taken are started early, so that one hard frame idles no thread.
            # Their places in the buffers stay theirs until they are returned.
            for at in range(len(self._pending), min(len(inputs[0]), AHEAD * self._threads)):
                self._pending.append(self._pool.submit(self._detect, inputs[0][at], [output[at] for output in outputs]))
            found, faults = self._pending.popleft().result()
        tags = {str(tag.key): tag.value for tag in self.get_tags_in_window(0, 0, 1)}
        self._follow(tags)
        self._counts.update(faults)
        if faults["misfits"] and self.misfit_frames() == 1:
            self._report_misfit(inputs[0][0])
        if self._listened_to(PACKETS):
            self._publish(found, tags.get(str(RX_TIME)))
        if self._listened_to(EQUALISED):
            self._publish_equalised(found)
        self._frame += 1
        return 1

    def _detect(self, item: np.ndarray, places: Items) -> tuple[Detection, dict[str, int]]:
        """Counts the frame's faults too, so that it is judged and decoded on this thread."""
        found = self._detector(from_item(item, self._detector.format))
        for place, result in zip(places, (found.active, found.soft, found.probability), strict=False):
            place[:] = result.ravel()
        failures = int(found.failed.sum()) if found.code else 0
        return found, {
            "damaged": int(found.damaged),
            "misfits": int(not found.fits and not found.damaged),
            "crc_failures": failures,
        }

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

    def _report_misfit(self, item: np.ndarray) -> None:
        fmt = self._detector.format
        fate = "" if fmt.code or self._keep_misfits else " Such frames give no packets, unless keep_misfits is set."
        self._warn(
            f"frame {self._frame} does not fit the format; probably {likely_cause(fmt, from_item(item, fmt))}.{fate}"
            " misfit_frames() counts them"
        )

    def _publish(self, found: Detection, time: Any) -> None:
        for packet in packets(found, self._frame, self._keep_misfits):
            meta = pmt.to_pmt(packet.metadata())
            if time is not None:
                meta = pmt.dict_add(meta, RX_TIME, time)
            self.message_port_pub(PACKETS, pmt.cons(meta, pmt.init_u8vector(len(packet.payload), list(packet.payload))))

    def _publish_equalised(self, found: Detection) -> None:
        points = (found.soft if found.equalised is None else found.equalised)[found.active].ravel().tolist()
        meta = pmt.to_pmt({"frame": self._frame})
        self.message_port_pub(EQUALISED, pmt.cons(meta, pmt.init_c32vector(len(points), points)))
