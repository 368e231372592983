"""From what the emulator has drawn for one frame to its ground truth, by user or by the pilots of a pool."""

from typing import Any, NamedTuple

import numpy as np

from ..frames.compact_channel import CompactChannel
from ..frames.compact_rows import CompactRows
from ..frames.format import FrameFormat, coding_of
from ..frames.frame import Devices, Frame
from ..frames.packets import Packet
from .drops import Drop


class Emulated(NamedTuple):
    """A frame's population of N users or devices, of whom K transmit.

    Attributes:
        active: (N,) bool.
        pilots, symbols, payloads: (K,) numbers, (K, R_D), and (K, payload_len) if there is a code.
        drop: with the channels at the users' transmit powers.
        gains: (P, N).
        offset_hz, delay_s: (N,), or None without a waveform.
    """

    active: np.ndarray
    pilots: np.ndarray
    symbols: np.ndarray
    payloads: np.ndarray | None
    drop: Drop
    gains: np.ndarray
    offset_hz: np.ndarray | None
    delay_s: np.ndarray | None

    def by_user(self, fmt: FrameFormat, received: np.ndarray) -> Frame:
        symbols = CompactRows(self.symbols, self.pilots, fmt.users).whole()
        channel = np.zeros((fmt.antennas, fmt.users), np.complex64)
        channel[:, self.active] = self.drop.channel
        places = self.drop.ap_positions, self.drop.user_positions
        radios = self.offset_hz, self.delay_s
        coding = fmt.code, fmt.modulation
        return Frame(received, self.active, symbols, channel, *places, *radios, *coding, self.gains, coding_of(fmt))

    def by_pilot(self, fmt: FrameFormat, received: np.ndarray) -> Frame:
        """Each pilot shows the strongest of its devices. The position of a pilot without one is NaN."""
        assert self.payloads is not None
        order = np.argsort(-np.linalg.norm(self.drop.channel, axis=0), kind="stable")
        pilots, first = np.unique(self.pilots[order], return_index=True)
        shown = order[first]
        packets = tuple(Packet(int(self.pilots[each]), self.payloads[each].tobytes()) for each in order)

        def spread(values: np.ndarray | None, unused: float) -> np.ndarray | None:
            if values is None:
                return None
            whole = np.full((fmt.users, *values.shape[1:]), unused, float)
            whole[pilots] = values[shown]
            return whole

        active = np.zeros(fmt.users, bool)
        active[pilots] = True
        compact: dict[str, Any] = {
            "symbols": CompactRows(self.symbols[shown], pilots, fmt.users),
            "channel": CompactChannel(self.drop.channel.take(shown, axis=1), pilots[None], fmt.users),
            "gains": CompactRows(self.gains.T[shown], pilots, fmt.users, is_transposed=True),
        }
        return Frame(
            received,
            active,
            ap_positions=self.drop.ap_positions,
            user_positions=spread(self.drop.user_positions, np.nan),
            offset_hz=spread(self.offset_hz, 0),
            delay_s=spread(self.delay_s, 0),
            code=fmt.code,
            modulation=fmt.modulation,
            _coding=coding_of(fmt),
            _devices=Devices(packets, self.drop.channel.take(order, axis=1)),
            **compact,
        )
