"""DU-JAD's early exit, against all its layers."""

from unittest.mock import patch

import numpy as np
import pytest
from gnuradio import jad
from gnuradio.jad.detectors.du_jad import layers
from gnuradio.jad.detectors.du_jad.model import load_model
from support import FIELD


def detected(frame, fmt, **keywords):
    """The detection, and how many layers it took."""
    with patch.object(layers, "units", wraps=layers.units) as units:
        return jad.make_detector("du-jad", fmt, None, **keywords)(frame.received), units.call_count


@pytest.mark.parametrize(
    ("sizes", "radios"),
    [({"aps": 60}, {}), ({"aps": 40, "code": "1/2", "waveform": jad.Waveform()}, FIELD)],
    ids=["ideal", "coded field"],
)
def test_an_easy_frame_takes_few_layers_and_gives_the_same_packets(sizes, radios):
    fmt = jad.FrameFormat(**sizes)
    frame = jad.Scenario(fmt, **radios).frame(7)
    (early, few), (late, all_of_them) = detected(frame, fmt), detected(frame, fmt, early_exit=False)
    assert few <= 6 < all_of_them == 10
    assert set(early.packets) == set(late.packets) == set(frame.packets)


def test_the_channels_are_nearly_as_exact_as_after_all_layers():
    fmt = jad.FrameFormat(aps=60)
    frame = jad.Scenario(fmt).frame(7)
    early, late = (detected(frame, fmt, early_exit=each)[0].channel - frame.channel for each in (True, False))
    assert np.linalg.norm(early[:, frame.active]) < 1.3 * np.linalg.norm(late[:, frame.active])


def test_a_given_model_runs_all_its_layers_unless_told_otherwise():
    fmt = jad.FrameFormat(aps=40)
    frame = jad.Scenario(fmt, activity=0.05).frame(7)
    counts = [detected(frame, fmt, model=load_model(None), early_exit=each)[1] for each in (None, True)]
    assert counts[0] == 10 > counts[1]


def test_a_hard_frame_takes_all_layers():
    fmt = jad.FrameFormat(aps=14)
    frame = jad.Scenario(fmt).frame(7)
    (early, count), (late, _) = detected(frame, fmt), detected(frame, fmt, early_exit=False)
    assert count == 10
    assert np.array_equal(early.soft, late.soft)


def test_a_failed_crc_brings_back_the_skipped_layers():
    fmt = jad.FrameFormat(aps=40, code="1/2", waveform=jad.Waveform())
    frame = jad.Scenario(fmt, **FIELD).frame(107, 26)  # One weak user's decisions are stable under a wrong ramp.
    found, count = detected(frame, fmt)
    assert count > 10
    assert set(found.packets) == set(frame.packets)


def test_a_history_repeats_the_skipped_layers_and_changes_nothing():
    fmt = jad.FrameFormat(aps=40)
    frame = jad.Scenario(fmt, activity=0.05).frame(7)
    (plain, count), (found, _) = (detected(frame, fmt, early_exit=True, history=each) for each in (False, True))
    assert len({each.soft.tobytes() for each in found.history}) == count < len(found.history) == 10
    assert np.array_equal(found.history[-1].soft, plain.soft)


def test_a_frame_stays_until_its_offsets_are_known():
    fmt = jad.FrameFormat(64, 4, 2, 20, 100, waveform=jad.Waveform())
    for index in range(5):
        frame = jad.Scenario(fmt, active_users=3, snr_db=35, area_m=60, offset_hz=280).frame(7, index)
        assert detected(frame, fmt, early_exit=True)[0].offset_hz == pytest.approx(frame.offset_hz, abs=6)
