"""The health of a network: the latest state of each access point and user, and what has changed."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

from .._support.text import printable
from ..air.access_point import State

GONE_S = 1.5
"""An access point reports at least once a second, so it is gone after this long."""
SHOWN_USERS = 20
_AP_LEVELS = {
    "beacon SNR (dB)": ("beacon_snr_db", ".1f"),
    "frame SNR (dB)": ("frame_snr_db", ".1f"),
    "offset (Hz)": ("offset_hz", ".0f"),
    "level (dBFS)": ("level_dbfs", ".1f"),
    "clipping": ("clipping", ".2%"),
    "interference (dB)": ("interference_db", ".1f"),
}
"""Columns of the table, each with its field of the state and its number format."""
AP_HEADER = ("access point", "state", *_AP_LEVELS, "last seen (s)")
USER_HEADER = ("user", "packets", "SNR (dB)", "offset (Hz)", "delay (µs)", "last seen (s)")


class Health:
    """Times are in seconds. `expected` access points are listed even before they report, and can be missed."""

    def __init__(self, expected: int) -> None:
        self._expected, self._gone, self._packets = expected, set[int](), Counter[int]()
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
        self._packets[user] += 1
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

    def ap_rows(self, now: float) -> Iterator[tuple[str, ...]]:
        for ap in range(self._expected) or sorted(self._aps):
            if ap not in self._aps:
                yield str(ap), "never seen", *[""] * (len(AP_HEADER) - 2)
                continue
            seen, state = self._aps[ap]
            levels = (_cell(getattr(state, name), form) for name, form in _AP_LEVELS.values())
            condition = "gone" if ap in self._gone else _condition(state)
            yield str(ap), condition, *levels, f"{now - seen:.1f}"

    def user_rows(self, now: float) -> Iterator[tuple[str, ...]]:
        """Those of the users who were received last."""
        for user, (seen, meta) in sorted(self._users.items()):
            levels = _cell(meta.get("snr_db"), ".1f"), _cell(meta.get("offset_hz"), ".0f")
            delay = _cell(meta.get("delay_s"), ".2f", 1e6)
            yield str(user), str(self._packets[user]), *levels, delay, f"{now - seen:.1f}"


def _condition(state: State) -> str:
    return "locked" if state.locked else f"not locked ({printable(str(state.trouble))})"


def _cell(value: object, form: str, scale: float = 1) -> str:
    return format(scale * value, form) if isinstance(value, int | float) else ""
