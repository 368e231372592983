import json

import numpy as np
import pytest
import torch
from gnuradio import jad
from gnuradio.jad.detectors.baselines.joint import slopes
from gnuradio.jad.detectors.du_jad.model import load_model
from gnuradio.jad.detectors.du_jad.start import STARTS
from gnuradio.jad.training.network import Network, activity_probability
from support import SMALL, SMALL_FLAGS, cli, errors, frames_of, normal, refused


@pytest.mark.parametrize("name", ["default", "paper"])
def test_the_compiled_detector_agrees_with_the_network(name):
    fmt, model = jad.FrameFormat(aps=20), load_model(name)
    received = jad.Scenario(fmt).frame(3).received
    start = STARTS[model.start](fmt)(received)
    with torch.no_grad():
        channel, symbols = Network(model.layers, 4)(start)
    found = jad.make_detector("du-jad", fmt, model=name)(received)
    assert np.allclose(found.soft[start.kept], symbols, atol=5e-3)
    assert np.allclose(found.channel[:, start.kept] / start.level, channel, atol=5e-3)
    assert np.allclose(found.probability[start.kept], activity_probability(model.activity, channel, symbols), atol=5e-3)


def test_the_joint_baselines_gradients_match_autograd():
    rng = np.random.default_rng(0)
    y, h, pilots, x = normal(rng, 6, 9), normal(rng, 6, 5), normal(rng, 5, 4), normal(rng, 5, 5)
    x[2] = 0
    th, tx = (torch.tensor(each, requires_grad=True) for each in (h, x))
    loss = (torch.tensor(y) - th @ torch.cat([torch.tensor(pilots), tx], 1)).abs().square().sum() / 2
    loss.backward()
    for ours, theirs in zip(slopes(y, h, pilots, x), (-th.grad, -tx.grad, loss.item()), strict=True):
        assert np.allclose(ours, theirs, atol=1e-4)


def test_the_box_baselines_smooth_penalty_matches_autograd():
    from gnuradio.jad import _kernels

    point = 0.2 * normal(np.random.default_rng(0), 2, 5)
    parts = torch.tensor(point.view(np.float32), requires_grad=True)
    (0.1 / 2 * (0.5 - parts**2).square().sum()).backward()
    _kernels.prox_rows(stepped := np.zeros_like(point), point, 1, 0, 0.1)
    assert np.allclose(stepped.view(np.float32), (parts - parts.grad).detach(), atol=1e-6)


@pytest.mark.filterwarnings("error")
def test_training_is_seeded_and_learns(tmp_path):
    flags = [*SMALL_FLAGS, "--activity", "0.3", "--set", "area_m=150", "--frames", 120, "--json"]
    runs = {"a": ["--steps", 150], "b": ["--steps", 150], "untrained": ["--steps", 1, "--learning-rate", 1e-9]}
    scores = {
        name: json.loads(cli("train", *flags, *more, "-o", tmp_path / name).stdout) for name, more in runs.items()
    }
    assert (tmp_path / "a").read_text() == (tmp_path / "b").read_text()
    assert scores["a"]["uder"] < 0.02
    frames = frames_of(jad.Scenario(SMALL, 0.3, area_m=150), 200)
    trained, untrained = (
        errors(jad.make_detector("du-jad", SMALL, model=tmp_path / name), frames) for name in ("a", "untrained")
    )
    assert trained.aser.errors < 0.9 * untrained.aser.errors


def test_training_on_a_bank_records_its_name_only(tmp_path):
    cli("train", *SMALL_FLAGS, "--channels", "munich.npz", "--steps", 3, "--frames", 10, "-o", tmp_path / "m.json")
    assert load_model(tmp_path / "m.json").training["scenarios"][0]["channels"] == "munich.npz"


def test_an_unwritable_output_fails_before_training(tmp_path):
    assert "not a writable folder" in refused("train", "-o", tmp_path / "none" / "m.json", timeout=60)
