"""Error counts, and rates with confidence intervals over frames."""

from collections.abc import Collection
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

import numpy as np
from scipy.special import gammaincinv

from .frames.compact_rows import CompactRows, stored
from .frames.frame import Detection, Frame, coding_in
from .frames.modulations import MODULATIONS
from .frames.packets import Packet, as_packets
from .frames.payloads import Coding

CONFIDENCE = 0.95


class Truth(NamedTuple):
    """What was sent: `active` (users,), `symbols` (users, data_len), and the `packets`, or None to decode those."""

    active: np.ndarray
    symbols: Any
    packets: Collection[Packet] | None = None


class Rate(NamedTuple):
    """An error rate and its 95% interval. With no errors, `high` is an upper bound; with no trials, `value` is NaN."""

    value: float
    low: float
    high: float
    errors: int
    trials: int

    def __str__(self) -> str:
        if not self.trials:
            return "n/a"
        if self.errors:
            return f"{self.value:.1e} [{self.low:.1e}, {self.high:.1e}]"
        count = (
            str(self.trials) if self.trials < 10_000 else f"{self.trials:.1e}".replace("e+0", "e").replace("e+", "e")
        )
        return f"none in {count} [0, {self.high:.1e}]"


@dataclass(frozen=True)
class Tally:
    """One kind of error, summed over frames.

    Attributes:
        squares: the sum of each frame's errors squared, which shows how bursty they are.
        frames: the frames that had any.
    """

    errors: int = 0
    trials: int = 0
    squares: int = 0
    frames: int = 0

    @classmethod
    def of_frame(cls, errors: int | np.integer, trials: int | np.integer) -> "Tally":
        return cls(int(errors), int(trials), int(errors) ** 2, int(errors > 0))

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(
            self.errors + other.errors,
            self.trials + other.trials,
            self.squares + other.squares,
            self.frames + other.frames,
        )

    def rate(self, frames: int, burst: float) -> Rate:
        """The gamma interval of Fay and Feuer, with a frame's errors as one event.

        Its upper end allows for one more bad frame than was seen: twice a typical one, and at least `burst` errors.
        """
        if not self.trials:
            return Rate(float("nan"), 0.0, 1.0, 0, 0)
        tail, low, variance = (1 - CONFIDENCE) / 2, 0.0, 0.0
        if self.errors:
            between = (self.squares - self.errors**2 / frames) * frames / (frames - 1) if frames > 1 else self.squares
            variance = max(between, self.errors)
            low = _gamma_quantile(tail, self.errors, variance)
            burst = max(burst, 2 * variance / self.errors - 1)
        high = _gamma_quantile(1 - tail, self.errors + burst, variance + burst**2)
        return Rate(
            self.errors / self.trials, low / self.trials, min(high / self.trials, 1.0), self.errors, self.trials
        )


def _gamma_quantile(level: float, mean: float, variance: float) -> float:
    return float(gammaincinv(mean**2 / variance, level)) * variance / mean


@dataclass(frozen=True)
class ErrorCounts:
    """The errors of any number of frames. Add counts with `+` or `sum`, and read them with `rate`.

    Attributes:
        uder: Wrong decisions about activity, out of all users.
        aser: Wrong symbols, out of the active users' symbols. As in the paper, a correctly estimated symbol is
            no error, even if its user was missed.
        symbol_loss: The same, but a missed user loses all of its symbols.
        misses: Undetected users, out of the active users.
        false_alarms: Users declared active, out of the silent users.
        packet_loss: Sent packets that are not among the detection's `packets`, out of all sent packets.
        wrong_packets: Those of the detection's `packets` that nobody sent, out of all of them.
        crc_failures: Users whose CRC does not hold, out of those detected. Without a code, nothing is counted.
    """

    frames: int = 0
    uder: Tally = field(default_factory=Tally)
    aser: Tally = field(default_factory=Tally)
    symbol_loss: Tally = field(default_factory=Tally)
    misses: Tally = field(default_factory=Tally)
    false_alarms: Tally = field(default_factory=Tally)
    packet_loss: Tally = field(default_factory=Tally)
    wrong_packets: Tally = field(default_factory=Tally)
    crc_failures: Tally = field(default_factory=Tally)

    @classmethod
    def of(cls, frame: Frame, found: Detection) -> "ErrorCounts":
        """Count the errors of one detection against the ground truth of its frame."""
        sent = Truth(frame.active, stored(frame, "symbols"), frame.packets)
        return count_errors(sent, found.active, stored(found, "soft"), coding_in(frame), _packets(frame, found))

    def __add__(self, other: "ErrorCounts") -> "ErrorCounts":
        return ErrorCounts(*(getattr(self, each.name) + getattr(other, each.name) for each in fields(self)))

    def __radd__(self, other: int) -> "ErrorCounts":
        """`sum` starts from the number 0."""
        return self if isinstance(other, int) and other == 0 else NotImplemented

    def rate(self, name: str) -> Rate:
        """Return the named rate. It has `value`, `low` and `high` (the 95% interval), `errors` and `trials`."""
        if name not in RATES:
            raise ValueError(f"name is {name!r}; it must be one of {', '.join(RATES)}")
        # Symbols are lost a packet at a time, so one unseen event can cost that many.
        burst = self.aser.trials / max(self.misses.trials, 1) if name in ("aser", "symbol_loss") else 1
        return getattr(self, name).rate(self.frames, burst)


RATES = {
    "uder": "UDER",
    "aser": "ASER",
    "symbol_loss": "symbols lost",
    "misses": "misses",
    "false_alarms": "false alarms",
    "packet_loss": "packet loss",
    "wrong_packets": "wrong packets",
    "crc_failures": "CRC failures",
}
"""Each rate's name, and its label."""


def shown_rates(*counts: ErrorCounts) -> dict[str, str]:
    """RATES for a table, which has no row for a CRC that was never tried."""
    checked = any(each.crc_failures.trials for each in counts)
    return {name: label for name, label in RATES.items() if checked or name != "crc_failures"}


def _packets(frame: Frame, found: Any) -> tuple[Packet, ...] | None:
    """The packets of a detection. It is None for a user's own result that does not know the frame's code."""
    is_bare = isinstance(found, Detection) and coding_in(found) != coding_in(frame)
    return None if is_bare else getattr(found, "packets", None)


def count_errors(
    truth: Truth, found_active: np.ndarray, found_soft: Any, coding: Coding, delivered: Collection[Packet] | None = None
) -> ErrorCounts:
    """One frame's errors, from the detected activity (users,) and symbols (users, data_len).

    `delivered` holds the packets that came out. With None, they are decoded from `found_soft`.
    """
    sent, found = np.asarray(truth.active, bool), np.asarray(found_active, bool)
    users, length = truth.symbols.shape
    if not isinstance(found_soft, CompactRows):
        found_soft = np.asarray(found_soft)
    if found.shape != (users,) or found_soft.shape != (users, length):
        raise ValueError(
            f"the detection's active and soft have shapes {found.shape} and {found_soft.shape};"
            f" they must be {(users,)} and {(users, length)}"
        )
    values = MODULATIONS[coding.modulation].values
    wrong = (values(truth.symbols[sent]) != values(found_soft[sent])).sum(axis=1)
    lost = np.where(found[sent], wrong, length)
    active, misses, false_alarms = sent.sum(), (sent & ~found).sum(), (found & ~sent).sum()
    if delivered is None:
        delivered = as_packets(coding.to_payloads(found, found_soft))
    packets = as_packets(coding.to_payloads(sent, truth.symbols)) if truth.packets is None else truth.packets
    # Two devices of a pool that send the same payload send one packet.
    distinct = {(each.user, each.payload) for each in packets}
    right = len(distinct & {(each.user, each.payload) for each in delivered})
    sent_count = len(distinct) if coding.pool else active
    checked = found.sum() if coding.code else 0
    return ErrorCounts(
        frames=1,
        uder=Tally.of_frame(misses + false_alarms, users),
        aser=Tally.of_frame(wrong.sum(), active * length),
        symbol_loss=Tally.of_frame(lost.sum(), active * length),
        misses=Tally.of_frame(misses, active),
        false_alarms=Tally.of_frame(false_alarms, users - active),
        packet_loss=Tally.of_frame(sent_count - right, sent_count),
        wrong_packets=Tally.of_frame(len(delivered) - right, len(delivered)),
        crc_failures=Tally.of_frame(max(checked - len({each.user for each in delivered}), 0), checked),
    )


def as_record(counts: ErrorCounts) -> dict[str, float | int | None]:
    """Every rate with its interval and counts, flat, for JSON, CSV and messages. A rate without trials is None."""
    record: dict[str, float | int | None] = {"frames": counts.frames}
    for name in RATES:
        rate = counts.rate(name)
        record[name] = rate.value if rate.trials else None
        record |= {f"{name}_{part}": getattr(rate, part) for part in Rate._fields[1:]}
    return record
