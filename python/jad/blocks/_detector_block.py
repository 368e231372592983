"""What the detector blocks share: frames go through a detector on several threads, and come out in order."""

import warnings
from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import numpy as np
import pmt
from numpy.typing import ArrayLike

from .._support.threads import thread_count, thread_pool
from ..detectors.registry import make_detector
from ..frames.format import FrameFormat
from ..frames.frame import Detection
from ..frames.packets import packets
from ._block import Block, Items
from ._ports import from_item, ports

PACKETS = pmt.intern("packets")
EQUALISED = pmt.intern("equalised")
RX_TIME = pmt.intern("rx_time")
AHEAD = 3
"""Frames in hand for each thread."""


class DetectorBlock(Block):
    """Input: received. Outputs: active, soft, probability. Message outputs: packets, equalised."""

    def __init__(
        self, name: str, fmt: FrameFormat, noise_power: ArrayLike | None, threads: int, **options: Any
    ) -> None:
        port, count = ports(fmt), thread_count(threads)
        super().__init__(
            [port.received], [port.active, port.symbols, port.probability], frames_in_flight=2 * AHEAD * count
        )
        self._detector = make_detector(name, fmt, noise_power, **options)
        self._threads, self._damaged, self._reported = count, 0, 0
        self._crc_failures = 0
        self._pool: ThreadPoolExecutor | None = None
        self._pending: deque[Future[tuple[Detection, int]]] = deque()
        self.message_port_register_out(PACKETS)
        self.message_port_register_out(EQUALISED)

    def set_threshold(self, threshold: float | None) -> None:
        self._detector.set_threshold(threshold)

    def damaged_frames(self) -> int:
        """How many frames held NaN or infinity, and came out with no users."""
        return self._damaged

    def crc_failures(self) -> int:
        """How many users were heard, but gave no packet since their CRC did not hold."""
        return self._crc_failures

    def stop(self) -> bool:
        if self._pool:
            self._pool.shutdown(cancel_futures=True)
        self._pool = None
        self._pending.clear()
        if self._damaged > self._reported:
            self._reported = self._damaged
            warnings.warn(f"{self.name()}: {self._damaged} frame(s) held NaN or infinity", RuntimeWarning, stacklevel=1)
        return super().stop()

    def _work(self, inputs: Items, outputs: Items) -> int:
        if self._threads == 1:
            found, failures = self._detect(inputs[0][0], [output[0] for output in outputs])
        else:
            self._pool = self._pool or thread_pool(self._threads)
            # Frames that are offered but not yet taken are started early, so that one hard frame idles no thread.
            # Their places in the buffers stay theirs until they are returned.
            for at in range(len(self._pending), min(len(inputs[0]), AHEAD * self._threads)):
                self._pending.append(self._pool.submit(self._detect, inputs[0][at], [output[at] for output in outputs]))
            found, failures = self._pending.popleft().result()
        self._damaged += found.damaged
        self._crc_failures += failures
        if self._listened_to(PACKETS):
            self._publish(found)
        if self._listened_to(EQUALISED):
            self._publish_equalised(found)
        return 1

    def _detect(self, item: np.ndarray, places: Items) -> tuple[Detection, int]:
        """Returns the CRC failures too, so that packets are decoded on this thread."""
        found = self._detector(from_item(item, self._detector.format))
        for place, result in zip(places, (found.active, found.soft, found.probability), strict=False):
            place[:] = result.ravel()
        return found, int(found.failed.sum()) if found.code else 0

    def _publish(self, found: Detection) -> None:
        times = self.get_tags_in_window(0, 0, 1, RX_TIME)
        for packet in packets(found, self.nitems_read(0)):
            meta = pmt.to_pmt(packet.metadata())
            if times:
                meta = pmt.dict_add(meta, RX_TIME, times[0].value)
            self.message_port_pub(PACKETS, pmt.cons(meta, pmt.init_u8vector(len(packet.payload), list(packet.payload))))

    def _publish_equalised(self, found: Detection) -> None:
        points = (found.soft if found.equalised is None else found.equalised)[found.active].ravel().tolist()
        meta = pmt.to_pmt({"frame": self.nitems_read(0)})
        self.message_port_pub(EQUALISED, pmt.cons(meta, pmt.init_c32vector(len(points), points)))
