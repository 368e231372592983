"""Numbers for comparisons: the receiver operating characteristic (ROC), and the ratio of two detectors' errors."""

import math
from typing import Any

import numpy as np

from .._support.checks import one_of
from ..metrics import RATES, Tally
from .outcome import NOT_IN_VERSION_1, THRESHOLDS, Outcome
from .results import Key, Results
from .shares import Moments, share_interval


def roc_records(results: Results) -> list[dict[str, Any]]:
    """One record for each point, detector and threshold."""
    rows = []
    for (point, line), outcome in results.outcomes.items():
        misses, false_alarms = _roc_moments(outcome)
        for threshold, missed, false in zip(THRESHOLDS.tolist(), misses, false_alarms, strict=True):
            row = {**results.named(point), "detector": line, "threshold": threshold}
            rows.append(row | _share("misses", missed) | _share("false_alarms", false))
    return rows


def _share(name: str, sums: Moments) -> dict[str, Any]:
    trials = sums.a + sums.b
    low, high = share_interval(sums)
    parts = {"": sums.a / trials if trials else None, "_low": low, "_high": high, "_errors": sums.a, "_trials": trials}
    return {name + suffix: value for suffix, value in parts.items()}


def _roc_moments(outcome: Outcome) -> tuple[list[Moments], list[Moments]]:
    """For each of THRESHOLDS, the misses beside the detections, and the false alarms beside the right rejections."""
    frames = outcome.counts.frames
    active = np.cumsum(outcome.active).tolist()
    silent = np.cumsum(outcome.silent).tolist()
    if outcome.products is None:
        misses = _as_bursty_as(outcome.counts.misses, frames, active[:-1], active[-1])
        above = [silent[-1] - below for below in silent[:-1]]
        return misses, _as_bursty_as(outcome.counts.false_alarms, frames, above, silent[-1])
    products = outcome.products.tolist()
    rejections = _below_and_above(frames, silent, *products[2:])
    false_alarms = [each._replace(a=each.b, b=each.a, aa=each.bb, bb=each.aa) for each in rejections]
    return _below_and_above(frames, active, *products[:2]), false_alarms


def _below_and_above(frames: int, below: list[int], squares: list[int], with_all: list[int]) -> list[Moments]:
    """The moments of a = c and b = n − c, from the sums of c, c² and c n. Their last entries have c = n."""
    moments = []
    for c, cc, cn in list(zip(below, squares, with_all, strict=True))[:-1]:
        moments.append(Moments(frames, c, below[-1] - c, cc, cn - cc, squares[-1] - 2 * cn + cc))
    return moments


def _as_bursty_as(tally: Tally, frames: int, errors: list[int], trials: int) -> list[Moments]:
    """For a file without the products. The errors come in bursts of the size that the detector's own threshold gave."""
    burst = max(tally.squares / tally.errors - tally.errors / frames, 1) if tally.errors else 1
    return [Moments(frames, each, trials - each, burst * each, 0, burst * (trials - each)) for each in errors]


def ratio_records(results: Results, line: str, reference: str, metric: str) -> list[dict[str, Any]]:
    """One record for each point that both detectors have."""
    one_of("metric", metric, RATES)
    one_of("detector", line, results.study.detectors)
    one_of("reference", reference, results.study.detectors)
    rows = []
    for point in results.points():
        ours, theirs = (point, line), (point, reference)
        if ours in results.outcomes and theirs in results.outcomes:
            row = {**results.named(point), "detector": line, "reference": reference, "metric": metric}
            rows.append(row | _ratio(results, ours, theirs, metric))
    if not rows:
        raise ValueError(f"there is no point at which both {line} and {reference} were measured")
    return rows


def _ratio(results: Results, ours: Key, theirs: Key, metric: str) -> dict[str, Any]:
    """A paired interval is used if it rests on at least half of the frames. An older file may have fewer, or none."""
    paired = _paired(results, ours, theirs, metric)
    separate = _separate(results.outcomes[ours], results.outcomes[theirs], metric)
    is_paired = paired.frames > 0 and 2 * paired.frames >= separate.frames
    sums = paired if is_paired else separate
    low, high = map(_odds, share_interval(sums))
    ratio = sums.a / sums.b if sums.b else math.inf if sums.a else None
    counts = {"errors": round(sums.a), "reference_errors": round(sums.b), "frames": sums.frames}
    return {"ratio": ratio, "ratio_low": low, "ratio_high": high, **counts, "paired": is_paired}


def _odds(share: float) -> float:
    return share / (1 - share) if share < 1 else math.inf


def _paired(results: Results, ours: Key, theirs: Key, metric: str) -> Moments:
    """From the frames that both detectors have seen."""
    first, second = results.by_frame.get(ours, {}), results.by_frame.get(theirs, {})
    pairs = [np.zeros((2, 0))]
    for seed in sorted(first.keys() & second.keys()):
        both = first[seed], second[seed]
        frames = range(max(each.frames.start for each in both), min(each.frames.stop for each in both))
        if frames:
            pairs.append(np.array([each.of(metric, frames) for each in both]))
    a, b = np.hstack(pairs)
    return Moments(len(a), *map(float, (a.sum(), b.sum(), a @ a, a @ b, b @ b)))


def _separate(ours: Outcome, theirs: Outcome, metric: str) -> Moments:
    """As if the detectors had seen independent frames. Their counts are scaled to the smaller number of frames."""
    counted = [each.counts.frames for each in (ours, theirs)]
    if metric in NOT_IN_VERSION_1:  # It was counted only in the frames that also gave this mean.
        counted = [each.delivered_bytes.count for each in (ours, theirs)]
    frames = min(counted)
    if not frames:
        return Moments(0, 0, 0, 0, 0, 0)
    means, squares = [], []
    for outcome, count in zip((ours, theirs), counted, strict=True):
        tally = getattr(outcome.counts, metric)
        mean = tally.errors / count
        variance = tally.squares / count - mean**2
        means.append(mean)
        squares.append(frames * (mean**2 + variance * frames / count))
    a, b = means
    return Moments(frames, frames * a, frames * b, squares[0], frames * a * b, squares[1])
