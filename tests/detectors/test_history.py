from dataclasses import replace

import numpy as np
import pytest
from gnuradio import jad
from support import CODED, EASY, SMALL


@pytest.mark.parametrize("name", ["turbo", "du-jad", "fbs-zf", "amp-zf", "joint-fbs", "box-fbs", "covariance-zf"])
@pytest.mark.parametrize(("noise", "interferers"), [(1e-6, 0), (None, 1)])
def test_a_history_changes_nothing_and_ends_in_the_result(name, noise, interferers):
    frame = jad.Scenario(CODED, 0.15, area_m=60, interferers=interferers).frame(7)
    plain, found = (
        jad.make_detector(name, CODED, noise, history=each)(1e-3 * frame.received) for each in (False, True)
    )
    assert plain.history == ()
    for each in (found, found.history[-1]):
        assert all(np.array_equal(getattr(each, part), getattr(plain, part)) for part in ("active", "soft", "channel"))
        assert each.payloads == frame.payloads
    assert found.history[0].history == ()


@pytest.mark.parametrize("name", ["fbs-zf", "amp-zf", "joint-fbs", "covariance-zf"])
def test_an_entry_is_what_that_many_iterations_give(name):
    received = replace(EASY, activity=0.4).frame(7).received
    history = jad.make_detector(name, SMALL, iterations=4, history=True)(received).history
    assert len(history) == 4
    for count in (1, 3):
        found = jad.make_detector(name, SMALL, iterations=count)(received)
        assert np.array_equal(history[count - 1].soft, found.soft)
        assert np.array_equal(history[count - 1].channel, found.channel)


@pytest.mark.parametrize("name", ["turbo", "du-jad"])
def test_the_errors_fall_along_the_history(name):
    frame = (scenario := jad.Scenario(jad.FrameFormat(aps=20), active_users=100)).frame(7, 1)
    history = jad.make_detector(name, scenario.format, history=True)(frame.received).history
    first, *_, last = (jad.ErrorCounts.of(frame, each).aser.errors for each in history)
    assert last < first / 3
    assert len(history) == 10 or name == "turbo"


def test_a_history_that_would_fill_the_memory_is_refused():
    with pytest.raises(ValueError, match="100000 steps could exceed 8 GiB"):
        jad.make_detector("amp-zf", jad.FrameFormat(), iterations=100_000, history=True)
