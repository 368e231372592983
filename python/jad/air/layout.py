"""Where the beacon and the frame lie in a period, and on which subcarriers."""

import zlib
from dataclasses import astuple

import numpy as np

from .._support.checks import instance
from ..frames.format import FrameFormat, structure_of
from ..frames.modulations import DEFAULT_MODULATION

PEAK = 0.8
"""No sample of a burst or a beacon has a larger magnitude."""
BEACON_SYMBOLS = range(17, 58, 2)
"""The possible lengths of the beacon, in OFDM symbols. The longest that fits the period is used. A beacon of 4 ms gives
the carrier to 2 Hz at an SNR of 0 dB, and the shortest still holds its number.
"""
GUARD_SYMBOLS = 10
"""The silent OFDM symbols between beacon and frame. An access point measures its DC offset and its noise there."""
DOWNLINK_SYMBOLS = range(8, 145, 4)
"""The possible lengths of the downlink. It gets the longest that fits beside the beacon, after a guard of its own."""
CLEAR_OF_DC = 4
"""The frame's first subcarrier, if there is room. A radio that is 20 kHz off then keeps its DC out of the frame."""
LEAST_FFT_LEN, MAX_PERIOD_LEN = 16, 2**24
NUMBERS = 2**32
"""Periods are numbered modulo this."""


class Layout:
    """The positions of a format's beacon and frame in time and frequency. Lengths are in samples.

    Attributes:
        symbol_len: an OFDM symbol with its prefix.
        edge_len: the raised-cosine edge. A symbol rises within its prefix, and falls during the next one's.
        advance: how far inside the prefix the FFT window opens.
        beacon_symbols, frame_symbols: their lengths in OFDM symbols.
        frame_start, frame_end: counted from the period's start, without the last falling edge.
        downlink_start, downlink_symbols: the downlink has no symbols unless the format has feedback.
        band, tile: the subcarriers of the beacon and of the frame, counted from DC.
        gain: the factor on every user's symbols that keeps any burst within PEAK.
        network: 16 bits that follow from all that transmitters and receiver must agree on.
    """

    def __init__(self, fmt: FrameFormat) -> None:
        instance("fmt", fmt, FrameFormat)
        if (wave := fmt.waveform) is None:
            raise ValueError(
                "the air needs a format with a waveform: FrameFormat(waveform=Waveform()), --waveform or --format"
            )
        if wave.fft_len < (least := max(LEAST_FFT_LEN, 2 * wave.subcarriers + 1)):
            raise ValueError(
                f"fft_len is {wave.fft_len}; for {wave.subcarriers} subcarriers beside DC it must be at least {least}"
            )
        self.format, self.sample_rate, self.spacing_hz = fmt, wave.sample_rate, wave.spacing_hz
        self.fft_len, self.prefix_len, self.symbol_len = wave.fft_len, wave.prefix_len, wave.fft_len + wave.prefix_len
        self.edge_len = wave.prefix_len // 4
        self.advance = (wave.prefix_len - self.edge_len) // 2

        self.period_len = round(wave.period_s * wave.sample_rate)
        self.frame_symbols = -(-fmt.frame_len // wave.subcarriers)
        taken = GUARD_SYMBOLS + self.frame_symbols + 1 + fmt.feedback * (GUARD_SYMBOLS + DOWNLINK_SYMBOLS[0])
        fitting = [count for count in BEACON_SYMBOLS if (count + taken) * self.symbol_len <= self.period_len]
        if not fitting or self.period_len > MAX_PERIOD_LEN:
            least_s = (BEACON_SYMBOLS[0] + taken) * self.symbol_len / wave.sample_rate
            raise ValueError(
                f"period_s is {wave.period_s:g}; it must be at least {least_s:.6g}, to hold the beacon and the frame,"
                f" and at most {MAX_PERIOD_LEN / wave.sample_rate:.6g}"
            )
        self.beacon_symbols = fitting[-1]
        self.beacon_len = self.beacon_symbols * self.symbol_len
        self.frame_start = self.beacon_len + GUARD_SYMBOLS * self.symbol_len
        self.frame_end = self.frame_start + self.frame_symbols * self.symbol_len
        self.downlink_start = self.frame_end + GUARD_SYMBOLS * self.symbol_len
        room = (self.period_len - self.downlink_start) // self.symbol_len - 1
        self.downlink_symbols = max(count for count in DOWNLINK_SYMBOLS if count <= room) if fmt.feedback else 0

        edge = 3 * wave.fft_len // 8
        self.band = np.r_[-edge:0, 1 : edge + 1]
        self.tile = max(min(CLEAR_OF_DC, edge - wave.subcarriers + 1), 1) + np.arange(wave.subcarriers)
        symbol = round(float(abs(fmt.constellation).max()), 6)
        pilots = _telling_pilots(fmt)
        sizes = np.pad(abs(pilots), ((0, 0), (0, -fmt.pilot_len % wave.subcarriers)), constant_values=symbol)
        largest = max(float(sizes.reshape(-1, wave.subcarriers).sum(axis=1).max()), wave.subcarriers * symbol)
        self.gain = PEAK * wave.fft_len**0.5 / largest * (1 - 1e-6)  # The last factor leaves room for rounding.
        self.network = _network(fmt)


def _telling_pilots(fmt: FrameFormat) -> np.ndarray:
    """A pool's own pilots follow from its sizes and have one magnitude, so the first stands for all."""
    return fmt.pilots[:1] if structure_of(fmt) else fmt.pilots


def _network(fmt: FrameFormat) -> int:
    """The network's number. It takes only a sign from each pilot, so that rounding cannot change it.

    The number of access points is left out, because a transmitter does not need to know it.
    """
    assert fmt.waveform is not None
    signs = (_telling_pilots(fmt) * np.exp(1j * (np.arange(fmt.pilot_len) ** 2 + 1))).sum(axis=1).real > 0
    subcarriers, _, fft_len, prefix_len, period_s = astuple(fmt.waveform)
    period_len = round(period_s * fmt.waveform.sample_rate)
    words = [fmt.users, fmt.pilot_len, fmt.data_len, fmt.payload_len, subcarriers, fft_len, prefix_len, period_len]
    if fmt.modulation != DEFAULT_MODULATION:
        words.append(len(fmt.constellation))
    if fmt.feedback:
        words.append(1)
    if fmt.pool or fmt.crc_bits != 32:
        words += [fmt.pool or 0, fmt.crc_bits]
    return zlib.crc32(np.array(words, ">u4").tobytes() + signs.tobytes()) & 0xFFFF ^ fmt.network_id


def ahead(number: int, other: int) -> int:
    """By how many periods `number` comes after `other`; negative if before."""
    return (number - other + NUMBERS // 2) % NUMBERS - NUMBERS // 2
