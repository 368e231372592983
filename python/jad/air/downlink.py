"""The downlink's signal. It is built like the beacon, but only one OFDM symbol in four is known."""

import numpy as np

from ..coding.interleaver import scrambler
from ..frames.payloads import Coding
from ..frames.qpsk import QPSK
from .beacon import CODE, broadcast, decode_repeats
from .history import History
from .interference import notched
from .layout import Layout
from .ofdm import demodulate
from .timing import Period

SENDER = np.array([1_000_001])
ENTRY_LEN, MAX_ENTRIES = 5, 255
ELEMENTS_AN_ENTRY, OVERHEAD = 60, 46
"""An entry's 40 bits take 40 resource elements at rate 1/2, and get at least half as many again as repeats. The count
of entries, the CRC and the code's tail take OVERHEAD more."""


class Downlink:
    """Carries a payload of `payload_len` bytes, which is a count and `capacity` entries."""

    def __init__(self, layout: Layout) -> None:
        self._layout, shape = layout, (layout.downlink_symbols, len(layout.band))
        self._sequence = QPSK.from_bits(scrambler(int(SENDER[0]), 2 * shape[0] * shape[1])[None]).reshape(shape)
        self._is_data = np.arange(shape[0]) % 4 > 0
        room = (int(self._is_data.sum()) * shape[1] - OVERHEAD) // ELEMENTS_AN_ENTRY
        self.capacity = min(room, layout.format.users, MAX_ENTRIES)
        if self.capacity < 1:
            raise ValueError("the period has no room for a downlink; raise period_s")
        self.payload_len, self._length = 1 + ENTRY_LEN * self.capacity, 8 * ENTRY_LEN * self.capacity + OVERHEAD

    def samples(self, payload: bytes) -> np.ndarray:
        """They begin at the layout's `downlink_start`."""
        elements = self._sequence.copy()
        message = Coding(CODE, "qpsk", self._length).to_symbols(SENDER, np.frombuffer(payload, np.uint8)[None])
        elements[self._is_data] *= np.resize(message, elements[self._is_data].shape)
        return broadcast(self._layout, elements)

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
        return decode_repeats(np.concatenate(parts), SENDER, self._length)

    def _starts(self, period: Period) -> np.ndarray:
        layout = self._layout
        places = layout.downlink_start + np.arange(layout.downlink_symbols) * layout.symbol_len
        return period.start + places * (1 + period.clock)
