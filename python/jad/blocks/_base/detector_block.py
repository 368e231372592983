"""What the detector blocks share: frames go through a detector on several threads, and come out in order."""

from concurrent.futures import Future
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._support.checks import whole
from ...detectors.own_algorithm import Factory
from ...detectors.registry import build_detector
from ...frames.format import FrameFormat
from ...frames.frame import Detection
from ...runtime.ordered import Pipeline, inline
from ...runtime.threads import ThreadPool, thread_count
from .block import Items
from .ports import from_item, ports
from .reporting import ReportingBlock

AHEAD = 3
"""The frames that are under way for each thread."""
PATIENCE_S = 0.004
"""The longest that a live detector waits for a result before it looks at its input again."""
MAX_BACKLOG = 10_000

_Job = tuple[np.ndarray, Items]
"""A frame as a stream item, and the places in the output buffers that its results go to, if they are known."""


class DetectorBlock(ReportingBlock):
    """Input: received. Outputs: active, soft, probability. Message outputs: packets, equalised."""

    def __init__(
        self,
        name: str | Factory,
        fmt: FrameFormat,
        noise_power: ArrayLike | None,
        threads: int,
        keep_misfits: bool = False,
        max_backlog: int = 0,
        with_channel: bool = False,
        /,
        **options: Any,
    ) -> None:
        port, count = ports(fmt), thread_count(threads)
        outputs = [port.active, port.symbols, port.probability]
        super().__init__(fmt, [port.received], outputs, 2 * AHEAD * count, keep_misfits, with_channel)
        self._detector = build_detector(name, fmt, noise_power, options)
        self._threads, self._max_backlog = count, whole("max_backlog", max_backlog, 0, MAX_BACKLOG)
        self._pool: ThreadPool | None = None
        self._pipeline: Pipeline[_Job] | None = None
        if self._max_backlog:
            self._become_general()

    def set_threshold(self, threshold: float | None) -> None:
        """Change the threshold, from the next frame on."""
        self._detector.set_threshold(threshold)

    def start(self) -> bool:
        live = self._max_backlog > 0
        self._pool = ThreadPool(self._threads) if live or self._threads > 1 else None
        depth = (2 if live else AHEAD) * self._threads if self._pool else 1
        self._pipeline = Pipeline(self._submit, depth, self._max_backlog)
        return super().start()

    def stop(self) -> bool:
        if self._pool:
            self._pool.shutdown(cancel_futures=True)
        if self._max_backlog and self._pipeline:
            self._skip(len(self._pipeline))
        self._pool = self._pipeline = None
        return super().stop()

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [int(not self._pipeline) if self._max_backlog else noutput_items]

    def _work(self, inputs: Items, outputs: Items) -> int:
        pipeline = self._pipeline
        assert pipeline is not None
        if self._max_backlog:
            return self._work_live(pipeline, inputs[0], outputs)
        # Frames that are offered but not yet consumed are started early, so that one hard frame idles no thread.
        # Their places in the input and output buffers stay valid until they are consumed.
        for at in range(len(pipeline), min(len(inputs[0]), pipeline.depth)):
            pipeline.add((inputs[0][at], [output[at] for output in outputs]))
        self._publish(pipeline.take()[1], inputs[0][0], self._tags(0))
        return 1

    def _work_live(self, pipeline: Pipeline[_Job], items: np.ndarray, outputs: Items) -> int:
        """Output the frames that are ready, then take the input. It never waits long, so the input cannot back up."""
        written = taken = 0
        while written < len(outputs[0]) and pipeline.is_ready(0 if written else PATIENCE_S):
            entry, found = pipeline.take()
            _write(found, [output[written] for output in outputs])
            written += 1
            if entry.item is None:
                self._drop(entry.label)
            else:
                self._publish(found, entry.item[0], entry.label)
        # If a frame is ready but has no room, the next block is the bottleneck. Dropping would not help then, because
        # a dropped frame also takes an item on each output. So the input has to wait.
        blocked = written == len(outputs[0]) and pipeline.is_ready()
        while taken < len(items) and not (blocked and pipeline.is_full()):
            pipeline.add((items[taken].copy(), []), self._tags(taken))
            taken += 1
        self.consume(0, taken)
        return written

    def _submit(self, job: _Job) -> Future[Detection]:
        return (self._pool.submit if self._pool else inline)(self._detect, *job)

    def _detect(self, item: np.ndarray, places: Items) -> Detection:
        _write(found := self._detector(from_item(item, self._format)), places)
        return found


def _write(found: Detection | None, places: Items) -> None:
    """A dropped frame has no detection, and gives zeros."""
    for place, name in zip(places, ("active", "soft", "probability"), strict=False):
        place[:] = getattr(found, name).ravel() if found else 0
