import pickle
import time
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from gnuradio import jad
from gnuradio.jad.detectors.detector import timed
from gnuradio.jad.detectors.diagnosis import likely_cause
from gnuradio.jad.detectors.turbo.algorithm import Turbo
from support import CODED, EASY, EASY_FIELD, OFDM, SMALL, frames_of, normal

pytestmark = pytest.mark.filterwarnings("ignore:noise_power is")
OWN = replace(SMALL, pilots=normal(np.random.default_rng(0), 32, 16))
FAULTS = {
    "slip of 1": lambda own, following: np.hstack([own[:, 1:], following[:, :1]]),
    "slip of -1": lambda own, following: np.hstack([following[:, -1:], own[:, :-1]]),
    "slip of 23": lambda own, following: np.hstack([own[:, 23:], following[:, :23]]),
    "swapped": lambda own, _: own.imag + 1j * own.real,
    "offset": lambda own, _: own * np.exp(2j * np.pi * 0.25 * np.arange(64) / 64),
}


def spoilt(fmt, fault, count=4):
    frames = [frame.received for frame in frames_of(jad.Scenario(fmt, 0.2, area_m=100), count + 1)]
    return [FAULTS[fault](*frames[at : at + 2]) for at in range(count)]


@pytest.mark.parametrize(("name", "noise"), [("turbo", None), ("turbo", 1), ("du-jad", 1), ("amp-zf", None)])
@pytest.mark.parametrize("fault", FAULTS)
def test_a_spoilt_frame_does_not_fit(name, noise, fault):
    fmt = OWN if fault == "swapped" else SMALL
    assert not any(jad.make_detector(name, fmt, noise)(received).fits for received in spoilt(fmt, fault))


def test_the_wrong_pilots_do_not_fit():
    assert not any(jad.make_detector("turbo", OWN, None)(frame.received).fits for frame in frames_of(EASY, 5))


@pytest.mark.parametrize("name", ["turbo", "du-jad", "fbs-zf"])
@pytest.mark.parametrize(
    "scenario",
    [
        EASY,
        jad.Scenario(SMALL, 0),
        jad.Scenario(SMALL),
        jad.Scenario(SMALL, 0.35, area_m=100),
        jad.Scenario(SMALL, area_m=30, tx_power_w=100),
    ],
    ids=["easy", "empty", "weak", "full", "loud"],
)
def test_right_frames_fit_whatever_the_detector_makes_of_them(name, scenario):
    assert all(jad.make_detector(name, SMALL)(frame.received).fits for frame in frames_of(scenario, 10))


def test_offsets_fit_only_for_a_detector_that_tracks_them():
    received = jad.Scenario(OFDM, 0.2, area_m=60, offset_hz=300).frame(7).received
    assert [jad.make_detector(name, OFDM)(received).fits for name in ("turbo", "du-jad", "amp-zf")] == [
        True,
        True,
        False,
    ]
    assert "this detector does not track" in likely_cause(OFDM, received)
    assert all(jad.make_detector("turbo", OFDM, None)(frame.received).fits for frame in frames_of(EASY_FIELD, 10))


def test_conjugated_dft_pilots_fit_and_only_a_crc_tells():
    plain, coded = (replace(CODED, users=16, pilots=None, code=code) for code in (None, "1/2"))
    frame = jad.Scenario(coded, 0.3, area_m=60).frame(7)
    found = jad.make_detector("turbo", plain)(frame.received.conj())
    assert found.fits
    assert sorted(found.payloads) == sorted(-user % 16 for user in frame.payloads)
    assert jad.make_detector("turbo", coded)(frame.received.conj()).payloads == {}


def test_the_verdict_outlives_the_callers_array_and_a_pickle():
    received = spoilt(SMALL, "slip of 23")[0].astype(np.complex64)
    found = jad.make_detector("amp-zf", SMALL)(received)
    received[:] = EASY.frame(7).received
    assert not pickle.loads(pickle.dumps(found)).fits


@pytest.mark.parametrize(
    ("fault", "cause"),
    [("swapped", "I and Q are swapped"), ("offset", "off by 0.25 turns"), ("slip of 23", "about 23 sample(s) earlier")],
)
def test_the_likely_cause_is_the_real_one(fault, cause):
    fmt = jad.FrameFormat(32, 4, 4, 32, 32, normal(np.random.default_rng(0), 32, 32))
    assert cause in likely_cause(fmt, spoilt(fmt, fault, 1)[0])


def test_the_time_of_a_detector_leaves_out_turbos_check_of_a_frame_that_it_fails_on(monkeypatch):
    frame = EASY.frame(7)
    wrong = SimpleNamespace(active=frame.active, soft=frame.symbols[:, ::-1])
    detector = jad.make_detector(lambda fmt: lambda received: wrong, SMALL, None)
    clock, fit = [0.0], Turbo.fit

    def slow_fit(*arguments):
        clock[0] += 100
        return fit(*arguments)

    monkeypatch.setattr(Turbo, "fit", slow_fit)
    monkeypatch.setattr(time, "perf_counter", lambda: clock[0])
    found, seconds = timed(detector, frame.received)
    assert (found.fits, seconds, clock) == (True, 0, [100])


def test_symbols_that_the_equaliser_fails_on_in_one_place_do_not_cost_the_whole_frame():
    frame = jad.Scenario(jad.FrameFormat(aps=20), interferers=1, interferer_db=30).frame(3, 1)
    found = jad.make_detector("turbo", jad.FrameFormat(aps=20), None)(frame.received)
    assert len(set(frame.packets) & set(found.packets)) > 0.8 * len(frame.packets)
