"""What the detector blocks share: frames are detected on threads, processes or a cluster, and stay in order."""

import pickle
from concurrent.futures import Future
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..._support.checks import flag, instance, whole
from ...detectors.detector import on_samples_alone
from ...detectors.own_algorithm import Factory
from ...detectors.registry import build_detector
from ...detectors.summary import RemoteSummariser, Request, Summary, summarise
from ...frames.format import FrameFormat
from ...runtime.heap import keep_heap
from ...runtime.ordered import Pipeline
from ...runtime.pools import LocalPool, Pool
from ...runtime.processes import ProcessPool
from ...runtime.threads import MAX_THREADS, cores, thread_count
from .block import DONE, Items
from .delivery_tag import DELIVERED, to_tag
from .ports import ports
from .reporting import EQUALISED, PACKETS, ReportingBlock

AHEAD, LIVE_AHEAD = 4, 2
"""The frames that are under way for each thread or worker, so that one hard frame leaves none idle."""
PATIENCE_S, FULL_PATIENCE_S = 0.004, 0.1
"""The longest wait for a result before the block looks at its input again, and the same if it could take no input."""
MAX_BACKLOG = 10_000
MAX_PENDING = 100_000
"""If a frame never returns, as from a cluster without workers, the input waits once this many are behind it."""


class Execution(NamedTuple):
    """Where the frames are detected, and how many may wait. These are the blocks' arguments of the same names."""

    threads: int = 0
    workers: int | None = None
    scheduler: str | None = None
    max_backlog: int = 0

    def checked(self) -> "Execution":
        """With the number of threads and of workers in place of 0."""
        threads, workers, scheduler = thread_count(self.threads), self.workers, self.scheduler or None
        if workers is not None:
            workers = whole("workers", workers, 0, MAX_THREADS) or cores()
        if self.scheduler is not None:
            instance("scheduler", self.scheduler, str)
        if (self.threads > 1) + bool(workers) + bool(scheduler) > 1:
            raise ValueError("give only one of threads, workers and scheduler")
        return Execution(threads, workers, scheduler, whole("max_backlog", self.max_backlog, 0, MAX_BACKLOG))


ON_ALL_CORES = Execution()


class DetectorBlock(ReportingBlock):
    """Input: received. Outputs: active, soft, probability. Message outputs: packets, equalised.

    The block takes its input ahead of its output, so that the work under way is not limited by GNU Radio's buffers.
    """

    def __init__(
        self,
        name: str | Factory,
        fmt: FrameFormat,
        noise_power: ArrayLike | None,
        execution: Execution = ON_ALL_CORES,
        keep_misfits: bool = False,
        with_channel: bool = False,
        /,
        **options: Any,
    ) -> None:
        port, self._execution = ports(fmt), execution.checked()
        super().__init__(fmt, [port.received], [port.active, port.symbols, port.probability], keep_misfits)
        self._detector = on_samples_alone(build_detector(name, fmt, noise_power, options))
        remote = self._execution.workers or self._execution.scheduler
        self._pickled = pickle.dumps(self._detector) if remote else b""
        self._request = Request(keep_misfits=bool(keep_misfits), with_channel=flag("with_channel", with_channel))
        self._pool: Pool | None = None
        self._pipeline: Pipeline[np.ndarray] = Pipeline(self._submit, 1, self._execution.max_backlog)
        self._outputs = 0
        self._become_general()

    def set_threshold(self, threshold: float | None) -> None:
        """Change the threshold, from the next frame on."""
        self._detector.set_threshold(threshold)
        self._request = self._request._replace(threshold=(threshold,))

    def start(self) -> bool:
        super().start()
        keep_heap()  # Each frame is copied, even if another process detects it.
        try:
            self._pool = self._open_pool()
        except Exception as error:
            self._fail(error)
        return True

    def stop(self) -> bool:
        if self._pool:
            self._pool.close()
        self._pool, unfinished = None, self._pipeline.clear()
        if self._execution.max_backlog:  # Otherwise they end like the frames in GNU Radio's buffers.
            self._skip(unfinished)
        return super().stop()

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [int(not self._pipeline)]

    def _open_pool(self) -> Pool:
        (threads, workers, scheduler, max_backlog), make = self._execution, partial(RemoteSummariser, self._pickled)
        if scheduler:
            from ...runtime.cluster_pool import ClusterPool  # Importing Dask takes a second.

            return ClusterPool(make, scheduler, self._count_death)
        if workers:
            return ProcessPool(make, workers, ports(self._format).received.dtype, self._count_death)
        return LocalPool(lambda *job: summarise(self._detector, *job), threads if max_backlog or threads > 1 else 0)

    def _work(self, inputs: Items, outputs: Items) -> int:
        """Output the frames that are ready, then take the input. It never waits long, so the input cannot back up."""
        if not self._pool:
            return DONE
        pipeline, items = self._pipeline, inputs[0]
        live = self._execution.max_backlog > 0
        self._outputs = len(outputs)
        pipeline.depth = max((LIVE_AHEAD if live else AHEAD) * self._pool.size, 1)
        if pipeline.is_full() and not live:
            # Each waking of this thread costs the workers time, so it takes several frames at once.
            pipeline.wait(FULL_PATIENCE_S, count=max(pipeline.depth // 2, 1))
        elif live or not len(items):
            pipeline.wait(PATIENCE_S)
        written = taken = 0
        while written < len(outputs[0]) and pipeline.is_ready():
            entry, summary = pipeline.take()
            _write(summary, [output[written] for output in outputs])
            if summary and summary.streams:
                self.add_item_tag(1, self.nitems_written(1) + written, DELIVERED, to_tag(summary.streams.delivered))
            written += 1
            if entry.item is None or summary is None:
                self._drop(entry.label, lost=entry.item is not None)
            else:
                self._publish(summary, entry.item, entry.label)
        # If a frame is ready but has no room, the next block is the bottleneck. Dropping would not help then, because
        # a dropped frame also takes an item on each output. So the input has to wait.
        may_drop = live and len(pipeline) < MAX_PENDING and not (written == len(outputs[0]) and pipeline.is_ready())
        # Without a thread of its own, adding a frame detects it, which would hold up the frames that were just written.
        while taken < len(items) and (may_drop or not pipeline.is_full()) and (self._pool.size or not written):
            pipeline.add(items[taken].copy(), self._tags(taken))
            taken += 1
        self.consume(0, taken)
        return written

    def _submit(self, item: np.ndarray) -> Future[Summary | None]:
        assert self._pool
        packets, equalised = self._listened_to(PACKETS), self._listened_to(EQUALISED)
        request = self._request._replace(soft=self._outputs > 1, packets=packets, equalised=equalised)
        return self._pool.submit(item, request)


def _write(summary: Summary | None, places: Items) -> None:
    """Write a frame's items on the connected outputs. A dropped frame has no summary, and gives zeros."""
    for place in places:
        place[:] = 0
    if not summary:
        return
    places[0][:] = summary.active
    if summary.streams:
        places[1].reshape(len(summary.active), -1)[summary.streams.users] = summary.streams.soft
        if len(places) > 2:
            places[2][:] = summary.streams.probability
