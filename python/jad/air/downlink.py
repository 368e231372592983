"""The downlink's signal. It is built like the beacon, but only one OFDM symbol in four is known."""

import numpy as np

from ..coding.interleaver import scrambler
from ..frames.format import FrameFormat
from ..frames.qpsk import QPSK
from .beacon import CODING, broadcast, decode_repeats
from .history import History
from .interference import notched
from .layout import Layout
from .ofdm import demodulate
from .timing import Period

SENDER = np.array([1_000_001])
MAX_ENTRIES = 255
ELEMENTS_A_BYTE, OVERHEAD = 12, 46
"""A byte of an entry takes 8 resource elements at rate 1/2, and gets at least half as many again as repeats. The count
of entries, the CRC and the code's tail take OVERHEAD more."""


def entry_len(fmt: FrameFormat) -> int:
    """The bytes of an entry. With a pool, it must name a packet, which takes more bits than to name a user."""
    return 7 if fmt.pool else 5


class Downlink:
    """Carries a payload of `payload_len` bytes, which is a count and `capacity` entries."""

    def __init__(self, layout: Layout) -> None:
        self._layout, shape = layout, (layout.downlink_symbols, len(layout.band))
        self._sequence = QPSK.from_bits(scrambler(int(SENDER[0]), 2 * shape[0] * shape[1])[None]).reshape(shape)
        self._is_data = np.arange(shape[0]) % 4 > 0
        fmt = layout.format
        room = (int(self._is_data.sum()) * shape[1] - OVERHEAD) // (ELEMENTS_A_BYTE * entry_len(fmt))
        self.capacity = min(room, MAX_ENTRIES if fmt.pool else fmt.users, MAX_ENTRIES)
        if self.capacity < 1:
            raise ValueError("the period has no room for a downlink; raise period_s")
        self.payload_len = 1 + entry_len(fmt) * self.capacity
        length = 8 * entry_len(fmt) * self.capacity + OVERHEAD
        self._coding = CODING._replace(data_len=length, network_id=fmt.network_id)

    def period(self, payload: bytes, filtered: bool = False) -> np.ndarray:
        """(period_len,) complex64, zero outside the downlink."""
        elements = self._sequence.copy()
        message = self._coding.to_symbols(SENDER, np.frombuffer(payload, np.uint8)[None])
        elements[self._is_data] *= np.resize(message, elements[self._is_data].shape)
        return broadcast(self._layout, elements, self._layout.downlink_start, filtered)

    def end(self, period: Period) -> int:
        """The index of a radio's sample that lies just past the downlink of this period."""
        return round(self._starts(period)[-1]) + self._layout.symbol_len + 1

    def read(self, history: History, period: Period) -> bytes | None:
        """The payload, if its CRC holds. The channel is the mean of the known symbols in up to 12 groups of four."""
        layout, starts = self._layout, self._starts(period)
        samples = history.between(first := int(starts[0]), self.end(period))
        with np.errstate(all="ignore"):
            samples = notched(layout, samples - samples.mean())
            elements = (
                demodulate(layout, samples, starts - first, layout.band, period.offset_hz)[0] * self._sequence.conj()
            )
            if not 0 < (power := float(np.mean(abs(elements) ** 2))) < np.inf:
                return None
        groups = (elements / np.float32(power**0.5)).reshape(-1, 4, len(layout.band))
        parts = [
            part[:, 1:] * part[:, :1].mean(axis=0).conj() for part in np.array_split(groups, -(-len(groups) // 12))
        ]
        return decode_repeats(np.concatenate(parts), SENDER, self._coding)

    def _starts(self, period: Period) -> np.ndarray:
        layout = self._layout
        places = layout.downlink_start + np.arange(layout.downlink_symbols) * layout.symbol_len
        return period.start + places * (1 + period.clock)
