"""The quick test for a frame of noise alone."""

from dataclasses import replace

import numpy as np
import pytest
from gnuradio import jad
from gnuradio.jad.detectors.stages.empty_frame import FALSE_ALARM, is_empty, pilot_evidence
from gnuradio.jad.detectors.stages.scaling import Received
from support import FIELD, normal

TESTBED = jad.FrameFormat(64, 4, 2, 20, 200, code="1/2", waveform=jad.Waveform())
FORMATS = [TESTBED, jad.FrameFormat(aps=20), jad.FrameFormat(16, 1, 1, 20, 100, code="1/3")]


@pytest.mark.parametrize("fmt", FORMATS)
@pytest.mark.parametrize("dead", [0, 0.75])
def test_noise_of_any_level_on_each_antenna_is_empty(fmt, dead):
    rng = np.random.default_rng(7)
    gain = (
        10 ** rng.uniform(-3, 3, (fmt.antennas, 1)) * (np.arange(fmt.antennas) >= int(dead * fmt.antennas))[:, None]
    ).astype("f4")
    empty = [
        is_empty(fmt, Received.of(gain * normal(rng, fmt.antennas, fmt.frame_len)), None, None) for _ in range(100)
    ]
    assert np.mean(empty) > 1 - FALSE_ALARM


def test_the_likelihood_ratio_has_a_mean_of_one_in_noise():
    fmt, rng = jad.FrameFormat(64, 1, 4, 20, 20), np.random.default_rng(7)
    ratios = np.exp([pilot_evidence(fmt, normal(rng, 4, 20), np.ones(4, bool), 0.1)[0] for _ in range(500)])
    assert 0.85 < ratios.mean() < 1.1


@pytest.mark.parametrize("name", ["turbo", "du-jad"])
@pytest.mark.parametrize(("fmt", "noise"), [(FORMATS[0], None), (FORMATS[0], 1), (FORMATS[2], None)])
@pytest.mark.filterwarnings("ignore")
def test_no_weak_user_is_lost_that_the_full_detector_decodes(name, fmt, noise):
    quick, full = (jad.make_detector(name, fmt, noise) for _ in range(2))
    full._algorithm.skips_empty, decoded, skipped = False, 0, 0
    for snr_db in (-6, -3, 0, 3):
        scenario = jad.Scenario(fmt, active_users=1, snr_db=snr_db, **FIELD if fmt.waveform else {})
        for frame in (scenario.frame(7, index) for index in range(12)):
            found, expected = quick(frame.received), full(frame.received)
            assert found.payloads == expected.payloads
            decoded, skipped = decoded + len(found.payloads), skipped + (found.stop_reason == "no_signal")
    assert decoded and skipped


@pytest.mark.parametrize("name", ["turbo", "du-jad"])
def test_an_empty_frames_detection_has_the_fields_of_any_other(name):
    detector, scenario = jad.make_detector(name, TESTBED, None), jad.Scenario(TESTBED, 0.06, area_m=100)
    busy, empty = detector(scenario.frame(7).received), detector(3 * normal(np.random.default_rng(7), 8, 220))
    assert (empty.stop_reason, empty.fits, empty.payloads, empty.active.any()) == ("no_signal", True, {}, False)
    np.testing.assert_allclose(empty.noise_power, 9, rtol=0.25)
    for field in (
        "probability",
        "soft",
        "channel",
        "llr",
        "equalised",
        "offset_hz",
        "delay_s",
        "noise_power",
    ):
        assert np.shape(getattr(empty, field)) == np.shape(getattr(busy, field))
    assert replace(busy, code=None).channel is busy.channel
