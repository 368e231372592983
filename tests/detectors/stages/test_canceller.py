"""The parts of the interference stage, against linear algebra and the statistics of noise."""

import numpy as np
import pytest
from gnuradio import jad
from gnuradio.jad.detectors.stages.interference.attribution import holds_our_modulation, matches_pilots
from gnuradio.jad.detectors.stages.interference.courses import Courses, without_courses
from gnuradio.jad.detectors.stages.interference.nulling import Null
from gnuradio.jad.detectors.stages.interference.offset import find_offset
from gnuradio.jad.detectors.stages.interference.trace import find_trace
from gnuradio.jad.detectors.stages.noise import unpredictable_power
from gnuradio.jad.frames.qpsk import QPSK
from support import normal

FMT = jad.FrameFormat(64, 4, 2, 20, 200, waveform=jad.Waveform())


@pytest.fixture
def rng():
    return np.random.default_rng(7)


def likeness(one, other):
    return abs(np.vdot(one, other)) / (np.linalg.norm(one) * np.linalg.norm(other))


@pytest.mark.parametrize("shape", [(8, 20), (8, 220), (80, 50), (2, 64), (1, 64)])
def test_noise_of_any_gains_leaves_no_trace(rng, shape):
    gains = np.geomspace(1e-3, 1e3, shape[0], dtype="f4")[:, None]
    assert (
        sum(
            find_trace(gains * normal(rng, *shape), max(shape[0] // 2, 1), 1.4, 0, True) is not None for _ in range(500)
        )
        <= 1
    )


@pytest.mark.parametrize("support", [np.ones(8), np.arange(8) // 2 == 2], ids=["everywhere", "at one access point"])
def test_a_trace_has_the_direction_and_the_course_of_the_signal(rng, support):
    direction, course = 10 * normal(rng, 8) * support, normal(rng, 220)
    trace = find_trace((np.outer(direction, course) + normal(rng, 8, 220)).astype("c8"), 4, 1.4, 2, True)
    assert not trace.constant
    assert likeness(trace.direction, direction) > 0.999
    assert likeness(trace.course, course) > 0.99


def test_a_null_is_a_projection_that_keeps_the_noise_white(rng):
    direction, noise = normal(rng, 8), np.geomspace(0.1, 10, 8)
    null = Null.towards(direction, noise, normal(rng, 8, 50))
    matrix = null.reflect(np.eye(8))
    np.testing.assert_allclose(np.delete(matrix @ direction, null.antenna), 0, atol=1e-5)
    np.testing.assert_allclose(matrix * noise @ matrix.conj().T, np.diag(noise), atol=1e-5)
    np.testing.assert_allclose(matrix @ matrix, np.eye(8), atol=1e-5)


def test_the_courses_cancel_an_offset_and_a_channel_that_varies_as_least_squares_does(rng):
    reference, (time, subcarrier) = normal(rng, 1, 220), np.divmod(np.arange(220), 5)
    rows = np.vstack([np.ones(220), reference, reference * time / 40, reference * subcarrier**2 / 16])
    noise = normal(rng, 8, 220)
    samples = (30 * normal(rng, 8, 4) @ rows + noise).astype("c8")
    courses = Courses.of(FMT, reference, np.array([True]), [Null.towards(normal(rng, 8), np.ones(8), noise)])
    expected = samples - samples @ np.linalg.pinv(rows) @ rows
    assert np.mean(abs(without_courses(samples, courses.rows, samples) - expected) ** 2) < 0.02
    assert np.mean(abs(without_courses(noise, courses.rows, noise) - noise) ** 2) < 0.002


def test_the_unpredictable_power_is_near_the_noise_under_signals_60_db_stronger(rng):
    noise = np.geomspace(1, 100, 8).repeat(2)
    samples = noise[:, None] ** 0.5 * (1000 * normal(rng, 16, 2) @ normal(rng, 2, 220) + normal(rng, 16, 220))
    assert unpredictable_power(samples, 8) == pytest.approx(noise, rel=0.3)


def test_noise_rarely_matches_a_pilot_and_users_always_do(rng):
    assert sum(matches_pilots(FMT, normal(rng, 220), several=True) for _ in range(2000)) <= 10
    for count in (1, 2, 3):
        users = rng.choice(64, count, replace=False)
        course = np.hstack([FMT.pilots[users], normal(rng, count, 200)]).sum(axis=0) + 0.1 * normal(rng, 220)
        assert matches_pilots(FMT, course, several=True)


def test_our_modulation_is_recognised_in_a_mixture_and_other_signals_are_not(rng):
    ours = QPSK.points[rng.integers(4, size=(3, 220))] * np.exp(0.01j * np.arange(220))
    assert holds_our_modulation(FMT, normal(rng, 3, 3) @ ours + 0.03 * normal(rng, 3, 220), QPSK)
    for others in (normal(rng, 3, 220), np.exp(0.7j * np.arange(220))[None], np.exp(0.01j * np.arange(220) ** 2)[None]):
        assert not holds_our_modulation(FMT, others, QPSK)


def test_only_the_thorough_test_finds_a_weak_offset_under_strong_users(rng):
    samples = 30 * normal(rng, 8, 3) @ normal(rng, 3, 220) + normal(rng, 8, 220)
    assert not find_offset(samples, 20, thorough=True)
    assert not find_offset(samples + 1, 20, thorough=False)
    assert find_offset(samples + 1, 20, thorough=True).constant
