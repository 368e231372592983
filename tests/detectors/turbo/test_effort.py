"""The time limit, on a clock that ticks once a reading, and the work that turbo spends on a hopeless frame."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from gnuradio import jad
from gnuradio.jad.detectors import budget
from gnuradio.jad.detectors.turbo import loop
from support import CODED, EASY, FIELD, SMALL

pytestmark = pytest.mark.filterwarnings("ignore:a frame seems to hold")
CROWDED = {"activity": 0.7, "area_m": 60}


@pytest.fixture
def ticks(monkeypatch):
    count = itertools.count()
    monkeypatch.setattr(budget, "clock", lambda: next(count))
    return count


@pytest.mark.parametrize(
    ("scenario", "dc"),
    [
        (jad.Scenario(SMALL, **CROWDED), 0),
        (jad.Scenario(replace(CODED, waveform=jad.Waveform()), **CROWDED, **FIELD), 0),
        (jad.Scenario(CODED, activity=0.2, area_m=60), 300),
    ],
    ids=["uncoded", "coded field", "DC"],
)
def test_a_frame_cut_anywhere_says_so_ends_soon_and_holds_no_wrong_coded_packet(ticks, scenario, dc):
    fmt, frame = scenario.format, scenario.frame(7)
    began = next(ticks)
    whole = jad.make_detector("turbo", fmt, None)(frame.received + dc)
    needed = next(ticks) - began
    assert not whole.timed_out

    delivered = 0
    for limit in np.unique(np.geomspace(1, needed // 2, 30).astype(int)).tolist():
        began = next(ticks)
        found = jad.make_detector("turbo", fmt, None, time_limit_s=limit)(frame.received + dc)
        assert next(ticks) - began < limit + 25
        assert found.timed_out
        assert np.isfinite(found.soft).all() and np.isfinite(found.channel).all()
        assert found.soft[found.active].any(axis=1).all()
        assert (found.active & frame.active).sum() > frame.active.sum() / 4
        if fmt.code:
            assert found.payloads.items() <= frame.payloads.items()
        delivered += len(found.payloads)
    assert delivered > frame.active.sum()

    roomy = jad.make_detector("turbo", fmt, None, time_limit_s=10 * needed)(frame.received + dc)
    assert not roomy.timed_out
    assert np.array_equal(roomy.soft, whole.soft)


def test_the_best_so_far_of_an_easy_frame_is_right_and_its_uncoded_packets_are_marked():
    frame = EASY.frame(7)
    found = jad.make_detector("turbo", SMALL, time_limit_s=1e-9)(frame.received)
    assert found.payloads == frame.payloads
    assert [packet.timed_out for packet in found.packets] == [True] * frame.active.sum()


def test_a_wrong_noise_power_is_still_noticed_under_a_limit():
    with pytest.warns(RuntimeWarning, match="noise_power is 100"):
        assert not jad.make_detector("turbo", SMALL, 100.0, time_limit_s=600)(EASY.frame(7).received).timed_out


@pytest.mark.parametrize("limit", [0, -1, np.nan, "1"])
def test_a_limit_must_be_a_positive_number(limit):
    with pytest.raises(ValueError, match="time_limit_s is"):
        jad.make_detector("turbo", SMALL, time_limit_s=limit)


def test_the_strongest_of_a_crowd_that_passes_for_noise_do_not_fit():
    fmt = jad.FrameFormat(aps=20)
    found = jad.make_detector("turbo", fmt, None)(jad.Scenario(fmt, activity=0.9).frame(7).received)
    assert (found.fits, found.packets) == (False, ())


def test_a_hopeless_frame_on_a_wide_site_gets_few_rounds_and_one_start(monkeypatch):
    rounds, step = [], loop.update_channels
    monkeypatch.setattr(loop, "update_channels", lambda *given: rounds.append(given) or step(*given))
    fmt = jad.FrameFormat(aps=20)
    found = jad.make_detector("turbo", fmt, None)(jad.Scenario(fmt, activity=0.5).frame(7).received)
    assert not found.fits
    assert found.stop_reason == "stalled"
    assert 1 <= len(rounds) <= 6
