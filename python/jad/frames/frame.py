"""What was sent in one frame, and what a detector found."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

import numpy as np

from .compact_channel import CompactChannel
from .modulations import DEFAULT_MODULATION, MODULATIONS
from .packets import Packet, as_packets
from .payloads import to_payloads

StopReason = Literal["converged", "decoded", "stalled", "max_iterations", "time_limit", "no_signal"]


@dataclass(frozen=True, eq=False)
class Frame:
    """One emulated frame with its ground truth. The noise has unit power.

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

    @cached_property
    def payloads(self) -> dict[int, bytes]:
        """A dictionary from each active user to the bytes that it sent."""
        return to_payloads(self.code, self.modulation, self.active, self.symbols)

    @property
    def packets(self) -> tuple[Packet, ...]:
        """What was sent, as one `Packet` for each active user."""
        return as_packets(self.payloads)


@dataclass(frozen=True, eq=False)
class Detection:
    """What a detector found in one frame.

    Attributes:
        probability: (users,) float32, the probability that each user is active. The baselines give only a score, which
            is 0.5 at their threshold.
        active: (users,) bool, which users were detected.
        soft: (users, data_len) complex64, the estimated data symbols before any decision. The rows of users whom the
            detector ruled out are zero.
        channel: (antennas, users) complex64, the estimated channel in the units of the received samples. It is
            built when it is first read.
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

    @property
    def fits(self) -> bool:
        """False if the samples do not look like a frame of this format. Do not trust uncoded payloads then."""
        return bool(self.verdict)

    @cached_property
    def payloads(self) -> dict[int, bytes]:
        """A dictionary from each detected user to its bytes. With a code, it has only the packets whose CRC holds."""
        return to_payloads(self.code, self.modulation, self.active, self.soft)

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
        symbols = np.zeros(self.soft.shape, np.complex64)
        constellation = MODULATIONS[self.modulation]
        symbols[self.active] = constellation.points[constellation.values(self.soft[self.active])]
        return symbols


def _whole_channel(found: Detection) -> np.ndarray:
    if isinstance(channel := vars(found)["channel"], CompactChannel):
        channel = vars(found)["channel"] = channel.columns(np.arange(channel.width))
    return channel


# Our detectors store a `CompactChannel` in this field.
Detection.channel = property(_whole_channel, lambda found, value: vars(found).update(channel=value))  # type: ignore[assignment,misc]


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
    vars(copy).update(changes)
    return copy


def throughout(found: Detection, change: Callable[[Detection], Detection]) -> Detection:
    """`found` with a `change` applied to it and to each detection of its history."""
    return changed(change(found), history=tuple(map(change, found.history))) if found.history else change(found)


def delivered(found: Detection, keep_misfits: bool = False) -> dict[int, bytes]:
    """The payloads that come out. A CRC vouches for its packet. Without one, the frame must fit the format."""
    return found.payloads if found.code or found.fits or keep_misfits else {}


def packets(
    found: Detection, frame: int | None = None, keep_misfits: bool = False, with_channel: bool = False
) -> list[Packet]:
    """The `delivered` payloads, each with its user's estimates."""
    payloads = delivered(found, keep_misfits)
    estimates = _estimates(found, np.array(list(payloads), int), with_channel)
    fits = bool(found.code) or found.fits
    timed_out = bool(found.timed_out) and not found.code
    listed = []
    for row, (user, payload) in enumerate(payloads.items()):
        own = {name: values[row] for name, values in estimates.items()}
        listed.append(Packet(user, payload, frame=frame, fits=fits, timed_out=timed_out, **own))
    return listed


def _estimates(found: Detection, users: np.ndarray, with_channel: bool) -> dict[str, Any]:
    """For each attribute of a packet that the detection knows, its values for these `users`."""
    arrays = {name: getattr(found, name) for name in ("probability", "offset_hz", "delay_s")}
    estimates = {name: np.asarray(array)[users].tolist() for name, array in arrays.items() if array is not None}
    if vars(found)["channel"] is None:  # Reading the attribute would build the whole matrix.
        return estimates
    channel = compact_channel(found)
    noise = np.ones(len(channel.values)) if found.noise_power is None else found.noise_power
    snr = channel.scaled(np.where(noise > 0, noise, np.inf) ** -0.5).energy()[users]
    estimates["snr_db"] = (10 * np.log10(np.maximum(snr, 1e-10))).tolist()
    if with_channel:
        estimates["channel"] = channel.columns(users).T.copy()
    return estimates
