"""What the Network View remembers of the frames, apart from how it draws them."""

import threading
from collections import deque
from typing import NamedTuple

import numpy as np

from ...frames.packets import Packet
from ...frames.payloads import Coding
from ...metrics import ErrorCounts, Truth, count_errors

SILENT, DETECTED, MISSED, FALSE, FAILED = range(5)
MAX_POINTS = 2000
"""The constellation shows at most this many symbols."""
SMOOTHING = 10
"""The rates over time are each taken over this many frames."""

Positions = tuple[np.ndarray, np.ndarray]
"""x and y in metres of the access points (aps, 2) and of the users (users, 2)."""


class Picture(NamedTuple):
    """All that one redraw needs.

    Attributes:
        frames: how many have been seen.
        status: (shown, users), one of SILENT to FAILED, oldest frame first.
        soft: (points,) symbols of the latest frame's detected users.
        equalised: (points,) the latest that came before a denoiser; None if none has come.
        rates: (shown, 2) UDER and ASER; empty without the truth.
    """

    frames: int
    status: np.ndarray
    soft: np.ndarray
    equalised: np.ndarray | None
    rates: np.ndarray
    positions: Positions | None


class History:
    """The scheduler's thread adds every frame, and the window's thread takes a picture whenever it has time."""

    def __init__(self, length: int, coding: Coding) -> None:
        self.frames = 0
        self.coding = coding
        self.show_equalised = False
        self._lock = threading.Lock()
        self._status: deque[np.ndarray] = deque(maxlen=length)
        self._rates: deque[tuple[float, float]] = deque(maxlen=length)
        self._recent: deque[ErrorCounts] = deque(maxlen=SMOOTHING)
        self._soft = np.zeros(0, np.complex64)
        self._equalised: np.ndarray | None = None
        self._positions: Positions | None = None

    def add(
        self,
        found: np.ndarray,
        soft: np.ndarray,
        packets: tuple[Packet, ...],
        truth: Truth | None,
        positions: Positions | None,
    ) -> None:
        """One frame: `found` (users,) bool, `soft` (users, data_len), its `packets`, and what was sent."""
        sent = found if truth is None else truth[0]
        status = np.select([sent & found, sent, found], [FAILED, MISSED, FALSE], SILENT).astype(np.uint8)
        delivered = np.isin(np.arange(len(found)), [each.user for each in packets])
        status[sent & delivered] = DETECTED
        with self._lock:
            self.frames += 1
            self._status.append(status)
            self._soft, self._positions = _thinned(soft[found].ravel()), positions
            if truth is not None:
                self._recent.append(count_errors(truth, found, soft, self.coding, packets))
                total = sum(self._recent, ErrorCounts())
                self._rates.append(
                    (total.uder.errors / total.uder.trials, total.aser.errors / max(total.aser.trials, 1))
                )

    def add_equalised(self, points: np.ndarray) -> None:
        """Note a frame's equalised symbols. An empty frame keeps the last ones, so that a rare packet is seen."""
        if len(points):
            self._equalised = _thinned(points)

    def picture(self) -> Picture:
        with self._lock:
            return Picture(
                self.frames,
                np.array(self._status),
                self._soft,
                self._equalised,
                np.array(self._rates).reshape(-1, 2),
                self._positions,
            )


def _thinned(points: np.ndarray) -> np.ndarray:
    return points[:: len(points) // MAX_POINTS + 1]
