import json
from dataclasses import replace

import numpy as np
import pytest
from gnuradio import jad
from gnuradio.jad.detectors.du_jad.model import load_model
from gnuradio.jad.detectors.turbo.algorithm import Turbo
from scipy.stats import poisson
from support import EASY, FIELD, FIXTURES, SMALL, TOP, errors, frames_of


@pytest.mark.parametrize(
    ("aps", "settings", "aser", "uder"),
    [
        (20, {}, 2.5e-2, 2e-3),
        (40, {}, 4e-4, 1e-4),
        (100, {}, 1.5e-4, 5e-5),
        (30, {"channels": "munich.npz"}, 3e-2, 3e-3),
        (40, {"activity": 0.3}, 1e-2, 1e-3),
        (40, {"tx_power_w": 1}, 4e-4, 1e-4),
        (40, {"tx_power_w": 100}, 4e-4, 1e-4),
    ],
)
def test_the_shipped_model_meets_its_error_rates(aps, settings, aser, uder):
    scenario = jad.Scenario(jad.FrameFormat(aps=aps), **settings)
    counts = errors(jad.make_detector("du-jad", scenario.format), frames_of(scenario, 40))
    assert counts.rate("aser").value <= aser
    assert counts.rate("uder").value <= uder


@pytest.mark.parametrize(("model", "frames"), [("default", 300), ("paper", 80)])
def test_the_probability_is_calibrated(model, frames):
    """In each band of probability, the less likely outcome happens as often as it should, give or take chance."""
    scenario = jad.Scenario(jad.FrameFormat(aps=20))
    detector, made = jad.make_detector("du-jad", scenario.format, model=model), frames_of(scenario, frames)
    chance = np.concatenate([detector(frame.received).probability for frame in made]).astype(float)
    active = np.concatenate([frame.active for frame in made])
    for low, high in [(-1, 0.01), (0.01, 0.5), (0.5, 0.99), (0.99, 1)]:
        band = (low < chance) & (chance <= high)
        seen, expected = (np.abs(each[band] - float(low >= 0.5)).sum() for each in (active, chance))
        assert poisson.ppf(0.002, expected / 1.5) <= seen <= poisson.ppf(0.998, expected * 1.5), (low, expected)
    assert ((chance > 0.01) & (chance < 0.99)).sum() >= 5


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("sizes", "activity", "side"), [((32, 4, 4, 16, 48), 0.2, 150), ((48, 12, 1, 24, 96), 0.1, 150)]
)
def test_the_default_model_beats_zero_forcing_on_a_small_format(sizes, activity, side):
    scenario = jad.Scenario(jad.FrameFormat(*sizes), activity, area_m=side)
    ours, theirs = (
        errors(jad.make_detector(name, scenario.format), frames_of(scenario, 500)) for name in ("du-jad", "amp-zf")
    )
    assert ours.symbol_loss.errors < theirs.symbol_loss.errors


def test_a_model_for_another_format_is_told_how_to_train():
    with pytest.warns(UserWarning, match="users=32 .*jad train --users 32 --aps 4"):
        jad.make_detector("du-jad", SMALL, model="paper")


@pytest.mark.parametrize("model", ["paper", *sorted(FIXTURES.glob("model_v*.json"))])
def test_the_paper_model_and_each_file_format_detect(model):
    scenario = jad.Scenario(jad.FrameFormat(aps=40))
    assert (
        errors(jad.make_detector("du-jad", scenario.format, model=model), frames_of(scenario, 3)).rate("aser").value
        < 2e-3
    )


THIRD = {"format_version": 3, "scaling": "level", "tracking": [], "decoding": []}


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda m: json.dumps(m)[:200], "not valid JSON"),
        (lambda m: json.dumps(m | {"format_version": 4}), "newer"),
        (lambda m: json.dumps(m | {"format_version": 2, "scaling": "other"}), "scaling"),
        (lambda m: json.dumps(m | {"kind": "sweep"}), "not a 'du-jad model'"),
        (lambda m: json.dumps(m | {"layers": []}), "number of layers"),
        (lambda m: json.dumps(m | {"layers": [m["layers"][0] | {"error": float("nan")}]}), "error is nan"),
        (lambda m: json.dumps(m | {"activity": 3}), "damaged"),
        (lambda m: json.dumps(m | THIRD | {"tracking": [{"step_users": 1, "step_aps": 1}]}), "one for each layer"),
        (lambda m: json.dumps(m | THIRD | {"decoding": [{"error": 1, "weight": 1}] * 11}), "decoding layers"),
        (lambda m: json.dumps(m | THIRD | {"decoding": [{"error": -1, "weight": 1}]}), "error is -1"),
        (lambda m: "{}", "lacks 'format_version'"),
    ],
)
def test_a_bad_model_file_is_refused(tmp_path, damage, message):
    (tmp_path / "m.json").write_text(damage(json.loads((FIXTURES / "model_v1.json").read_text())))
    with pytest.raises(ValueError, match=f"m.json: .*{message}"):
        jad.make_detector("du-jad", jad.FrameFormat(), model=tmp_path / "m.json")


def test_thousands_of_users_whose_pilots_repeat_symbols():
    scenario = jad.Scenario(jad.FrameFormat(users=4000), 0.02)
    assert errors(jad.make_detector("du-jad", scenario.format), frames_of(scenario, 4)).uder.errors <= 1


TESTBED = jad.FrameFormat.load(TOP / "examples" / "testbed.json")


@pytest.mark.parametrize(
    ("scenario", "frames", "loss"),
    [
        (jad.Scenario(jad.FrameFormat(aps=40, waveform=jad.Waveform(), code="1/2"), **FIELD), 10, 3e-3),
        (jad.Scenario(TESTBED, 0.06, area_m=100, **FIELD), 80, 1.5e-2),
        (jad.Scenario(TESTBED, 0.06, area_m=100, ap_offset_hz=100, ap_timing_s=1e-6, **FIELD), 60, 1.5e-2),
        (jad.Scenario(jad.FrameFormat(aps=40, waveform=jad.Waveform()), **FIELD), 6, 1e-2),
    ],
)
def test_with_impaired_radios_and_unknown_noise_it_delivers_the_packets(scenario, frames, loss):
    counts = errors(jad.make_detector("du-jad", scenario.format, None), frames_of(scenario, frames))
    assert counts.rate("packet_loss").value <= loss


def test_it_reports_the_offsets_and_the_channel_at_the_pilots():
    frame = jad.Scenario(TESTBED, 0.06, area_m=100, offset_hz=900, timing_s=2e-6).frame(7, 1)
    found = jad.make_detector("du-jad", TESTBED, max_offset_hz=1000)(frame.received)
    assert found.payloads == frame.payloads
    assert abs(frame.offset_hz).max() > 600
    assert found.offset_hz == pytest.approx(frame.offset_hz, abs=3)
    assert found.delay_s == pytest.approx(frame.delay_s, abs=3e-7)
    assert np.linalg.norm(found.channel - frame.channel) < 0.1 * np.linalg.norm(frame.channel)
    assert (found.probability[frame.active] == 1).all()


def test_the_decoder_in_the_layers_saves_packets_that_decoding_afterwards_loses():
    scenario, model = jad.Scenario(jad.FrameFormat(aps=14, code="1/2")), load_model(None)
    inside, after = (
        errors(jad.make_detector("du-jad", scenario.format, model=each), frames_of(scenario, 8)).packet_loss.errors
        for each in (model, replace(model, decoding=()))
    )
    assert 2 * inside < after


def test_a_model_of_release_0_2_keeps_its_results_and_does_not_track():
    released, model = np.load(FIXTURES / "release_0.2" / "du_jad.npz"), FIXTURES / "model_v2.json"
    fmt = jad.FrameFormat(aps=20, waveform=jad.Waveform(), code="1/2")
    found = jad.make_detector("du-jad", fmt, model=model)(jad.Scenario(fmt, offset_hz=20).frame(7).received)
    np.testing.assert_allclose(found.soft[:, :10], released["soft"], atol=5e-3)
    np.testing.assert_allclose(found.probability, released["probability"], atol=5e-3)
    assert found.offset_hz is None
    with pytest.raises(ValueError, match="need a model that tracks"):
        jad.make_detector("du-jad", fmt, model=model, max_offset_hz=100)


@pytest.mark.parametrize("name", ["du-jad", "amp-zf", "joint-fbs"])
def test_with_unknown_noise_a_good_frame_needs_no_turbo(name, monkeypatch):
    monkeypatch.setattr(Turbo, "fit", lambda *_, **__: pytest.fail("turbo ran"))
    for frame in frames_of(EASY, 10):
        found = jad.make_detector(name, SMALL, None)(1e-3 * frame.received)
        assert found.payloads == frame.payloads
        assert np.median(found.noise_power) == pytest.approx(1e-6, rel=0.2)


def test_an_easy_frames_noise_is_amplified_less_than_without_the_limits_on_the_steps():
    scenario, model = jad.Scenario(SMALL, 0.06, area_m=150), load_model(None)
    frames, distances = frames_of(scenario, 20), []
    for each in (model, replace(model, scaling="residual")):
        found = map(jad.make_detector("du-jad", SMALL, model=each), (frame.received for frame in frames))
        distances.append(
            sum(np.sum(abs(a.equalised - b.symbols)[b.active] ** 2) for a, b in zip(found, frames, strict=True))
        )
    assert 2 * distances[0] < distances[1]


@pytest.mark.parametrize("name", ["du-jad", "fbs-zf"])
def test_with_very_short_pilots_strong_users_are_not_taken_for_unknown_noise(name):
    scenario = jad.Scenario(jad.FrameFormat(8, 2, 2, 4, 100), active_users=2, snr_db=30, area_m=100)
    assert errors(jad.make_detector(name, scenario.format, None), frames_of(scenario, 10)).misses.errors <= 2


@pytest.mark.parametrize(("seed", "index"), [(103, 0), (112, 11)])
def test_with_unknown_noise_it_finds_more_users_than_their_only_access_point_has_antennas(seed, index):
    scenario = jad.Scenario(jad.FrameFormat(aps=30), channels="munich.npz")
    frame = scenario.frame(seed, index)
    power = (abs(frame.channel[:, frame.active]) ** 2).reshape(30, 4, -1).sum(axis=1)
    assert (power > 0.9 * power.sum(axis=0)).sum(axis=1).max() > 4
    assert (jad.make_detector("du-jad", scenario.format, None)(frame.received).active == frame.active).all()


@pytest.mark.filterwarnings("error")
def test_false_candidates_at_a_high_snr_are_no_overload():
    fmt = jad.FrameFormat(32, 1, 4, 8, 70, waveform=jad.Waveform(subcarriers=12))
    for frame in frames_of(jad.Scenario(fmt, active_users=2, snr_db=50, area_m=50), 4):
        found = jad.make_detector("du-jad", fmt)(frame.received)
        assert (found.payloads, found.fits, found.overloaded) == (frame.payloads, True, False)
