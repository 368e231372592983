"""What a detector block outputs of one frame. It is small, so that a worker process can send it back cheaply."""

import pickle
from collections import Counter
from typing import NamedTuple

import numpy as np

from .._kernels import row_energy
from ..frames.compact_rows import CompactRows, stored
from ..frames.frame import delivered, other_networks, packets
from ..frames.packets import Packet
from .detector import Detector


class Request(NamedTuple):
    """Which outputs are connected, and the block's settings.

    Attributes:
        threshold: holds the latest argument of `set_threshold`, or is empty if that has not been called.
    """

    keep_misfits: bool
    with_channel: bool
    soft: bool = False
    packets: bool = False
    equalised: bool = False
    threshold: tuple[float | None, ...] = ()


class Summary(NamedTuple):
    """The parts of a `Detection` that were requested.

    Attributes:
        users, soft: (count,) the users whose soft symbols are not all zero, and (count, R_D) those symbols.
        delivered: the packets that come out.
        packets: the same with their metadata, if those were requested.
        equalised: (active users, R_D).
        counts: what this frame adds to the block's counters.
        networks: the id of each packet of another network.
        warnings: those that a worker's detector gave.
    """

    active: np.ndarray
    probability: np.ndarray
    users: np.ndarray
    soft: np.ndarray
    delivered: list[Packet]
    packets: list[Packet]
    equalised: np.ndarray | None
    counts: Counter[str]
    networks: list[int]
    warnings: tuple[Warning, ...] = ()


def summarise(detector: Detector, item: np.ndarray, request: Request) -> Summary:
    """Detect the frame in a stream `item`, which is time-major."""
    found = detector(item.reshape(detector.format.frame_len, -1).T)
    soft = stored(found, "soft")
    users = np.zeros(0, int)
    if request.soft:
        users = soft.users if isinstance(soft, CompactRows) else np.flatnonzero(row_energy(soft))
    counts = Counter(
        damaged=int(found.damaged),
        timed_out=int(found.timed_out),
        misfits=int(not (found.fits or found.damaged)),
        crc_failures=int(found.failed.sum()),
        interfered=int(found.interferers > 0 and found.fits),  # Otherwise the mismatch is reported, with its cause.
    )
    listed = packets(found, 0, request.keep_misfits, request.with_channel) if request.packets else []
    equalised = stored(found, "equalised")
    points = (soft if equalised is None else equalised)[found.active] if request.equalised else None
    bare = delivered(found, request.keep_misfits) if request.soft else []
    return Summary(
        found.active, found.probability, users, soft[users], bare, listed, points, counts, other_networks(found)
    )


class RemoteSummariser:
    """`summarise` in a worker, with its own copy of a `pickled` detector. It follows the block's threshold."""

    def __init__(self, pickled: bytes) -> None:
        self._detector: Detector = pickle.loads(pickled)
        self._threshold: tuple[float | None, ...] = ()

    def __call__(self, item: np.ndarray, request: Request) -> Summary:
        if request.threshold and request.threshold != self._threshold:
            self._detector.set_threshold(*request.threshold)
            self._threshold = request.threshold
        warnings: list[Warning] = []
        self._detector._warn = warnings.append
        return summarise(self._detector, item, request)._replace(warnings=tuple(warnings))
