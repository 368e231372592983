"""What a detector block outputs of one frame. It is small, so that a worker process can send it back cheaply."""

import pickle
from typing import NamedTuple

import numpy as np

from .._kernels import row_energy
from ..frames.compact_rows import CompactRows, stored
from ..frames.frame import delivered, other_networks, packet_table
from ..frames.packets import Packet, PacketTable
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


class Streams(NamedTuple):
    """The items of the outputs `soft` and `probability`.

    Attributes:
        users, soft: (count,) the users whose soft symbols are not all zero, and (count, R_D) those symbols.
        delivered: the packets that come out.
    """

    users: np.ndarray
    soft: np.ndarray
    delivered: list[Packet]
    probability: np.ndarray


class Summary(NamedTuple):
    """The parts of a `Detection` that were requested.

    Attributes:
        streams: what the outputs after the first carry, if one of them is connected.
        packets: those that come out, with their metadata.
        equalised: (active users, R_D).
        counts: what this frame adds to the block's counters.
        networks: the id of each packet of another network.
        warnings: those that a worker's detector gave.
    """

    active: np.ndarray
    streams: Streams | None
    packets: PacketTable | None
    equalised: np.ndarray | None
    counts: dict[str, int]
    networks: list[int]
    warnings: tuple[Warning, ...] = ()


def summarise(detector: Detector, item: np.ndarray, request: Request) -> Summary:
    """Detect the frame in a stream `item`, which is time-major."""
    found = detector(item.reshape(detector.format.frame_len, -1).T)
    soft = stored(found, "soft")
    streams = None
    if request.soft:
        users = soft.users if isinstance(soft, CompactRows) else np.flatnonzero(row_energy(soft))
        streams = Streams(users, soft[users], delivered(found, request.keep_misfits), found.probability)
    counts = {
        "damaged": int(found.damaged),
        "timed_out": int(found.timed_out),
        "misfits": int(not (found.fits or found.damaged)),
        "crc_failures": int(found.failed.sum()),
        "interfered": int(found.interferers > 0 and found.fits),  # Otherwise the mismatch is reported, with its cause.
    }
    table = packet_table(found, request.keep_misfits, request.with_channel) if request.packets else None
    equalised = stored(found, "equalised")
    points = (soft if equalised is None else equalised)[found.active] if request.equalised else None
    return Summary(found.active, streams, table, points, counts, other_networks(found))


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
