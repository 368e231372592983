"""When a detection should be repeated without a foreign signal.

The users' own errors leave traces too, above all while the detection is still under way. A false alarm costs only time,
because each suspect is examined after the next detection.
"""

from dataclasses import dataclass

import numpy as np

from ...._kernels import row_energy, row_sums
from ....frames.format import FrameFormat
from ..explanation import Explanation
from ..links import DenseLinks
from .attribution import CHANCE, matches_pilots, pilots_tell_users_apart
from .courses import Courses, without_courses
from .offset import find_offset
from .trace import Trace, find_trace


@dataclass(frozen=True)
class WatchConfig:
    """The thresholds. Each lies above what Rayleigh, ray-traced and line-of-sight channels gave without interferers.

    Attributes:
        unfinished, finished: for `find_trace`, on the residual of a stage that has not converged and of one that has.
        gap: before the detection has ended, the strongest direction must also be this much stronger than the third.
            On an open site, AMP leaves many strong directions, which are all users.
        later: the factor on the thresholds once a signal has been suppressed, since that colours the noise a little.
        in_pilots, in_data: the least power of a trace in these parts of the frame, as a share of the strongest user
            in its direction. Symbol errors leave nothing in the pilots, so a much weaker trace counts there.
            It must be four times as strong while the detection is unfinished, or if a signal has been suppressed.
    """

    unfinished: float = 1.5
    finished: float = 1.4
    gap: float = 2.0
    later: float = 1.2
    in_pilots: float = 0.06
    in_data: float = 0.6


def trace_in_pilots(
    fmt: FrameFormat, residual: np.ndarray, courses: Courses | None, config: WatchConfig, done: bool
) -> Trace | None:
    """The trace in AMP's `residual` (MP, R_P), unless it is a pilot, or is known from the `courses`."""
    if not pilots_tell_users_apart(fmt):
        return None
    threshold = (config.finished if done else config.unfinished) * (config.later if courses else 1)
    trace = find_trace(residual, fmt.aps, threshold, config.gap, dc=False)
    if trace is None or matches_pilots(fmt, trace.course):
        return None
    known = courses and (
        _lies_in(trace.course, courses.rows[:, : fmt.pilot_len]) or _is_caused_by_a_null(trace, residual, courses)
    )
    return None if known else trace


def _is_caused_by_a_null(trace: Trace, residual: np.ndarray, courses: Courses) -> bool:
    """Whether a null has caused the trace. It adds a little to every channel, which the weak links' prior rejects."""
    weight = (row_energy(residual) + 1e-30) ** -0.5
    return _lies_in(trace.direction * weight, courses.directions * weight)


def _lies_in(vector: np.ndarray, rows: np.ndarray) -> bool:
    """Whether the share of `vector` in the main directions of `rows` is nearer to 1 than to chance."""
    if not len(rows):
        return False
    _, size, basis = np.linalg.svd(rows, full_matrices=False)
    basis = basis[size > 0.1 * size[0]]
    share = np.linalg.norm(basis.conj() @ vector) ** 2 / np.vdot(vector, vector).real
    return bool(2 * share > 1 + len(basis) / len(vector))


def trace_in_frame(
    fmt: FrameFormat,
    residual: np.ndarray,
    links: DenseLinks,
    channel: np.ndarray,
    courses: Courses | None,
    config: WatchConfig,
    done: bool,
) -> Trace | None:
    """The trace in `residual` (MP, R) beside the `courses`, unless it is an error of the users with this `channel`."""
    if courses:
        residual = without_courses(residual, courses.rows, residual, chance=0)
    threshold = (config.finished if done else config.unfinished) * (config.later if courses else 1)
    trace = find_trace(residual, fmt.aps, threshold, 0 if done else config.gap, dc=done and not courses)
    if trace is None or trace.constant:
        return trace
    if courses and _is_caused_by_a_null(trace, residual, courses):
        return None
    beam = trace.direction.conj() / (row_energy(residual) + 1e-30)
    by_chance = -np.log(CHANCE) / fmt.frame_len
    beam *= (beam * trace.direction).real > by_chance
    gains = links.matched(channel, beam.conj().astype(np.complex64)[:, None]).astype(complex)
    power, user = abs(beam @ residual) ** 2, np.max(abs(gains) ** 2, initial=0)
    in_pilots = config.in_pilots * (1 if done and not courses else 4)
    return trace if power[: fmt.pilot_len].mean() / in_pilots > user or power.mean() > config.in_data * user else None


def trace_in_explanation(
    fmt: FrameFormat,
    samples: np.ndarray,
    explained: Explanation,
    courses: Courses | None = None,
    config: WatchConfig = WatchConfig(),
) -> Trace | None:
    """The trace in a finished detection of `samples` (MP, R), in their units."""
    links, channel = explained.links, explained.channel
    constant = abs(row_sums(explained.sent[:, fmt.pilot_len :])) > 0.4 * fmt.data_len
    # An offset can pass for a user with constant data. It can also make a detector fail, which spreads it over others.
    doubt = not courses and (constant.any() or not (explained.converged() and explained.found.fits))
    if doubt and (offset := find_offset(samples, fmt.pilot_len, thorough=True)):
        return offset
    if fmt.code and len(explained.payloads) < len(explained.sent):
        # With a code, only a user whose CRC holds can excuse a trace.
        links, channel = links.take(explained.decoded().nonzero()[0], channel)
    trace = trace_in_frame(fmt, explained.residual, links, channel, courses, config, done=True)
    return trace and trace.scaled(explained.scale)
