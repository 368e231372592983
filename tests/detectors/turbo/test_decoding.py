import csv
import sys
from dataclasses import replace

import numpy as np
import pytest
from gnuradio import jad
from gnuradio.jad.detectors.turbo import updates
from support import CODED, FIELD, TOP, errors, frames_of, normal, run, with_an_impostor


def test_the_code_in_the_loop_decodes_80_users_on_40_antennas():
    fmt = jad.FrameFormat(aps=10, code="1/2")
    counts = errors(jad.make_detector("turbo", fmt, None), frames_of(jad.Scenario(fmt), 10))
    assert counts.rate("packet_loss").value < 0.01
    assert counts.wrong_packets.errors == 0


@pytest.mark.parametrize("code", ["crc", "3/4", "1/2", "1/3"])
def test_every_code_works_with_real_radios(code):
    fmt = replace(CODED, waveform=jad.Waveform(), code=code)
    for frame in frames_of(jad.Scenario(fmt, 0.15, area_m=60, **FIELD), 5):
        found = jad.make_detector("turbo", fmt, None)(frame.received)
        assert found.payloads == frame.payloads
        assert np.array_equal(found.symbols, frame.symbols)
        assert not found.failed.any()


def test_a_passed_users_equalised_symbols_keep_their_noise():
    fmt = replace(CODED, waveform=jad.Waveform())
    rng, sent = np.random.default_rng(7), np.hstack([fmt.pilots[3], fmt.encode(3, b"1234567")])
    channel = normal(rng, 16, 1)
    found = jad.make_detector("turbo", fmt)(channel * sent + normal(rng, 16, 112))
    assert found.payloads == {3: b"1234567"}
    assert np.var(found.equalised[3] - sent[16:]) == pytest.approx(1 / np.sum(abs(channel) ** 2), rel=0.35)
    assert np.array_equal(found.llr[3, ::2] > 0, found.equalised[3].imag > 0)


def test_retrying_saves_weak_users(monkeypatch):
    fmt = replace(CODED, waveform=jad.Waveform())
    frames = frames_of(jad.Scenario(fmt, 0.15, tx_power_w=0.03, **FIELD), 60)
    retried = errors(jad.make_detector("turbo", fmt), frames)
    monkeypatch.setattr(updates, "retry_packets", lambda signals, *_: signals)
    assert retried.packet_loss.errors < errors(jad.make_detector("turbo", fmt), frames).packet_loss.errors
    assert retried.wrong_packets.errors == 0


@pytest.mark.parametrize("name", ["turbo", "du-jad", "amp-zf", "box-fbs"])
def test_a_user_whose_data_are_no_packet_is_detected_but_not_delivered(name):
    found = jad.make_detector(name, CODED)(with_an_impostor(1)[0])
    assert found.payloads == {3: b"a right"}
    assert np.flatnonzero(found.failed).tolist() == [9]


def test_frames_that_cannot_be_decoded_give_no_wrong_packet():
    printed = run(sys.executable, TOP / "scripts" / "wrong_packets.py", "--frames", 8, "--seed", 7).stdout
    rows = list(csv.DictReader(printed.splitlines()))
    assert [row["wrong"] for row in rows] == ["0"] * 7
    assert sum(int(row["CRC failures"]) for row in rows) > 100
