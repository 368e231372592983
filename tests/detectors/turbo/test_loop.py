"""Turbo's loop as a whole: what its steps may not do, and why it stops."""

import pickle
import sys
from dataclasses import replace

import numpy as np
import pytest
from gnuradio import jad
from gnuradio.jad.coding.packet import PacketCode
from gnuradio.jad.detectors.turbo import algorithm, attempts, loop, report
from support import CODED, EASY, FIELD, SMALL, TOP, frames_of, run

pytestmark = pytest.mark.filterwarnings("ignore:a frame seems to hold")
CODED_FIELD = jad.Scenario(replace(CODED, waveform=jad.Waveform()), 0.5, area_m=100, **FIELD)


@pytest.mark.parametrize(
    "scenario",
    [jad.Scenario(SMALL, 0.5), CODED_FIELD, jad.Scenario(jad.FrameFormat(300, 110, 1, 30, 40), 0.2, area_m=400), EASY],
    ids=["uncoded", "coded field", "sparse links", "easy"],
)
def test_no_step_changes_its_input(monkeypatch, scenario):
    calls = []

    def checked(step):
        def call(setup, estimate, *rest):
            before = pickle.dumps((setup.frame.samples, estimate))
            calls.append(step(setup, estimate, *rest))
            assert pickle.dumps((setup.frame.samples, estimate)) == before, step.__name__
            return calls[-1]

        return call

    for module, names in {
        loop: "update_channels update_activity update_symbols fit_at_once confirm_symbols",
        attempts: "initialise report",
    }.items():
        for name in names.split():
            monkeypatch.setattr(module, name, checked(getattr(module, name)))
    for seed in (7, 8, 9):
        jad.make_detector("turbo", scenario.format, None)(scenario.frame(seed).received)
    assert len(calls) >= 3 * (5 if scenario is EASY else 8)


@pytest.mark.parametrize(
    ("name", "scenario", "options", "reason"),
    [
        ("turbo", EASY, {}, "converged"),
        ("turbo", jad.Scenario(CODED, 0.15, area_m=60), {}, "decoded"),
        ("turbo", jad.Scenario(SMALL, 0.6), {"rounds": 1}, "max_iterations"),
        ("turbo", EASY, {"time_limit_s": 1e-9}, "time_limit"),
        ("du-jad", EASY, {}, "max_iterations"),
        ("fbs-zf", EASY, {}, "converged"),
        ("amp-zf", EASY, {"iterations": 2}, "max_iterations"),
        ("box-fbs", EASY, {"iterations": 2}, "max_iterations"),
    ],
)
def test_a_detection_says_why_it_stopped(name, scenario, options, reason):
    detector = jad.make_detector(name, scenario.format, **options)
    assert [detector(scenario.frame(seed).received).stop_reason for seed in (7, 8, 9)] == [reason] * 3
    assert detector(0 * scenario.frame().received).stop_reason == "no_signal"


@pytest.mark.parametrize("name", ["turbo", "du-jad", "amp-zf"])
def test_reading_a_detection_runs_neither_a_detector_nor_the_decoder(monkeypatch, name):
    frame, detector = jad.Scenario(CODED, 0.15, area_m=60).frame(7), jad.make_detector(name, CODED)
    sent, right, slipped = frame.payloads, detector(frame.received), detector(np.roll(frame.received, 9, axis=1))
    monkeypatch.delattr(PacketCode, "decode")
    monkeypatch.delattr(algorithm, "best_attempt")
    assert (right.payloads, right.fits, right.failed.any()) == (sent, True, False)
    assert (slipped.payloads, slipped.fits) == ({}, False)
    assert pickle.loads(pickle.dumps(right)).payloads == sent


def test_the_second_initialisation_keeps_the_packets_of_the_first(monkeypatch):
    delivered, attempt = [], attempts._attempt
    monkeypatch.setattr(attempts, "_needs_covariance", lambda *_: True)
    monkeypatch.setattr(attempts, "_attempt", lambda *given: delivered.append(attempt(*given)) or delivered[-1])
    for seed in (7, 8, 9):
        found = jad.make_detector("turbo", CODED_FIELD.format, None, rounds=1)(CODED_FIELD.frame(seed).received)
        first, second = (each.model.payloads for each in delivered[-2:])
        assert first
        assert first.items() <= second.items() == found.payloads.items()


def test_a_weak_and_crowded_coded_frame_does_not_collapse():
    """Its sum capacity is 1.6 bits for each user, and the code needs 1. Too small a leverage lost 60 of its packets."""
    scenario = jad.Scenario(jad.FrameFormat(aps=10, code="1/2"))
    frame = scenario.frame(3, 4)
    found = jad.make_detector("turbo", scenario.format, None)(frame.received)
    assert len(frame.payloads.items() - found.payloads.items()) < 10


def test_the_residual_updated_from_the_last_fit_is_off_by_less_than_one_samples_noise_for_each_user(monkeypatch):
    errors, shortcut = [], report.final_residual

    def compared(estimate, sent):
        whole = estimate.constant_part() - estimate.channel @ sent
        if not estimate.users_changed:
            errors.append(np.linalg.norm(shortcut(estimate, sent) - whole) ** 2 / len(sent))
        return whole

    monkeypatch.setattr(report, "final_residual", compared)
    for frame in frames_of(jad.Scenario(SMALL, 0.4, area_m=100), 20):
        jad.make_detector("turbo", SMALL, rounds=1)(frame.received)
    assert len(errors) > 5
    assert max(errors) < 1


def test_the_ablation_shows_what_a_stage_gains():
    command = ("symbols.acquisition", "--seeds", 7, 8, "--frames", 100)
    *_, lost_with, lost_without, z, _ = run(sys.executable, TOP / "scripts" / "ablation.py", *command).stdout.split()
    assert int(lost_without) > int(lost_with)
    assert float(z) > 2
