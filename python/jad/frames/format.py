"""The sizes, pilots, waveform and code that transmitters and receiver agree on."""

import copy
import os
import warnings
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._support.checks import flag, instance, one_of, whole
from .._support.files import PathLike, reading
from .._support.locating import locate
from ..coding.packet import NETWORK_IDS
from .format_file import read_format, write_format
from .modulations import DEFAULT_MODULATION, MODULATIONS
from .payloads import Coding
from .pilot_files import read_pilots
from .pilots import default_pilots, normalised, scrambled, twins
from .pool_pilots import MAX_TABLE, PoolPilots, pool_pilots
from .waveform import Waveform

SIZE_LIMITS = {"users": 100_000, "aps": 4096, "antennas_per_ap": 256, "pilot_len": 4096, "data_len": 100_000}
FORMAT_KEYWORDS = (
    *SIZE_LIMITS,
    "pilots",
    "waveform",
    "code",
    "modulation",
    "feedback",
    "pool",
    "payload_len",
    "crc_bits",
    "network_id",
)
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
        pool: The number of pilots that any number of devices share, as a power of two up to 65,536. Each packet's CRC
            chooses its pilot. It needs a code, and it replaces `users`, which then equals it.
        payload_len: The number of bytes in a packet. With a code, you can give fewer than fit, and the codeword is then
            repeated.
        crc_bits: The length of the CRC, which is 16, 24 or 32 bits. A shorter one passes more wrong packets.
        network_id: A number from 0 to 65,535 that tells this network from others with the same format. The nodes
            ignore another network's beacon, and its coded packets fail the CRC.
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
    pool: int | None = field(default=None, kw_only=True)
    crc_bits: int = field(default=32, kw_only=True)
    network_id: int = field(default=0, kw_only=True)
    # With this field, `dataclasses.replace` keeps a length that was given, and finds the longest anew otherwise.
    _stated_len: int | None = field(default=None, kw_only=True, repr=False)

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
        pool: int | None = None,
        payload_len: int | None = None,
        crc_bits: int = 32,
        network_id: int = 0,
        _stated_len: int | None = None,
    ) -> None:
        given = (users, aps, antennas_per_ap, pilot_len, data_len)
        for (name, limit), value in zip(SIZE_LIMITS.items(), given, strict=True):
            object.__setattr__(self, name, whole(name, value, 1, limit))
        if waveform is not None:
            instance("waveform", waveform, Waveform)
        one_of("modulation", modulation, MODULATIONS)
        stated_len = _stated_len if payload_len is None else payload_len
        coding = Coding(code, modulation, self.data_len, stated_len, crc_bits, pool).checked()
        if coding.pool and self.users not in (coding.pool, FrameFormat.users):
            raise ValueError(f"pool replaces users, so users must not be given as {self.users}")
        feedback = flag("feedback", feedback)
        if feedback and not (waveform and code):
            raise ValueError("feedback needs a format with a waveform and a code")
        checked: dict[str, Any] = {"waveform": waveform, "code": code, "modulation": modulation, "feedback": feedback}
        checked |= {"users": coding.pool or self.users, "pool": coding.pool, "crc_bits": coding.crc_bits}
        checked["network_id"] = whole("network_id", network_id, 0, NETWORK_IDS - 1)
        vars(self).update(checked, _stated_len=coding.stated_len)

        if self.antennas * self.frame_len > MAX_ENTRIES:
            entries = self.antennas * self.frame_len
            raise ValueError(f"aps × antennas_per_ap × (pilot_len + data_len) is {entries}; the limit is {MAX_ENTRIES}")
        if not self.pool:  # A pool's arrays follow its active devices.
            check_rows(self, "users", self.users)
        self._set_pilots(pilots)

    def _set_pilots(self, pilots: Any) -> None:
        """`_structure` is None unless they are the pool's own pilots."""
        shape = (self.users, self.pilot_len)
        if isinstance(pilots, str | os.PathLike):
            pilots = read_pilots(pilots, shape)
        if self.pool:
            structure = pool_pilots(*shape)
            is_default = pilots is None or isinstance(pilots, PoolPilots)
            if is_default or (np.shape(pilots) == shape and np.array_equal(pilots, structure[:])):
                table = normalised(structure[:], shape) if self.users * self.pilot_len <= MAX_TABLE else structure
                vars(self).update(pilots=table, _structure=structure)
                return
        if pilots is None:
            pilots = scrambled(default_pilots(*shape)) if self.waveform else default_pilots(*shape)
        vars(self).update(pilots=normalised(pilots, shape), _structure=None)
        same = twins(self.pilots).tolist()
        if same:
            first, second = min(same)
            warnings.warn(
                f"users {first} and {second} have the same pilot, so no detector can tell them apart. Of the"
                f" {self.users} pilots, {len(same)} repeat another; give each user its own, or use longer pilots",
                stacklevel=3,
            )

    def _warn_unchanged(self, name: str, value: object) -> None:
        """The callback of the Frame Format block, which GRC calls when a variable in one of its fields changes."""
        warnings.warn(
            f"the format's {name} cannot change while the flowgraph runs, so {value!r} is ignored", stacklevel=2
        )

    def __str__(self) -> str:
        """Short enough for a block in GRC, which shows this text. `repr` has every size."""
        return f"pool {self.pool}, {self.aps} APs" if self.pool else f"{self.users} users, {self.aps} APs"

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
        return coding_of(self).payload_len

    @property
    def constellation(self) -> np.ndarray:
        """(points,) complex64 of unit mean power, indexed by the value of their bits. It is Gray coded."""
        return MODULATIONS[self.modulation].points

    def pilot_of(self, payload: bytes) -> int:
        """The pilot of the pool that a payload chooses. It is the number to give to `pilots`, `encode` and `burst`."""
        if not self.pool:
            raise ValueError("pilot_of needs a format with a pool; without one, each user has its own pilot")
        return int(coding_of(self).packet_code.pilots_of(_checked_payload(payload, self.payload_len)[None])[0])

    def encode(self, user: int, payload: bytes) -> np.ndarray:
        """Turn exactly `payload_len` bytes into the data symbols of `user`, as (data_len,) complex64."""
        whole("user", user, 0, self.users - 1)
        data = _checked_payload(payload, self.payload_len)
        if self.pool and user != self.pilot_of(payload):
            raise ValueError(f"user is {user}, but with a pool it must be pilot_of(payload) = {self.pilot_of(payload)}")
        spare = 8 * self.payload_len - MODULATIONS[self.modulation].bits * self.data_len
        if not self.code and data[-1] % (1 << spare):
            raise ValueError(f"payload must end in {spare} zero bits, for which {self.data_len} symbols have no room")
        return coding_of(self).to_symbols(np.array([user]), data[None])[0]

    def save(self, path: PathLike) -> None:
        """Write the format to a JSON file, including its pilots."""
        write_format(path, described(self), own_pilots(self))

    @classmethod
    def load(cls, path: PathLike) -> "FrameFormat":
        """Read a file that `save` wrote."""
        with reading("format", locate(path)) as file:
            return cls(**read_format(file, FORMAT_KEYWORDS))

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, FrameFormat)
            and described(self) == described(other)
            and np.array_equal(own_pilots(self), own_pilots(other))  # type: ignore[arg-type]
        )

    def __hash__(self) -> int:
        return hash(tuple(sizes(self).values()))


def sizes(fmt: FrameFormat | type[FrameFormat]) -> dict[str, int]:
    """A format's five sizes by name; the class itself gives the defaults."""
    return {name: getattr(fmt, name) for name in SIZE_LIMITS}


def keywords(fmt: FrameFormat) -> dict[str, Any]:
    """The keywords that make this format again."""
    found = {name: getattr(fmt, name) for name in FORMAT_KEYWORDS}
    return found | {"pilots": own_pilots(fmt), "payload_len": fmt._stated_len}


def coding_of(fmt: FrameFormat) -> Coding:
    return Coding(fmt.code, fmt.modulation, fmt.data_len, fmt._stated_len, fmt.crc_bits, fmt.pool, fmt.network_id)


def structure_of(fmt: FrameFormat) -> PoolPilots | None:
    """The structured pilots of a pool, unless the format has a table of its own."""
    return vars(fmt)["_structure"]


def own_pilots(fmt: FrameFormat) -> np.ndarray | None:
    """The table that describes the format's pilots. A pool's own pilots need none."""
    return None if structure_of(fmt) else fmt.pilots


def with_table(fmt: FrameFormat, purpose: str) -> FrameFormat:
    """The same format, whose `pilots` are a plain array. `purpose` names what needs a row for every pilot."""
    if not fmt.pool:
        return fmt
    check_rows(fmt, "pool", fmt.pool, f". {purpose} needs a row for every pilot")
    tabled = copy.copy(fmt)
    vars(tabled)["pilots"] = np.asarray(fmt.pilots)
    return tabled


def check_rows(fmt: FrameFormat, name: str, rows: int, reason: str = "") -> None:
    """Refuse a number of users whose channels or symbols would be too large a matrix."""
    for formula, entries in {
        f"aps × antennas_per_ap × {name}": fmt.antennas * rows,
        f"{name} × (pilot_len + data_len)": rows * fmt.frame_len,
    }.items():
        if entries > MAX_ENTRIES:
            raise ValueError(f"{formula} is {entries}; the limit is {MAX_ENTRIES}{reason}")


def described(fmt: FrameFormat) -> dict[str, Any]:
    """Every keyword but the pilots, as JSON can hold it. Those of release 0.4 appear only if one is in use."""
    waveform = asdict(fmt.waveform) if fmt.waveform else None
    found = {
        **sizes(fmt),
        "waveform": waveform,
        "code": fmt.code,
        "modulation": fmt.modulation,
        "feedback": fmt.feedback,
    }
    if fmt.pool or fmt.crc_bits != 32 or is_shortened(fmt) or fmt.network_id:
        found |= {"pool": fmt.pool, "payload_len": fmt.payload_len if fmt.code else None}
        found |= {"crc_bits": fmt.crc_bits, "network_id": fmt.network_id}
    return found


def is_shortened(fmt: FrameFormat) -> bool:
    """Whether the payload is shorter than the longest that fits."""
    return bool(fmt.code) and fmt.payload_len < coding_of(fmt).packet_code.longest


def _checked_payload(payload: Any, length: int) -> np.ndarray:
    """(length,) uint8, from bytes or an array of them."""
    data = np.frombuffer(bytes(payload), np.uint8) if isinstance(payload, bytes | bytearray | memoryview) else payload
    if not isinstance(data, np.ndarray) or data.dtype != np.uint8 or data.ndim != 1:
        raise ValueError(f"payload is of type {type(payload).__name__}; it must be {length} bytes")
    if len(data) != length:
        raise ValueError(f"payload has {len(data)} bytes; this format carries exactly {length}")
    return data
