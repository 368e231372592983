"""The line `bound` of a sweep: a receiver that is told the channel and who is active."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._kernels import product, take_columns
from ..coding.convolutional import is_convolutional
from ..detectors.budget import UNLIMITED
from ..detectors.stages.decoding import BitPrior, Decoder, DecoderConfig
from ..detectors.stages.ep import EpConfig
from ..detectors.stages.linear import spread_rows
from ..detectors.stages.signals import Signals, Symbols
from ..detectors.stages.symbols import SymbolConfig, detect_symbols, retry_packets
from ..frames.format import FrameFormat
from ..frames.frame import Frame
from ..frames.modulations import MODULATIONS
from ..frames.packets import Packet, as_packets
from ..frames.payloads import packet_code

NAME = "bound"
CONFIG = SymbolConfig(EpConfig(iterations=3 * EpConfig.iterations, tolerance=0))
"""Turbo's symbol detector. It gets as many iterations as turbo typically spends in all of its rounds."""


class Decided(NamedTuple):
    active: np.ndarray
    soft: np.ndarray
    packets: tuple[Packet, ...] | None


class Bound:
    """Detects the data through the true channel, without impairments or interferers, in the frame's own noise.

    It is no maximum-likelihood detector. So it shows what perfect knowledge would give our receiver, and a better
    symbol detector could beat it.
    """

    def __init__(self, fmt: FrameFormat) -> None:
        self._format, self._constellation = fmt, MODULATIONS[fmt.modulation]
        code = packet_code(fmt.code, fmt.modulation, fmt.data_len) if fmt.code else None
        self._prior = Decoder(code, DecoderConfig()) if code else BitPrior()
        self._config = replace(CONFIG, groups=None) if is_convolutional(fmt.code) else CONFIG

    def __call__(self, frame: Frame, noise: np.ndarray) -> Decided:
        """From the ground truth of `frame`, and its `noise` (antennas, frame_len)."""
        fmt, constellation, users = self._format, self._constellation, np.flatnonzero(frame.active)
        channel, weight = take_columns(frame.channel, users), np.ones(fmt.antennas, np.float32)
        if len(users) and not channel.any():
            raise ValueError("it needs the true channel, but the scenario's frames have none")
        data = product(channel, frame.symbols[users]) + noise[:, fmt.pilot_len :]
        signals = Signals(users, Symbols.unknown(len(users), fmt.data_len, constellation), None, self._prior)
        while True:  # Each new packet is cancelled in the next pass, which may then decode more.
            packets = len(signals.prior.payloads)
            signals = detect_symbols(data, channel, weight, signals, constellation, self._config, UNLIMITED)
            signals = retry_packets(signals.with_codewords(constellation), constellation, UNLIMITED)
            if len(signals.prior.payloads) == packets:
                break
        decoded = as_packets(signals.prior.payloads) if fmt.code else None
        return Decided(frame.active, spread_rows(signals.symbols.mean, users, fmt.users), decoded)
