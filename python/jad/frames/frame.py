"""What was sent in one frame, and what a detector found."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np

from .compact_channel import CompactChannel
from .compact_rows import CompactRows, build_when_read, stored
from .modulations import DEFAULT_MODULATION, MODULATIONS
from .packets import Packet, PacketTable, as_packets, strongest_payloads
from .payloads import Coding

StopReason = Literal["converged", "decoded", "stalled", "max_iterations", "time_limit", "no_signal"]


class Devices(NamedTuple):
    """The `packets` of a frame with a pool, from the strongest on, and their `channel` (antennas, packets)."""

    packets: tuple[Packet, ...]
    channel: np.ndarray


@dataclass(frozen=True, eq=False)
class Frame:
    """One emulated frame with its ground truth. The noise has unit power.

    With a pool, a user's number is that of a pilot. Where several devices share one, the arrays and `payloads` show the
    strongest of them, and `packets` has all. The large arrays are built when they are first read.

    Attributes:
        received: (antennas, frame_len) complex64, the received samples. The rows of one access point are adjacent.
        active: (users,) bool, which users transmitted.
        symbols: (users, data_len) complex64, the data symbols. The rows of silent users are zero.
        channel: (antennas, users) complex64. The columns of silent users are zero. A channel that changes within the
            frame is given at the centre of the pilots.
        ap_positions: (aps, 3) in metres. It is None for a channel bank without positions.
        user_positions: (users, 3) in metres. It is None for a channel bank without positions.
        offset_hz: (users,) each active user's carrier offset. It is None without a waveform.
        delay_s: (users,) each active user's timing error, plus the power-weighted mean delay of its paths. It is None
            without a waveform.
        code, modulation: Those of the frame's format.
        gains: (aps, users) float32, the large-scale fading of all users, silent ones too. It is the mean power that
            one antenna of the access point receives when the user transmits, in units of the noise power. It includes
            the transmit power and power control.
    """

    received: np.ndarray
    active: np.ndarray
    symbols: np.ndarray
    channel: np.ndarray
    ap_positions: np.ndarray | None = None
    user_positions: np.ndarray | None = None
    offset_hz: np.ndarray | None = None
    delay_s: np.ndarray | None = None
    code: str | None = None
    modulation: str = DEFAULT_MODULATION
    gains: np.ndarray | None = None
    _coding: Coding | None = field(default=None, repr=False)
    _devices: Devices | None = field(default=None, repr=False)

    @cached_property
    def payloads(self) -> dict[int, bytes]:
        """A dictionary from each active user to the bytes that it sent."""
        if self._devices:
            return strongest_payloads(self._devices.packets)
        return coding_in(self).to_payloads(self.active, self.symbols)

    @property
    def packets(self) -> tuple[Packet, ...]:
        """What was sent, as one `Packet` for each active user or device."""
        return self._devices.packets if self._devices else as_packets(self.payloads)


build_when_read(Frame, "symbols", "channel", "gains")


@dataclass(frozen=True, eq=False)
class Detection:
    """What a detector found in one frame.

    With a pool, a user's number is that of a pilot. Where several packets share one, the arrays and `payloads` show the
    strongest of them, and `packets` has all. The large arrays are built when they are first read.

    Attributes:
        probability: (users,) float32, the probability that each user is active. The baselines give only a score, which
            is 0.5 at their threshold.
        active: (users,) bool, which users were detected.
        soft: (users, data_len) complex64, the estimated data symbols before any decision. The rows of users whom the
            detector ruled out are zero.
        channel: (antennas, users) complex64, the estimated channel in the units of the received samples.
        noise_power: (antennas,) the noise power, as given or as estimated. It is 0 for a dead antenna.
        llr: (users, bits) float32, the log-likelihood ratios of the symbols' bits, positive for a 1. Only turbo gives
            them.
        damaged: True if the frame held NaN or infinity, or samples so large that they would overflow. No users are then
            reported.
        equalised: (users, data_len) complex64, the equalised symbols with their noise. Turbo and DU-JAD give them.
        offset_hz, delay_s: (users,) each user's carrier offset and delay. Turbo and DU-JAD give them if the format has
            a waveform.
        code, modulation: Those of the frame's format.
        overloaded: True if there seemed to be more active users than the detector can work on.
        timed_out: True if turbo's `time_limit_s` cut its work short.
        verdict: The result of the goodness-of-fit test. Read it through `fits`.
        stop_reason: Why the iterations ended. It is "converged", "decoded", "stalled", "max_iterations", "time_limit"
            or "no_signal".
        interferers: How many foreign signals were suppressed. A DC offset is removed too, but is not counted.
        history: With the detector's keyword `history=True`, one `Detection` for each layer, iteration or round. The
            last has the same estimates as this one. Otherwise it is empty.
    """

    probability: np.ndarray
    active: np.ndarray
    soft: np.ndarray
    channel: np.ndarray
    noise_power: np.ndarray | None = None
    llr: np.ndarray | None = None
    damaged: bool = False
    equalised: np.ndarray | None = None
    offset_hz: np.ndarray | None = None
    delay_s: np.ndarray | None = None
    code: str | None = None
    verdict: object = field(default=True, repr=False)
    overloaded: bool = False
    timed_out: bool = False
    stop_reason: StopReason | None = None
    interferers: int = 0
    modulation: str = DEFAULT_MODULATION
    history: tuple["Detection", ...] = field(default=(), repr=False)
    _coding: Coding | None = field(default=None, repr=False)
    _by_row: "Detection | None" = field(default=None, repr=False)

    @property
    def fits(self) -> bool:
        """False if the samples do not look like a frame of this format. Do not trust uncoded payloads then."""
        return bool(self.verdict)

    @cached_property
    def payloads(self) -> dict[int, bytes]:
        """A dictionary from each detected user to its bytes. With a code, it has only the packets whose CRC holds."""
        return coding_in(self).to_payloads(self.active, stored(self, "soft"))

    @property
    def packets(self) -> tuple[Packet, ...]:
        """Each `Packet` that a detector block would output. Without a code, a frame that does not fit has none."""
        return tuple(packets(self))

    @property
    def failed(self) -> np.ndarray:
        """(users,) bool, which users were detected but failed their CRC."""
        failed = self.active & bool(self.code)
        failed[list(self.payloads) if self.code else []] = False
        return failed

    @property
    def symbols(self) -> np.ndarray:
        """(users, data_len) complex64, the points nearest to `soft`. The rows of undetected users are zero."""
        symbols = np.zeros(stored(self, "soft").shape, np.complex64)
        constellation = MODULATIONS[self.modulation]
        symbols[self.active] = constellation.points[constellation.values(stored(self, "soft")[self.active])]
        return symbols


build_when_read(Detection, "soft", "channel", "llr", "equalised")


def coding_in(record: "Frame | Detection") -> Coding:
    """That of the record's format. A record that a user has made states only its code and its modulation."""
    coding = getattr(record, "_coding", None)
    if coding and (coding.code, coding.modulation) == (record.code, record.modulation):
        return coding
    symbols = stored(record, "soft" if isinstance(record, Detection) else "symbols")
    return Coding(record.code, record.modulation, symbols.shape[1])


def other_networks(found: Detection) -> list[int]:
    """The `network_id` of each packet that was ignored, because it belongs to another network."""
    return coding_in(found).other_networks(found.failed, stored(found, "soft"))


def with_coding(found: Detection, coding: Coding) -> Detection:
    return changed(found, code=coding.code, modulation=coding.modulation, _coding=coding)


def by_pilot(found: Detection, pool: int) -> Detection:
    """A detection of rows as its user sees it. Each pilot shows its strongest row, and a decoded one if it has any."""
    if len(found.active) == pool:
        return found
    channel = compact_channel(found)
    rows = np.flatnonzero(found.active)
    is_decoded = np.isin(rows, list(found.payloads))
    rows = rows[np.lexsort([channel.energy()[rows], is_decoded])]
    shown = np.arange(pool)
    for row in rows:
        shown[row % pool] = row
    pilot_of = np.full(len(found.active) + 1, -1)  # A row that is not shown gets −1, and so does an unused column.
    pilot_of[shown] = np.arange(pool)

    parts: dict[str, Any] = {"channel": CompactChannel(channel.values, pilot_of[channel.users], pool)}
    for name in ("probability", "active", "offset_hz", "delay_s", "soft", "llr", "equalised"):
        part = stored(found, name)
        if isinstance(part, CompactRows):
            kept = pilot_of[part.users] >= 0
            parts[name] = CompactRows(part.values[kept], pilot_of[part.users[kept]], pool)
        elif part is not None:
            parts[name] = part[shown]
    payloads = {row % pool: payload for row, payload in found.payloads.items() if pilot_of[row] >= 0}
    return changed(found, **parts, payloads=dict(sorted(payloads.items())), _by_row=changed(found, history=()))


def compact_channel(found: Detection) -> CompactChannel:
    """The channel of `found`, without building the whole matrix."""
    return CompactChannel.of(vars(found)["channel"])


def changed(found: Detection, **changes: Any) -> Detection:
    """`dataclasses.replace`, without reading the channel. It can also set the `payloads`.

    Those are kept, unless something changes from which they follow.
    """
    copy = object.__new__(Detection)
    vars(copy).update(vars(found))
    if changes.keys() & {"active", "soft", "code", "modulation"}:
        vars(copy).pop("payloads", None)
        vars(copy)["_by_row"] = None
    vars(copy).update(changes)
    return copy


def throughout(found: Detection, change: Callable[[Detection], Detection]) -> Detection:
    """`found` with a `change` applied to it and to each detection of its history."""
    return changed(change(found), history=tuple(map(change, found.history))) if found.history else change(found)


def _payloads_by_row(found: Detection, keep_misfits: bool) -> dict[int, bytes]:
    """The payloads that come out. A CRC vouches for its packet. Without one, the frame must fit the format."""
    return (found._by_row or found).payloads if found.code or found.fits or keep_misfits else {}


def delivered(found: Detection, keep_misfits: bool = False) -> list[Packet]:
    """The packets that come out, without any estimates."""
    return [Packet(row % len(found.active), payload) for row, payload in _payloads_by_row(found, keep_misfits).items()]


def packets(
    found: Detection, frame: int | None = None, keep_misfits: bool = False, with_channel: bool = False
) -> list[Packet]:
    """The `delivered` packets, each with its estimates."""
    table = packet_table(found, keep_misfits, with_channel)
    columns = {name: values if values.ndim > 1 else values.tolist() for name, values in table.columns.items()}
    listed = []
    for place, payload in enumerate(table.payloads):
        own: dict[str, Any] = {name: values[place] for name, values in columns.items()}
        listed.append(Packet(payload=payload, frame=frame, fits=table.fits, timed_out=table.timed_out, **own))
    return listed


def packet_table(found: Detection, keep_misfits: bool = False, with_channel: bool = False) -> PacketTable:
    """The same `packets`, as one table."""
    payloads = _payloads_by_row(found, keep_misfits)
    rows = np.array(list(payloads), int)
    columns = {"user": rows % len(found.active)} | _estimates(found._by_row or found, rows, with_channel)
    fits = bool(found.code) or found.fits
    timed_out = bool(found.timed_out) and not found.code
    return PacketTable(list(payloads.values()), columns, fits, timed_out)


def _estimates(found: Detection, users: np.ndarray, with_channel: bool) -> dict[str, np.ndarray]:
    """For each attribute of a packet that the detection knows, its values for these `users`."""
    arrays = {name: getattr(found, name) for name in ("probability", "offset_hz", "delay_s")}
    estimates = {name: np.asarray(array)[users] for name, array in arrays.items() if array is not None}
    if vars(found)["channel"] is None:  # Reading the attribute would build the whole matrix.
        return estimates
    channel = compact_channel(found)
    noise = np.ones(len(channel.values)) if found.noise_power is None else found.noise_power
    snr = channel.scaled(np.where(noise > 0, noise, np.inf) ** -0.5).energy()[users]
    estimates["snr_db"] = 10 * np.log10(np.maximum(snr, 1e-10))
    if with_channel:
        estimates["channel"] = channel.columns(users).T.copy()
    return estimates
