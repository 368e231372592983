"""What `jad detect` keeps of a frame, worked out here or on a cluster's workers."""

import pickle
import warnings
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache, partial
from itertools import islice
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..detectors.detector import Detector, without_warnings
from ..detectors.own_algorithm import Factory
from ..detectors.own_loading import OwnDetector
from ..detectors.registry import build_detector, is_own
from ..frames.format import FrameFormat
from ..frames.packets import Packet, packets
from ..metrics import ErrorCounts, count_errors

if TYPE_CHECKING:
    from distributed import Client

MOST_FRAMES, MOST_BYTES = 16, 4 * 2**20
"""Of one task."""


class Captured(NamedTuple):
    """A frame's samples (antennas, frame_len), with `active` and `symbols` as its truth if that is known."""

    number: int
    received: np.ndarray
    truth: tuple[np.ndarray, np.ndarray] | None


class Report(NamedTuple):
    """`failed` lists the users whose CRC does not hold, and `counts` is empty without the truth."""

    packets: list[Packet]
    fits: bool
    damaged: bool
    overloaded: bool
    interferers: int
    failed: np.ndarray
    counts: ErrorCounts


class Receiver(NamedTuple):
    """The arguments of `make_detector`, whole, so that a worker reads no file."""

    name: str | Factory
    format: FrameFormat
    noise_power: Any
    options: dict[str, Any]
    keep_misfits: bool
    with_channel: bool = False

    def detector(self) -> Detector:
        return build_detector(self.name, self.format, self.noise_power, self.options)

    def report(self, detector: Detector, frame: Captured) -> Report:
        found = detector(frame.received)
        counts = ErrorCounts()
        if frame.truth:
            counts = count_errors(*frame.truth, found.active, found.soft, found.code, found.modulation)
        listed = packets(found, frame.number, self.keep_misfits, self.with_channel)
        flags = found.fits, found.damaged, found.overloaded
        return Report(listed, *flags, found.interferers, np.flatnonzero(found.failed), counts)


def on_cluster(client: "Client", receiver: Receiver, frames: Iterable[Captured]) -> Iterator[tuple[Captured, Report]]:
    """In order. The samples travel to the workers, a few tasks ahead."""
    from . import remote

    if is_own(receiver.name):
        made = OwnDetector(receiver.name).factory(receiver.format, receiver.options)
        receiver = receiver._replace(name=partial(_from_factory, made), options={})
    fmt, rest = receiver.format, iter(frames)
    count = min(max(MOST_BYTES // (8 * fmt.antennas * fmt.frame_len), 1), MOST_FRAMES)
    batches = iter(lambda: list(islice(rest, count)), [])
    for batch, reports in remote.map_in_order(client, _report_all, pickle.dumps(receiver), batches):
        yield from zip(batch, reports, strict=True)


def _from_factory(make: Callable[[], Any], _: FrameFormat) -> Any:
    return make()


@lru_cache(maxsize=1)
def _made(pickled: bytes) -> tuple[Receiver, Detector]:
    receiver: Receiver = pickle.loads(pickled)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # The user has had them from the command's own detector.
        return receiver, without_warnings(receiver.detector())


def _report_all(pickled: bytes, frames: list[Captured]) -> list[Report]:
    receiver, detector = _made(pickled)
    return [receiver.report(detector, frame) for frame in frames]
