import sys

import numpy as np
import pytest
from gnuradio import jad
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import expit
from support import TOP, errors, frames_of, run

TESTBED = jad.FrameFormat(200, 42, 1, 20, 100)


def rates(scenario, frames, **options):
    counts = errors(jad.make_detector("turbo", scenario.format, **options), frames_of(scenario, frames))
    return counts.rate("symbol_loss").value, counts.rate("uder").value


@pytest.mark.parametrize(
    ("aps", "settings", "lost"),
    [
        (20, {}, 6e-4),
        (30, {}, 1.5e-5),
        (100, {}, 1.5e-5),
        (30, {"channels": "munich.npz"}, 1.1e-3),
        (40, {"activity": 0.3}, 1e-3),
        (40, {"tx_power_w": 1e5}, 1.5e-5),
    ],
)
@pytest.mark.filterwarnings("error")
def test_error_rates(aps, settings, lost):
    measured, uder = rates(jad.Scenario(jad.FrameFormat(aps=aps), **settings), 200 if "channels" in settings else 40)
    assert measured <= lost
    assert uder <= 1e-4


def test_an_open_site_with_as_many_users_as_pilot_symbols(tmp_path):
    run(sys.executable, TOP / "examples" / "open_site.py", tmp_path / "room.npz")
    lost, uder = rates(jad.Scenario(TESTBED, 0.1, channels=tmp_path / "room.npz"), 40)
    assert lost < 0.06
    assert uder < 0.01


def test_more_rounds_mend_hard_frames():
    hard = jad.Scenario(jad.FrameFormat(aps=20), 0.27)
    assert rates(hard, 6)[0] < rates(hard, 6, rounds=1)[0] / 3


@given(
    st.integers(1, 60),
    st.integers(1, 12),
    st.integers(1, 8),
    st.integers(1, 12),
    st.integers(1, 30),
    st.sampled_from([0, 0.1, 0.6, 1]),
    st.sampled_from([1e-6, 0.1, 1e7]),
    st.sampled_from([1.0, None]),
)
@pytest.mark.filterwarnings("error:.*encountered", "ignore:noise_power")
def test_any_format_and_load_gives_finite_values(users, aps, antennas, pilot_len, data_len, activity, power, noise):
    fmt = jad.FrameFormat(users, aps, antennas, pilot_len, data_len)
    found = jad.make_detector("turbo", fmt, noise)(jad.Scenario(fmt, activity, tx_power_w=power).frame().received)
    assert all(np.isfinite(each).all() for each in (found.soft, found.channel, found.llr))
    assert ((found.probability >= 0) & (found.probability <= 1)).all()


@pytest.mark.parametrize("sizes", [(20, 1, 8, 12, 20), (50, 12, 1, 10, 4), (40, 100, 2, 6, 30)])
def test_small_formats_need_no_tuning(sizes):
    assert max(rates(jad.Scenario(jad.FrameFormat(*sizes), 0.06, tx_power_w=100), 60)) < 0.01


@pytest.mark.parametrize("settings", [{"tx_power_w": 1e-3, "activity": 0.1}, {"tx_power_w": 5e-3}])
def test_decisions_given_90_percent_are_right_about_that_often(settings):
    scenario = jad.Scenario(jad.FrameFormat(aps=20), **settings)
    detector, users, bits = jad.make_detector("turbo", scenario.format), [], []
    for frame in frames_of(scenario, 25):
        found = detector(frame.received)
        users.append([np.maximum(found.probability, 1 - found.probability), found.active == frame.active])
        sent = frame.symbols[frame.active]
        ones = np.stack([sent.imag > 0, sent.real > 0], axis=-1).ravel()
        llr = found.llr[frame.active].ravel()
        bits.append([expit(abs(llr)), (llr > 0) == ones])
    for (stated, right), tolerance in ((np.hstack(users), 0.08), (np.hstack(bits), 0.03)):
        chosen = (stated > 0.8) & (stated < 0.96)
        assert chosen.sum() > 50
        assert right[chosen].mean() == pytest.approx(stated[chosen].mean(), abs=tolerance)
