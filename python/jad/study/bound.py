"""The line `bound` of a sweep: a receiver that is told the channel and who is active."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._kernels import product, take_columns
from ..coding.convolutional import is_convolutional
from ..detectors.budget import UNLIMITED
from ..detectors.stages.decoding import BitPrior, Decoder, DecoderConfig
from ..detectors.stages.ep import EpConfig
from ..detectors.stages.signals import Signals, Symbols
from ..detectors.stages.symbols import SymbolConfig, detect_symbols, retry_packets
from ..frames.compact_rows import CompactRows
from ..frames.format import FrameFormat, coding_of
from ..frames.frame import Frame
from ..frames.modulations import MODULATIONS
from ..frames.packets import Packet

NAME = "bound"
CONFIG = SymbolConfig(EpConfig(iterations=3 * EpConfig.iterations, tolerance=0))
"""Turbo's symbol detector. It gets as many iterations as turbo typically spends in all of its rounds."""


class Decided(NamedTuple):
    active: np.ndarray
    soft: CompactRows
    packets: tuple[Packet, ...] | None


class Bound:
    """Detects the data through the true channel, without impairments or interferers, in the frame's own noise.

    It is no maximum-likelihood detector. So it shows what perfect knowledge would give our receiver, and a better
    symbol detector could beat it.
    """

    def __init__(self, fmt: FrameFormat) -> None:
        self._format, self._constellation = fmt, MODULATIONS[fmt.modulation]
        code = coding_of(fmt).packet_code if fmt.code else None
        self._prior = Decoder(code, DecoderConfig()) if code else BitPrior()
        self._config = replace(CONFIG, groups=None) if is_convolutional(fmt.code) else CONFIG

    def __call__(self, frame: Frame, noise: np.ndarray) -> Decided:
        """From the ground truth of `frame`, and its `noise` (antennas, frame_len)."""
        fmt, constellation = self._format, self._constellation
        users, channel, symbols = _rows(fmt, frame)
        weight = np.ones(fmt.antennas, np.float32)
        if len(users) and not channel.any():
            raise ValueError("it needs the true channel, but the scenario's frames have none")
        data = product(channel, symbols) + noise[:, fmt.pilot_len :]
        signals = Signals(users, Symbols.unknown(len(users), fmt.data_len, constellation), None, self._prior)
        while True:  # Each new packet is cancelled in the next pass, which may then decode more.
            packets = len(signals.prior.payloads)
            signals = detect_symbols(data, channel, weight, signals, constellation, self._config, UNLIMITED)
            signals = retry_packets(signals.with_codewords(constellation), constellation, UNLIMITED)
            if len(signals.prior.payloads) == packets:
                break
        decoded = tuple(Packet(row % fmt.users, payload) for row, payload in signals.prior.payloads.items())
        first = users < fmt.users
        soft = CompactRows(signals.symbols.mean[first], users[first], fmt.users)
        return Decided(frame.active, soft, decoded if fmt.code else None)


def _rows(fmt: FrameFormat, frame: Frame) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The rows (K,) of all that was sent, with their channel (MP, K) and their symbols (K, R_D)."""
    if not frame._devices:
        users = np.flatnonzero(frame.active)
        return users, take_columns(frame.channel, users), frame.symbols[users]
    packets = frame._devices.packets
    pilots = [each.user for each in packets]
    rows = np.array([pilot + fmt.users * pilots[:place].count(pilot) for place, pilot in enumerate(pilots)], int)
    symbols = np.array([fmt.encode(each.user, each.payload) for each in packets], np.complex64)
    return rows, frame._devices.channel, symbols.reshape(len(rows), fmt.data_len)
