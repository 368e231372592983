import json

import numpy as np
import pytest
import torch
from gnuradio import jad
from gnuradio.jad.detectors.baselines.fbs_zf import FbsZf
from gnuradio.jad.detectors.baselines.joint import slopes
from gnuradio.jad.detectors.du_jad.model import load_model
from support import FIXTURES, JAD, SMALL, SMALL_FLAGS, cli, frames_of, normal, refused, run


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


def squared_error(model):
    """That of the active users in the median frame.

    The sum would mostly count the users whom the initialisation has missed. What is left of the silent users varies
    widely between two short training runs that differ only in their rounding.
    """
    detector = jad.make_detector("du-jad", SMALL, model=model)
    frames = frames_of(jad.Scenario(SMALL, area_m=300), 100)
    return np.median(
        [np.linalg.norm((detector(each.received).soft - each.symbols)[each.active]) ** 2 for each in frames]
    )


TRAIN = ["train", *SMALL_FLAGS, "--activity", "0.2", "--set", "area_m=300", "--json"]


def test_training_is_seeded(tmp_path):
    """One run has a new interpreter, because forked ones share the seed of Python's hashes."""
    cli(*TRAIN, "--frames", 8, "--steps", 10, "-o", tmp_path / "a.json")
    run(JAD, *TRAIN, "--frames", 8, "--steps", 10, "-o", tmp_path / "b.json")
    assert (tmp_path / "a.json").read_text() == (tmp_path / "b.json").read_text()


@pytest.mark.filterwarnings("error")
def test_training_learns(tmp_path):
    score = json.loads(cli(*TRAIN, "--frames", 120, "--steps", 300, "-o", tmp_path / "trained").stdout)
    cli(*TRAIN, "--frames", 4, "--steps", 1, "--learning-rate", 1e-9, "-o", tmp_path / "untrained")
    assert score["uder"] < 0.02
    assert squared_error(tmp_path / "trained") < 0.75 * squared_error(tmp_path / "untrained")


def test_training_on_a_bank_records_its_name_only(tmp_path):
    cli("train", *SMALL_FLAGS, "--channels", "munich.npz", "--steps", 3, "--frames", 10, "-o", tmp_path / "m.json")
    assert load_model(tmp_path / "m.json").training["scenarios"][0]["channels"] == "munich.npz"


def test_an_unwritable_output_fails_before_training(tmp_path):
    assert "not a writable folder" in refused("train", "-o", tmp_path / "none" / "m.json", timeout=60)


def layers(path):
    return [value for layer in json.loads(path.read_text())["layers"] for value in layer.values()]


def test_training_carries_on_from_a_model_of_either_version(tmp_path):
    for first in (FIXTURES / "model_v1.json", FIXTURES / "model_v2.json"):
        still = ["--steps", 1, "--learning-rate", 1e-9, "--frames", 4, "--set", "area_m=100"]
        cli("train", *SMALL_FLAGS, *still, "--model", first, "-o", tmp_path / "m.json")
        assert layers(tmp_path / "m.json") == pytest.approx(layers(first), rel=1e-5)
        assert load_model(tmp_path / "m.json").scaling == load_model(first).scaling
    assert "cannot be changed" in refused("train", "--model", "default", "--layers", 3, "-o", tmp_path / "m.json")


def test_training_learns_from_a_recording_at_any_level(tmp_path):
    cli("record", *SMALL_FLAGS, "--set", "area_m=300", "--frames", 100, tmp_path / "r")
    data = tmp_path / "r.sigmf-data"
    (np.fromfile(data, np.complex64) * np.float32(1e-3)).tofile(data)
    cli("train", "--recording", tmp_path / "r.sigmf-meta", "--steps", 150, "-o", tmp_path / "m.json")
    jad.DuJadNetwork.untrained(SMALL).save(tmp_path / "untrained.json")
    assert squared_error(tmp_path / "m.json") < 0.75 * squared_error(tmp_path / "untrained.json")
    assert load_model(tmp_path / "m.json").training["recording"] == ["r.sigmf-meta"]


def test_a_recording_without_the_truth_is_refused(tmp_path):
    np.save(tmp_path / "r.npy", normal(np.random.default_rng(0), 3, 16, 64))
    assert "truth of 0" in refused("train", *SMALL_FLAGS, "--recording", tmp_path / "r.npy", "-o", tmp_path / "m.json")


def test_a_model_from_the_spread_is_for_any_size(tmp_path):
    cli("train", "--spread", "--steps", 3, "--frames", 4, "-o", tmp_path / "m.json")
    assert load_model(tmp_path / "m.json").sizes is None
    assert "cannot go with users" in refused("train", "--spread", "--users", 9, "-o", tmp_path / "m.json")


def test_an_old_model_learns_to_track_and_decode_on_a_format_that_needs_it(tmp_path):
    flags = ["--format", "testbed.json", "--activity", 0.06, "--set", "area_m=100", "--set", "offset_hz=190"]
    cli(
        "train",
        *flags,
        "--steps",
        12,
        "--frames",
        12,
        "--learning-rate",
        0.005,
        "--model",
        FIXTURES / "model_v2.json",
        "-o",
        tmp_path / "m.json",
    )
    model = load_model(tmp_path / "m.json")
    assert (len(model.tracking), len(model.decoding)) == (10, 7)
    assert len(set(model.tracking)) > 1
    assert model.training["validation"]["aser"] < 0.02


def test_the_network_as_published_is_the_papers_recursion_with_constant_parameters(tmp_path):
    cli("train", "--as-published", *SMALL_FLAGS, "--layers", 2, "--steps", 3, "--frames", 4, "-o", tmp_path / "m.json")
    model, received = load_model(tmp_path / "m.json"), jad.Scenario(SMALL, area_m=150).frame(7).received
    assert (model.start, model.tracking, model.decoding) == ("fbs-zf", (), ())
    channel = (first := FbsZf(SMALL)).estimate_channel(received)[0]
    data, move_h, move_x, b = first.start(received, channel), 0, 0, 0.5**0.5
    for layer in model.layers:
        step_h, step_x, penalty = layer.step_h / (4 * 64), layer.step_x * 0.04 / 16, layer.penalty * 50
        error = received - channel @ (sent := np.hstack([SMALL.pilots, data]))
        move_h = step_h * error @ sent.conj().T + layer.inertia_h * move_h
        move_x = step_x * channel.conj().T @ error[:, 16:] + layer.inertia_x * move_x
        links, x = (channel + move_h).reshape(4, 4, 32), data + move_x
        channel = (links * np.maximum(1 - step_h * penalty / np.linalg.norm(links, axis=1)[:, None], 0)).reshape(16, 32)
        size = np.clip(layer.scale - 48 * layer.offset / (abs(x).sum(axis=1, keepdims=True) + 1e-20), 0, 1)
        data = size * b * (np.tanh(2 * b * x.real / layer.error) + 1j * np.tanh(2 * b * x.imag / layer.error))
    found = jad.make_detector("du-jad", SMALL, model=model)(received)
    np.testing.assert_allclose(found.soft, data, atol=1e-3)
    np.testing.assert_allclose(found.channel, channel, atol=1e-3)


def test_a_model_is_trained_on_a_pool(tmp_path):
    flags = ["--aps", 6, "--pilot-len", 24, "--data-len", 96, "--pool", 32, "--code", "1/2", "--set", "active_users=4"]
    cli("train", *flags, "--steps", 2, "--frames", 4, "-o", tmp_path / "m.json")
    fmt = jad.FrameFormat(aps=6, pilot_len=24, data_len=96, pool=32, code="1/2")
    frame = jad.Scenario(fmt, active_users=2, area_m=150).frame(7)
    found = jad.make_detector("du-jad", fmt, model=tmp_path / "m.json")(frame.received)
    assert set(found.packets) == set(frame.packets)
