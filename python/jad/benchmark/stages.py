"""The time that each stage of a detector takes. A timer samples the call stack, which hardly slows the detector."""

import signal
import time
from collections import Counter
from collections.abc import Callable
from functools import partial
from types import FrameType
from typing import Any

from ..channel.scenario import Scenario
from ..detectors.du_jad.aids import full_step
from ..detectors.du_jad.layers import run_layers
from ..detectors.stages import activity, amp, covariance, ep, goodness_of_fit, phase_acquisition, scaling
from ..detectors.stages.clusters import detect_in_clusters
from ..detectors.stages.decoding import Decoder
from ..detectors.stages.empty_frame import is_empty
from ..detectors.stages.group_search import search_group
from ..detectors.stages.interference.estimator import InterferenceEstimator
from ..detectors.stages.matched_filter import match_symbols
from ..detectors.stages.rows import search_pool
from ..detectors.stages.sparse_links import SparseLinks
from ..detectors.stages.symbols import detect_symbols, retry_packets
from ..detectors.stages.variation import remove_variation
from ..detectors.turbo import channels, updates
from ..detectors.turbo.easy_round import confirm_symbols, fit_at_once
from ..detectors.turbo.report import report
from .latency import OURS, SEED, Advance, ours

STAGES: dict[str, list[Callable[..., Any]]] = {
    "empty-frame test": [is_empty],
    "scaling": [scaling.observe, scaling.unscale],
    "interference": [
        InterferenceEstimator.initial,
        InterferenceEstimator.extend,
        InterferenceEstimator.refine,
        InterferenceEstimator.refine_on_pilots,
        channels.refine_interference,
        channels.search_interference,
    ],
    "AMP": [amp.amp_estimate, covariance.covariance_estimate],
    "search of the pool": [search_pool],
    "lists of links": [SparseLinks.with_nearest, SparseLinks.with_missed],
    "channels and noise": [channels.update_channels, channels.fit_channels, fit_at_once],
    "phase tracking": [channels.track_radios, full_step, phase_acquisition.acquire_ramps],
    "links' variation": [remove_variation],
    "activity": [updates.update_activity, activity.weigh_users],
    "clusters": [detect_in_clusters],
    "equaliser and EP": [updates.update_symbols, confirm_symbols, detect_symbols, ep.lmmse_equalise],
    "matched filter": [match_symbols],
    "group search": [search_group],
    "decoder": [Decoder.apply, retry_packets],
    "DU-JAD's layers": [run_layers],
    "report": [report],
    "goodness of fit": [goodness_of_fit.judge],
}
"""The functions of each stage. Where one calls another, the time counts for the inner one."""
_NAMES = {function.__code__: name for name, functions in STAGES.items() for function in functions}
INTERVAL_S = 3e-4


def profile(work: Callable[[], object]) -> Counter[str]:
    """The seconds that `work` spends in each stage, and in "other". Call it on the main thread."""
    seconds: Any = Counter()
    last = time.perf_counter()

    def sample(_: int, frame: FrameType | None) -> None:
        """Python runs this only after a kernel has returned, so a sample stands for all the time since the last."""
        nonlocal last
        while frame and frame.f_code not in _NAMES:
            frame = frame.f_back
        before, last = last, time.perf_counter()
        seconds[_NAMES[frame.f_code] if frame else "other"] += last - before

    handler = signal.signal(signal.SIGALRM, sample)
    signal.setitimer(signal.ITIMER_REAL, INTERVAL_S, INTERVAL_S)
    try:
        work()
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, handler)
    sample(0, None)
    return seconds


def by_stage(scenario: Scenario, frames: int, advance: Advance) -> dict[str, dict[str, Any]]:
    """Each detector's mean milliseconds for a frame in each stage, and their share of the total."""
    detectors = {name: ours(name, scenario)[1] for name in OURS}
    totals = {name: Counter[str]() for name in OURS}
    for detector in detectors.values():
        detector(scenario.frame(SEED, frames).received)
    for index in range(frames):
        received = scenario.frame(SEED, index).received
        for name, detector in detectors.items():
            totals[name].update(profile(partial(detector, received)))
        advance()
    rows: dict[str, dict[str, Any]] = {stage: {} for stage in (*STAGES, "other", "total")}
    for name, seconds in totals.items():
        seconds["total"] = seconds.total()
        for stage, row in rows.items():
            row |= {f"{name} ms": 1e3 * seconds[stage] / frames, f"{name} share": seconds[stage] / seconds["total"]}
    return rows
