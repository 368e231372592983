"""Every detector on the other constellations. docs/accuracy.md has the long runs."""

from dataclasses import replace

import numpy as np
import pytest
from gnuradio import jad
from support import EASY, FIELD, SMALL, TOP, errors, frames_of

others = pytest.mark.parametrize("modulation", ["bpsk", "8psk", "16qam"])
TESTBED = jad.FrameFormat.load(TOP / "examples" / "testbed.json")


@others
@pytest.mark.parametrize("name", ["turbo", "du-jad", "fbs-zf", "amp-zf", "joint-fbs", "box-fbs", "covariance-zf"])
def test_an_easy_frame_is_decoded(name, modulation):
    scenario = replace(EASY, format=replace(SMALL, modulation=modulation), tx_power_w=1)
    detector, frames = jad.make_detector(name, scenario.format), frames_of(scenario, 5)
    assert errors(detector, frames).rate("symbol_loss").value < 0.01
    assert detector(frames[0].received).payloads == frames[0].payloads


@pytest.mark.parametrize("waveform", [None, jad.Waveform()])
@pytest.mark.parametrize("code", [None, "crc", "3/4", "1/2", "1/3"])
@pytest.mark.parametrize("modulation", ["bpsk", "qpsk", "8psk", "16qam"])
def test_every_modulation_works_with_every_code(modulation, code, waveform):
    fmt = replace(TESTBED, modulation=modulation, code=code, waveform=waveform, pilots=None)
    frame = jad.Scenario(fmt, active_users=3, snr_db=36, area_m=100).frame(7)
    for name in ("turbo", "du-jad"):
        assert jad.make_detector(name, fmt, None)(frame.received).payloads == frame.payloads


@pytest.mark.parametrize(("modulation", "aps", "limit"), [("bpsk", 10, 5e-3), ("8psk", 30, 5e-4), ("16qam", 40, 1e-3)])
def test_on_the_papers_network_turbo_is_best_and_du_jad_beats_zero_forcing(modulation, aps, limit):
    scenario = jad.Scenario(jad.FrameFormat(aps=aps, modulation=modulation))
    frames = frames_of(scenario, 3)
    turbo, du_jad, forced = (
        errors(lambda y, each=name: jad.make_detector(each, scenario.format)(y), frames).rate("aser").value
        for name in ("turbo", "du-jad", "amp-zf")
    )
    assert turbo < min(limit, du_jad)
    assert du_jad < forced / 3


def test_du_jad_does_not_shrink_16_qam():
    scenario = jad.Scenario(replace(SMALL, modulation="16qam"), active_users=3, snr_db=35, area_m=100)
    for frame in frames_of(scenario, 10):
        assert jad.make_detector("du-jad", scenario.format)(frame.received).soft == pytest.approx(
            frame.symbols, abs=0.05
        )


@others
@pytest.mark.parametrize("name", ["turbo", "du-jad"])
def test_coded_packets_arrive_through_impaired_radios(name, modulation):
    scenario = jad.Scenario(replace(TESTBED, modulation=modulation), 0.05, area_m=100, tx_power_w=0.3, **FIELD)
    detector = jad.make_detector(name, scenario.format, None)
    for frame in frames_of(scenario, 8):
        found = detector(frame.received)
        assert found.payloads == frame.payloads
        assert abs(found.offset_hz - frame.offset_hz)[frame.active].max(initial=0) < 15


def test_16_qam_keeps_its_packets_beside_an_interferer_and_its_llrs_give_the_bits():
    scenario = jad.Scenario(replace(TESTBED, modulation="16qam", code=None), active_users=3, snr_db=32, interferers=1)
    found = jad.make_detector("turbo", scenario.format, None)((frame := scenario.frame(7)).received)
    assert (found.interferers, found.payloads) == (1, frame.payloads)
    assert list(map(bytes, np.packbits(found.llr[frame.active] > 0, axis=1))) == list(frame.payloads.values())
