"""The sizes and pilots that transmitters and receiver agree on."""

import os
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from .._support.checks import whole
from .._support.files import PathLike
from .pilot_files import read_pilots
from .pilots import default_pilots, normalised

SIZE_LIMITS = {"users": 100_000, "aps": 4096, "antennas_per_ap": 256, "pilot_len": 4096, "data_len": 100_000}
MAX_ENTRIES = 2**25
"""The most entries in any one matrix of a frame: 256 MiB of complex64."""


@dataclass(frozen=True, init=False, eq=False)
class FrameFormat:
    """The shape of a frame.

    Attributes:
        users: N, the devices that may transmit.
        aps: P, the access points.
        antennas_per_ap: M.
        pilot_len: R_P, the pilot symbols that open a frame.
        data_len: R_D, the QPSK symbols that follow them.
        pilots: (users, pilot_len) complex64, each row of energy `pilot_len`. Give an array or a file at any scale,
            or None for the default pilots.
    """

    users: int = 400
    aps: int = 60
    antennas_per_ap: int = 4
    pilot_len: int = 50
    data_len: int = 200
    pilots: np.ndarray = field(repr=False, kw_only=True)

    def __init__(
        self,
        users: int = users,
        aps: int = aps,
        antennas_per_ap: int = antennas_per_ap,
        pilot_len: int = pilot_len,
        data_len: int = data_len,
        pilots: ArrayLike | PathLike | None = None,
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

        shape = (self.users, self.pilot_len)
        if pilots is None:
            pilots = default_pilots(*shape)
        elif isinstance(pilots, str | os.PathLike):
            pilots = read_pilots(pilots, shape)
        object.__setattr__(self, "pilots", normalised(pilots, shape))

    @property
    def antennas(self) -> int:
        """MP, the antennas of all access points."""
        return self.aps * self.antennas_per_ap

    @property
    def frame_len(self) -> int:
        """R, the symbols of a frame."""
        return self.pilot_len + self.data_len

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, FrameFormat) and sizes(self) == sizes(other) and np.array_equal(self.pilots, other.pilots)
        )

    def __hash__(self) -> int:
        return hash(tuple(sizes(self).values()))


def sizes(fmt: FrameFormat | type[FrameFormat]) -> dict[str, int]:
    """A format's five sizes by name; the class itself gives the defaults."""
    return {name: getattr(fmt, name) for name in SIZE_LIMITS}
