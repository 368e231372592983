"""The beacon. Known OFDM symbols alternate with ones that carry the period's number and the network's."""

import numpy as np

from .._support.checks import flag, whole
from ..coding.interleaver import scrambler
from ..frames.format import FrameFormat
from ..frames.payloads import Coding
from ..frames.qpsk import QPSK
from .filtering import band_limited, tail_len
from .layout import NUMBERS, PEAK, Layout
from .ofdm import modulate

RMS = 0.25
"""The beacon's rms amplitude. About one sample in 30,000 then exceeds PEAK, and is clipped to it."""
SENDER, CODING = np.array([1_000_000]), Coding("1/2", "qpsk", 86)
"""The beacon's message is coded as the 6-byte packet of a user whose number no format can have."""


def beacon(fmt: FrameFormat, number: int, *, filtered: bool = False) -> np.ndarray:
    """The samples of one period that begins with the beacon. The period's `number` is sent modulo 2³².

    They are complex64 at the waveform's sample rate, and zero after the beacon. No sample's magnitude exceeds 0.8.
    With `filtered`, the beacon leaks far less into the neighbouring channels. The filter lets a beacon rise a little
    before its period, so the last samples then hold the rise of the next one.
    """
    return Beacon(Layout(fmt)).period(whole("number", number, 0), flag("filtered", filtered))


class Beacon:
    """The beacons of one format.

    Attributes:
        sequence: (beacon_symbols, band) QPSK. Even rows are sent as they are, odd ones times the repeated message.
    """

    def __init__(self, layout: Layout) -> None:
        self.layout, shape = layout, (layout.beacon_symbols, len(layout.band))
        self.sequence = QPSK.from_bits(scrambler(int(SENDER[0]), 2 * shape[0] * shape[1])[None]).reshape(shape)

    def period(self, number: int, filtered: bool = False) -> np.ndarray:
        """(period_len,) complex64. Every beacon has the same first symbol, so its own rise serves for the next."""
        layout, elements = self.layout, self.sequence.copy()
        payload = (number % NUMBERS << 16 | layout.network).to_bytes(6, "big")
        message = CODING.to_symbols(SENDER, np.frombuffer(payload, np.uint8)[None])
        elements[1::2] *= np.resize(message, elements[1::2].shape)
        return broadcast(layout, elements, 0, filtered)

    def known(self) -> np.ndarray:
        """(beacon_len,) complex64: the samples of the even symbols alone."""
        elements = self.sequence.copy()
        elements[1::2] = 0
        return modulate(self.layout, elements, self.layout.band)[: self.layout.beacon_len]


def broadcast(layout: Layout, elements: np.ndarray, start: int, filtered: bool) -> np.ndarray:
    """(period_len,) with the QPSK `elements` (symbols, band) from the sample `start` on, at the beacon's level.

    What a filter adds before the period's start goes to its end.
    """
    samples = modulate(layout, elements, layout.band) * np.float32(RMS * (layout.fft_len / len(layout.band)) ** 0.5)
    if filtered:
        samples = band_limited(layout, samples, layout.band)
        start -= tail_len(layout)
    period = np.zeros(layout.period_len, np.complex64)
    period[: len(samples)] = samples / np.maximum(abs(samples) / np.float32(PEAK - 1e-6), 1)
    return np.roll(period, start)


def decode_repeats(elements: np.ndarray, sender: np.ndarray, coding: Coding) -> bytes | None:
    """The payload of the packet that the `elements` repeat, if its CRC holds."""
    padding = np.zeros(-elements.size % coding.data_len, elements.dtype)
    repeats = np.concatenate([elements.ravel(), padding]).reshape(-1, coding.data_len)
    soft = QPSK.soft_bits(repeats.sum(axis=0, keepdims=True))
    packet = coding.packet_code
    return next(iter(packet.check(sender, packet.decode(sender, soft).message).values()), None)


def read_message(elements: np.ndarray) -> tuple[int, int] | None:
    """The period's number and the network's, if the CRC holds.

    They are decoded from the odd symbols' resource elements, with the known sequence removed.
    """
    payload = decode_repeats(elements, SENDER, CODING)
    return None if payload is None else divmod(int.from_bytes(payload, "big"), 2**16)
