"""What is measured of one detector at one point. Outcomes add up."""

import warnings
from dataclasses import asdict, dataclass, field, fields
from typing import Any

import numpy as np
from scipy.special import expit, stdtrit

from .._support.checks import real, whole
from ..detectors.own_algorithm import checked_part, checked_probability
from ..frames.compact_channel import CompactChannel
from ..frames.compact_rows import CompactRows, stored
from ..frames.frame import Frame, coding_in
from ..metrics import CONFIDENCE, RATES, ErrorCounts, Tally
from .packing import pack, unpack

THRESHOLDS = expit(np.arange(-16, 16.1, 0.5))
"""The probabilities at which misses and false alarms are counted. Part of the file format."""


@dataclass(frozen=True)
class Mean:
    """A quantity's sum and summed square over `count` frames."""

    count: int = 0
    total: float = 0.0
    squares: float = 0.0

    @classmethod
    def of(cls, value: float) -> "Mean":
        return cls(1, value, value**2)

    def __add__(self, other: "Mean") -> "Mean":
        return Mean(self.count + other.count, self.total + other.total, self.squares + other.squares)

    def interval(self) -> tuple[float, float, float] | None:
        """The mean and Student's interval, which a single frame leaves at the mean."""
        if not self.count:
            return None
        mean, freedom = self.total / self.count, max(self.count - 1, 1)
        spread = (max(self.squares / self.count - mean**2, 0) / freedom) ** 0.5
        margin = float(stdtrit(freedom, (1 + CONFIDENCE) / 2)) * spread
        return mean, max(mean - margin, 0.0), mean + margin


MEANS = {"nmse": "channel NMSE", "seconds": "seconds a frame", "delivered_bytes": "bytes delivered a frame"}
METRICS = RATES | MEANS
NOT_IN_VERSION_1 = ("wrong_packets", "crc_failures", "delivered_bytes")
_NO_USERS = (0,) * (len(THRESHOLDS) + 1)


@dataclass(frozen=True)
class Outcome:
    """Counts and means over frames.

    Attributes:
        nmse: ‖Ĥ − H‖² / ‖H‖² of frames with users, if the detector gives a channel. Ĥ has the estimates of the detected
            users, and zeros for all others.
        delivered_bytes: of the payloads that arrived as they were sent.
        active, silent: how many such users had a probability above exactly i of THRESHOLDS.
        products: (4, bins) the sums over the frames of c² and c n, for the active and then for the silent users. Of a
            frame's n such users, c are in this bin or a lower one. Files of the versions 1 and 2 lack them.
    """

    counts: ErrorCounts = field(default_factory=ErrorCounts)
    nmse: Mean = field(default_factory=Mean)
    seconds: Mean = field(default_factory=Mean)
    delivered_bytes: Mean = field(default_factory=Mean)
    active: tuple[int, ...] = _NO_USERS
    silent: tuple[int, ...] = _NO_USERS
    products: np.ndarray | None = field(default_factory=lambda: np.zeros((4, len(_NO_USERS)), int), compare=False)

    def __add__(self, other: "Outcome") -> "Outcome":
        active, silent = (
            tuple(np.add(getattr(self, name), getattr(other, name)).tolist()) for name in ("active", "silent")
        )
        nmse, seconds, delivered = (getattr(self, name) + getattr(other, name) for name in MEANS)
        products = None if self.products is None or other.products is None else self.products + other.products
        return Outcome(self.counts + other.counts, nmse, seconds, delivered, active, silent, products)

    def record(self) -> dict[str, Any]:
        """As a result file holds it."""
        return asdict(self) | {"products": None if self.products is None else pack(self.products)}


def measure(frame: Frame, found: Any, seconds: float) -> Outcome:
    """`found` needs `active` and `soft`; `channel` and `probability` are used if it has them."""
    users = len(frame.active)
    detected = checked_part(found, "active", bool, users)
    counts = ErrorCounts.of(frame, found)
    soft = stored(found, "soft")
    if not isinstance(soft, CompactRows) and np.isnan(np.asarray(soft)[frame.active]).any():
        warnings.warn("the detector's soft symbols hold NaN, which counts as a guess", stacklevel=1)
    arrived = counts.packet_loss.trials - counts.packet_loss.errors
    delivered = arrived * coding_in(frame).payload_len
    nmse = _nmse(frame, found, detected)
    probability = checked_probability(found, users)
    bins = np.searchsorted(THRESHOLDS, np.asarray(found.active if probability is None else probability, float))
    active, silent = (
        tuple(np.bincount(bins[of], minlength=len(_NO_USERS)).tolist()) for of in (frame.active, ~frame.active)
    )
    below = np.cumsum([active, silent], axis=1)
    products = np.array([row * factor for row in below for factor in (row, row[-1])])
    return Outcome(counts, nmse, Mean.of(seconds), Mean.of(delivered), active, silent, products)


def _nmse(frame: Frame, found: Any, detected: Any) -> Mean:
    channel = stored(found, "channel")
    if not isinstance(channel, CompactChannel):
        channel = checked_part(found, "channel", np.complex64, len(frame.received), len(detected))
    users = np.flatnonzero(frame.active | detected)
    truth = CompactChannel.of(stored(frame, "channel")).columns(users).astype(complex)
    if channel is None or not truth.any():
        return Mean()
    error = CompactChannel.of(channel).columns(users) * detected[users] - truth
    return Mean.of(float((abs(error) ** 2).sum() / (abs(truth) ** 2).sum()))


def restore(record: dict[str, Any]) -> Outcome:
    """The inverse of `Outcome.record`, with every number checked. What an old file never counted has no trials."""
    tallies = {
        name: Tally(*(whole(f"{name}.{part.name}", record["counts"][name][part.name], 0) for part in fields(Tally)))
        for name in RATES
        if name in record["counts"] or name not in NOT_IN_VERSION_1
    }
    if any(tally.errors > tally.trials for tally in tallies.values()):
        raise ValueError("a result has more errors than trials")
    means = {
        name: Mean(
            whole(f"{name}.count", record[name]["count"], 0),
            *(real(f"{name}.{p}", record[name][p], 0) for p in ("total", "squares")),
        )
        for name in MEANS
        if name in record or name not in NOT_IN_VERSION_1
    }
    active, silent = (tuple(whole(name, count, 0) for count in record[name]) for name in ("active", "silent"))
    if not len(active) == len(silent) == len(_NO_USERS):
        raise ValueError(f"a result's active and silent must each hold {len(_NO_USERS)} counts")
    counts = ErrorCounts(whole("frames", record["counts"]["frames"], 0), **tallies)
    products = None if counts.frames else Outcome().products
    if record.get("products") is not None:
        products = unpack(record["products"], len(_NO_USERS)).reshape(4, len(_NO_USERS))
    return Outcome(counts, **means, active=active, silent=silent, products=products)
