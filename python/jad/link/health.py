"""The health of a network: the latest state of each access point and user, and what has changed."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from .._support.text import printable
from ..air.access_point import State

GONE_S = 1.5
"""An access point reports at least once a second, so it is gone after this long."""
SHOWN_USERS, COUNTED_USERS = 20, 100_000
"""The table shows the users who were received last. The counts of many more are kept, but not of every address."""
AP_LEVELS = {
    "beacon SNR (dB)": ("beacon_snr_db", ".1f"),
    "frame SNR (dB)": ("frame_snr_db", ".1f"),
    "offset (Hz)": ("offset_hz", ".0f"),
    "level (dBFS)": ("level_dbfs", ".1f"),
    "clipping": ("clipping", ".2%"),
    "interference (dB)": ("interference_db", ".1f"),
}
"""Columns of the table, each with its field of the state and its number format."""
AP_HEADER = ("access point", "state", *AP_LEVELS, "last seen (s)")
USER_LEVELS = {
    "SNR (dB)": ("snr_db", ".1f", 1),
    "offset (Hz)": ("offset_hz", ".0f", 1),
    "delay (µs)": ("delay_s", ".2f", 1e6),
}
"""The same for the users, each with the factor to its unit."""


class ApRow(NamedTuple):
    """One access point. Its `state` is None if it has never reported."""

    ap: int
    state: State | None
    is_gone: bool = False
    silent_s: float = math.nan


class UserRow(NamedTuple):
    """One user, with the `received` count of its packets or messages, and the latest one's `metadata`."""

    user: int
    received: int
    metadata: dict[str, Any]
    silent_s: float


class Health:
    """Times are in seconds. `expected` access points are listed even before they report, and can be missed."""

    def __init__(self, expected: int) -> None:
        self._expected, self._gone = expected, set[int]()
        self._packets: dict[int, int] = {}
        self._aps: dict[int, tuple[float, State]] = {}
        self._users: dict[int, tuple[float, dict[str, Any]]] = {}

    def note_state(self, ap: int, state: State, now: float) -> Iterator[str]:
        """Take an access point's state, and say what is new."""
        before, self._aps[ap] = self._aps.get(ap), (now, state)
        if before is None or ap in self._gone:
            self._gone.discard(ap)
            yield f"access point {ap} is {'back' if before else 'here'}: {_condition(state)}"
        elif _condition(state) != _condition(before[1]):
            yield f"access point {ap} has changed: {_condition(state)}"

    def note_packet(self, user: int, metadata: dict[str, Any], now: float) -> None:
        self._packets[user] = self._packets.pop(user, 0) + 1
        if len(self._packets) > COUNTED_USERS:
            del self._packets[next(iter(self._packets))]
        self._users.pop(user, None)
        self._users[user] = now, metadata
        if len(self._users) > SHOWN_USERS:
            del self._users[next(iter(self._users))]

    def departures(self, now: float) -> Iterator[str]:
        """Say which access points have fallen silent since the last call."""
        for ap, (seen, _) in self._aps.items():
            if self._expected and now - seen > GONE_S and ap not in self._gone:
                self._gone.add(ap)
                yield f"access point {ap} is gone; {len(self._aps) - len(self._gone)} of {self._expected} are left"

    def ap_rows(self, now: float) -> Iterator[ApRow]:
        for ap in range(self._expected) or sorted(self._aps):
            if ap in self._aps:
                seen, state = self._aps[ap]
                yield ApRow(ap, state, ap in self._gone, now - seen)
            else:
                yield ApRow(ap, None)

    def user_rows(self, now: float) -> Iterator[UserRow]:
        """Those of the users who were received last."""
        for user, (seen, metadata) in sorted(self._users.items()):
            yield UserRow(user, self._packets[user], metadata, now - seen)


def ap_cells(row: ApRow) -> tuple[str, ...]:
    if row.state is None:
        return str(row.ap), "never seen", *[""] * (len(AP_HEADER) - 2)
    levels = (_cell(getattr(row.state, name), form) for name, form in AP_LEVELS.values())
    return str(row.ap), "gone" if row.is_gone else _condition(row.state), *levels, f"{row.silent_s:.1f}"


def user_cells(row: UserRow) -> tuple[str, ...]:
    levels = (_cell(row.metadata.get(name), form, scale) for name, form, scale in USER_LEVELS.values())
    return str(row.user), str(row.received), *levels, f"{row.silent_s:.1f}"


def _condition(state: State) -> str:
    return "locked" if state.locked else f"not locked ({printable(str(state.trouble))})"


def _cell(value: object, form: str, scale: float = 1) -> str:
    return format(scale * value, form) if isinstance(value, int | float) else ""
