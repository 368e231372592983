"""What `jad detect` keeps of a frame, worked out here or on a cluster's workers."""

import pickle
from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import islice
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..detectors.detector import Detector, without_warnings
from ..frames.compact_rows import stored
from ..frames.frame import coding_in, other_networks, packets
from ..frames.packets import Packet
from ..metrics import ErrorCounts, Truth, count_errors

if TYPE_CHECKING:
    from distributed import Client

MOST_FRAMES, MOST_BYTES = 16, 4 * 2**20
"""Of one task."""


class Captured(NamedTuple):
    """A frame's samples (antennas, frame_len), with its truth if that is known."""

    number: int
    received: np.ndarray
    truth: Truth | None


class Report(NamedTuple):
    """`failed` lists the users whose CRC does not hold, and `networks` the ids of those of other networks.

    `counts` is empty without the truth.
    """

    packets: list[Packet]
    fits: bool
    damaged: bool
    overloaded: bool
    interferers: int
    failed: np.ndarray
    networks: list[int]
    counts: ErrorCounts


class Receiver(NamedTuple):
    """A detector, and what to list of its results. It can be pickled, so that a worker reads no file."""

    detector: Detector
    keep_misfits: bool
    with_channel: bool = False

    def report(self, frame: Captured) -> Report:
        found = self.detector(frame.received)
        listed = packets(found, frame.number, self.keep_misfits, self.with_channel)
        counts = ErrorCounts()
        if frame.truth:
            counts = count_errors(frame.truth, found.active, stored(found, "soft"), coding_in(found), listed)
        flags = found.fits, found.damaged, found.overloaded
        return Report(listed, *flags, found.interferers, np.flatnonzero(found.failed), other_networks(found), counts)


def on_cluster(client: "Client", receiver: Receiver, frames: Iterable[Captured]) -> Iterator[tuple[Captured, Report]]:
    """In order. The samples travel to the workers, a few tasks ahead."""
    from ..runtime import remote

    fmt, rest = receiver.detector.format, iter(frames)
    count = min(max(MOST_BYTES // (8 * fmt.antennas * fmt.frame_len), 1), MOST_FRAMES)
    batches = iter(lambda: list(islice(rest, count)), [])
    for batch, reports in remote.map_in_order(client, _report_all, pickle.dumps(receiver), batches):
        yield from zip(batch, reports, strict=True)


@lru_cache(maxsize=1)
def _made(pickled: bytes) -> Receiver:
    receiver: Receiver = pickle.loads(pickled)
    without_warnings(receiver.detector)  # The user has had them from the command's own detector.
    return receiver


def _report_all(pickled: bytes, frames: list[Captured]) -> list[Report]:
    return [_made(pickled).report(frame) for frame in frames]
