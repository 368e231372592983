"""The sizes, pilots, waveform and code that transmitters and receiver agree on."""

import os
import warnings
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._support.checks import flag, instance, one_of, whole
from .._support.files import PathLike, reading
from .._support.locating import locate
from .format_file import read_format, write_format
from .modulations import DEFAULT_MODULATION, MODULATIONS
from .payloads import check_code, payload_len, to_symbols
from .pilot_files import read_pilots
from .pilots import default_pilots, normalised, scrambled, twins
from .waveform import Waveform

SIZE_LIMITS = {"users": 100_000, "aps": 4096, "antennas_per_ap": 256, "pilot_len": 4096, "data_len": 100_000}
FORMAT_KEYWORDS = (*SIZE_LIMITS, "pilots", "waveform", "code", "modulation", "feedback")
MAX_ENTRIES = 2**26
"""The most entries in any one matrix of a frame: 512 MiB of complex64."""


@dataclass(frozen=True, init=False, eq=False)
class FrameFormat:
    """Everything that the transmitters and the receiver must agree on.

    Attributes:
        users: The number of devices that may transmit, N.
        aps: The number of access points, P.
        antennas_per_ap: The number of antennas of each access point, M.
        pilot_len: The number of pilot symbols at the start of a frame, R_P.
        data_len: The number of data symbols that follow them, R_D.
        pilots: (users, pilot_len) complex64. Each row has the energy `pilot_len`. You can give an array or a file with
            any scale, or None for the default pilots.
        waveform: The `Waveform` that places the symbols in time and frequency. None gives the signal model of the
            DU-JAD paper, which has no carrier offsets or delays.
        code: "crc" adds a CRC to each packet. "3/4", "1/2" and "1/3" also add a convolutional code of that rate. None
            adds neither.
        modulation: The constellation of the data symbols: "bpsk", "qpsk", "8psk" or "16qam".
        feedback: Whether each period also has a downlink, which acknowledges packets and corrects the users' timing and
            power. It needs a waveform and a code.
    """

    users: int = 400
    aps: int = 60
    antennas_per_ap: int = 4
    pilot_len: int = 50
    data_len: int = 200
    pilots: np.ndarray = field(repr=False, kw_only=True)
    waveform: Waveform | None = field(default=None, kw_only=True)
    code: str | None = field(default=None, kw_only=True)
    modulation: str = field(default=DEFAULT_MODULATION, kw_only=True)
    feedback: bool = field(default=False, kw_only=True)

    def __init__(
        self,
        users: int = users,
        aps: int = aps,
        antennas_per_ap: int = antennas_per_ap,
        pilot_len: int = pilot_len,
        data_len: int = data_len,
        pilots: ArrayLike | PathLike | None = None,
        *,
        waveform: Waveform | None = None,
        code: str | None = None,
        modulation: str = DEFAULT_MODULATION,
        feedback: bool = False,
    ) -> None:
        given = (users, aps, antennas_per_ap, pilot_len, data_len)
        for (name, limit), value in zip(SIZE_LIMITS.items(), given, strict=True):
            object.__setattr__(self, name, whole(name, value, 1, limit))
        for name, entries in {
            "aps × antennas_per_ap × (pilot_len + data_len)": self.antennas * self.frame_len,
            "aps × antennas_per_ap × users": self.antennas * self.users,
            "users × (pilot_len + data_len)": self.users * self.frame_len,
        }.items():
            if entries > MAX_ENTRIES:
                raise ValueError(f"{name} is {entries}; the limit is {MAX_ENTRIES}")

        if waveform is not None:
            instance("waveform", waveform, Waveform)
        object.__setattr__(self, "waveform", waveform)
        object.__setattr__(self, "modulation", one_of("modulation", modulation, MODULATIONS))
        if code is not None:
            check_code(code, modulation, self.data_len)
        object.__setattr__(self, "code", code)
        feedback = flag("feedback", feedback)
        if feedback and not (waveform and code):
            raise ValueError("feedback needs a format with a waveform and a code")
        object.__setattr__(self, "feedback", feedback)

        shape = (self.users, self.pilot_len)
        if pilots is None:
            pilots = scrambled(default_pilots(*shape)) if waveform else default_pilots(*shape)
        elif isinstance(pilots, str | os.PathLike):
            pilots = read_pilots(pilots, shape)
        object.__setattr__(self, "pilots", normalised(pilots, shape))
        same = twins(self.pilots).tolist()
        if same:
            first, second = min(same)
            warnings.warn(
                f"users {first} and {second} have the same pilot, so no detector can tell them apart. Of the"
                f" {self.users} pilots, {len(same)} repeat another; give each user its own, or use longer pilots",
                stacklevel=2,
            )

    def _warn_unchanged(self, name: str, value: object) -> None:
        """The callback of the Frame Format block, which GRC calls when a variable in one of its fields changes."""
        warnings.warn(
            f"the format's {name} cannot change while the flowgraph runs, so {value!r} is ignored", stacklevel=2
        )

    def __str__(self) -> str:
        """Short enough for a block in GRC, which shows this text. `repr` has every size."""
        return f"{self.users} users, {self.aps} APs"

    @property
    def antennas(self) -> int:
        """The number of antennas of all access points together, MP."""
        return self.aps * self.antennas_per_ap

    @property
    def frame_len(self) -> int:
        """The number of pilot and data symbols in a frame, R."""
        return self.pilot_len + self.data_len

    @property
    def payload_len(self) -> int:
        """The number of bytes in a packet."""
        return payload_len(self.code, self.modulation, self.data_len)

    @property
    def constellation(self) -> np.ndarray:
        """(points,) complex64 of unit mean power, indexed by the value of their bits. It is Gray coded."""
        return MODULATIONS[self.modulation].points

    def encode(self, user: int, payload: bytes) -> np.ndarray:
        """Turn exactly `payload_len` bytes into the data symbols of `user`, as (data_len,) complex64."""
        whole("user", user, 0, self.users - 1)
        data = _checked_payload(payload, self.payload_len)
        spare = 8 * self.payload_len - MODULATIONS[self.modulation].bits * self.data_len
        if not self.code and data[-1] % (1 << spare):
            raise ValueError(f"payload must end in {spare} zero bits, for which {self.data_len} symbols have no room")
        return to_symbols(self.code, self.modulation, self.data_len, np.array([user]), data[None])[0]

    def save(self, path: PathLike) -> None:
        """Write the format to a JSON file, including its pilots."""
        write_format(path, described(self), self.pilots)

    @classmethod
    def load(cls, path: PathLike) -> "FrameFormat":
        """Read a file that `save` wrote."""
        with reading("format", locate(path)) as file:
            return cls(**read_format(file, FORMAT_KEYWORDS))

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, FrameFormat)
            and described(self) == described(other)
            and np.array_equal(self.pilots, other.pilots)
        )

    def __hash__(self) -> int:
        return hash(tuple(sizes(self).values()))


def sizes(fmt: FrameFormat | type[FrameFormat]) -> dict[str, int]:
    """A format's five sizes by name; the class itself gives the defaults."""
    return {name: getattr(fmt, name) for name in SIZE_LIMITS}


def keywords(fmt: FrameFormat) -> dict[str, Any]:
    """The keywords that make this format again."""
    return {name: getattr(fmt, name) for name in FORMAT_KEYWORDS}


def described(fmt: FrameFormat) -> dict[str, Any]:
    """Every keyword but the pilots, as JSON can hold it."""
    waveform = asdict(fmt.waveform) if fmt.waveform else None
    return {
        **sizes(fmt),
        "waveform": waveform,
        "code": fmt.code,
        "modulation": fmt.modulation,
        "feedback": fmt.feedback,
    }


def _checked_payload(payload: Any, length: int) -> np.ndarray:
    """(length,) uint8, from bytes or an array of them."""
    data = np.frombuffer(bytes(payload), np.uint8) if isinstance(payload, bytes | bytearray | memoryview) else payload
    if not isinstance(data, np.ndarray) or data.dtype != np.uint8 or data.ndim != 1:
        raise ValueError(f"payload is of type {type(payload).__name__}; it must be {length} bytes")
    if len(data) != length:
        raise ValueError(f"payload has {len(data)} bytes; this format carries exactly {length}")
    return data
