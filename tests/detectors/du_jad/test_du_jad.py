import json

import numpy as np
import pytest
from gnuradio import jad
from scipy.stats import poisson
from support import FIXTURES, SMALL, errors, frames_of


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
        errors(jad.make_detector(name, scenario.format), frames_of(scenario, 200)) for name in ("du-jad", "amp-zf")
    )
    assert ours.symbol_loss.errors < theirs.symbol_loss.errors


def test_a_model_for_another_format_is_told_how_to_train():
    with pytest.warns(UserWarning, match="users=32 .*jad train --users 32 --aps 4"):
        jad.make_detector("du-jad", SMALL, model="paper")


@pytest.mark.parametrize("model", ["paper", FIXTURES / "model_v1.json", FIXTURES / "model_v2.json"])
def test_the_paper_model_and_each_file_format_detect(model):
    scenario = jad.Scenario(jad.FrameFormat(aps=40))
    assert (
        errors(jad.make_detector("du-jad", scenario.format, model=model), frames_of(scenario, 3)).rate("aser").value
        < 2e-3
    )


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
