"""The beacon. Known OFDM symbols alternate with ones that carry the period's number and the network's."""

import numpy as np

from .._support.checks import whole
from ..coding.interleaver import scrambler
from ..frames.format import FrameFormat
from ..frames.payloads import Coding
from ..frames.qpsk import QPSK
from .layout import NUMBERS, PEAK, Layout
from .ofdm import modulate

RMS = 0.25
"""The beacon's rms amplitude. About one sample in 30,000 then exceeds PEAK, and is clipped to it."""
SENDER, CODE, CODE_LEN = np.array([1_000_000]), "1/2", 86
"""The beacon's message is coded as the 6-byte packet of a user whose number no format can have."""


def beacon(fmt: FrameFormat, number: int) -> np.ndarray:
    """The samples of one period that begins with the beacon. The period's `number` is sent modulo 2³².

    They are complex64 at the waveform's sample rate, and zero after the beacon. No sample's magnitude exceeds 0.8.
    """
    return Beacon(Layout(fmt)).period(whole("number", number, 0))


class Beacon:
    """The beacons of one format.

    Attributes:
        sequence: (beacon_symbols, band) QPSK. Even rows are sent as they are, odd ones times the repeated message.
    """

    def __init__(self, layout: Layout) -> None:
        self.layout, shape = layout, (layout.beacon_symbols, len(layout.band))
        self.sequence = QPSK.from_bits(scrambler(int(SENDER[0]), 2 * shape[0] * shape[1])[None]).reshape(shape)

    def period(self, number: int) -> np.ndarray:
        """(period_len,) complex64."""
        layout, elements = self.layout, self.sequence.copy()
        payload = (number % NUMBERS << 16 | layout.network).to_bytes(6, "big")
        message = Coding(CODE, "qpsk", CODE_LEN).to_symbols(SENDER, np.frombuffer(payload, np.uint8)[None])
        elements[1::2] *= np.resize(message, elements[1::2].shape)
        period, samples = np.zeros(layout.period_len, np.complex64), broadcast(layout, elements)
        period[: len(samples)] = samples
        return period

    def known(self) -> np.ndarray:
        """(beacon_len,) complex64: the samples of the even symbols alone."""
        elements = self.sequence.copy()
        elements[1::2] = 0
        return modulate(self.layout, elements, self.layout.band)[: self.layout.beacon_len]


def broadcast(layout: Layout, elements: np.ndarray) -> np.ndarray:
    """The samples of QPSK `elements` (symbols, band), at the beacon's level."""
    samples = modulate(layout, elements, layout.band) * np.float32(RMS * (layout.fft_len / len(layout.band)) ** 0.5)
    return samples / np.maximum(abs(samples) / np.float32(PEAK - 1e-6), 1)


def decode_repeats(elements: np.ndarray, sender: np.ndarray, length: int) -> bytes | None:
    """The payload of a packet of `length` symbols that the `elements` repeat, if its CRC holds."""
    repeats = np.concatenate([elements.ravel(), np.zeros(-elements.size % length, elements.dtype)]).reshape(-1, length)
    packet, soft = Coding(CODE, "qpsk", length).packet_code, QPSK.soft_bits(repeats.sum(axis=0, keepdims=True))
    return next(iter(packet.check(sender, packet.decode(sender, soft).message).values()), None)


def read_message(elements: np.ndarray) -> tuple[int, int] | None:
    """The period's number and the network's, if the CRC holds.

    They are decoded from the odd symbols' resource elements, with the known sequence removed.
    """
    payload = decode_repeats(elements, SENDER, CODE_LEN)
    return None if payload is None else divmod(int.from_bytes(payload, "big"), 2**16)
