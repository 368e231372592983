"""Checkpoints, and training that makes a model worse."""

import json
import shutil
import signal
import subprocess
import time
from importlib import import_module

import pytest
from click.testing import CliRunner
from gnuradio.jad.cli.train import command
from gnuradio.jad.detectors.du_jad.model import load_model
from gnuradio.jad.training import descent
from support import FIXTURES, JAD, SMALL_FLAGS, cli, refused

import_module("gnuradio.jad.training.train")  # It must take its names from `descent` before a test patches one.
TRAIN = [*map(str, SMALL_FLAGS), "--activity", "0.2", "--set", "area_m=300", "--frames", "8", "--layers", "2"]
RUINOUS = ["train", *SMALL_FLAGS, "--activity", 0.2, "--set", "area_m=200", "--frames", 20, "--steps", 12]
RUINOUS += ["--model", "default", "--learning-rate", 1]


def train(*options):
    return CliRunner().invoke(command, [*TRAIN, "--steps", "12", *map(str, options)], standalone_mode=False)


def interrupt_at(monkeypatch, name, call):
    """Ctrl-C within this call of a function of the steps."""
    function, calls = getattr(descent, name), []

    def counted(*arguments):
        calls.append(1)
        if len(calls) == call:
            raise KeyboardInterrupt
        return function(*arguments)

    monkeypatch.setattr(descent, name, counted)


@pytest.mark.parametrize("options", [[], ["--as-published", "--batch", 2]], ids=["ours", "as published"])
@pytest.mark.parametrize(("where", "call", "step"), [("validation_score", 1, 0), ("parameters_of", 9, 7)])
def test_an_interrupted_run_goes_on_to_the_same_model(tmp_path, monkeypatch, options, where, call, step):
    assert train(*options, "-o", tmp_path / "whole.json").exception is None
    interrupt_at(monkeypatch, where, call)
    assert "same command" in train(*options, "-o", tmp_path / "m.json").output
    assert json.loads((tmp_path / "m.json.checkpoint").read_text())["step"] == step
    assert not (tmp_path / "m.json").exists()

    assert (f"Going on from step {step}" in train(*options, "-o", tmp_path / "m.json").output) == (step > 0)
    assert (tmp_path / "m.json").read_text() == (tmp_path / "whole.json").read_text()
    assert sorted(each.name for each in tmp_path.iterdir()) == ["m.json", "whole.json"]


def test_a_run_that_was_stopped_before_its_first_step_does_not_block_another(tmp_path, monkeypatch):
    interrupt_at(monkeypatch, "validation_score", 1)
    train("-o", tmp_path / "m.json")
    assert train("--seed", 5, "-o", tmp_path / "m.json").exception is None


def test_sigterm_leaves_a_checkpoint_and_the_older_model(tmp_path):
    (tmp_path / "m.json").write_text("older")
    with (tmp_path / "log").open("w") as log:
        process = subprocess.Popen([JAD, "train", *TRAIN, "--steps", "1000000", "-o", tmp_path / "m.json"], stderr=log)
    try:
        while "Training the layers" not in (tmp_path / "log").read_text() and process.poll() is None:
            time.sleep(0.1)
        process.send_signal(signal.SIGTERM)
        assert process.wait(60) == 130
    finally:
        process.kill()
    assert json.loads((tmp_path / "m.json.checkpoint").read_text())["step"] > 0
    assert (tmp_path / "m.json").read_text() == "older"


def test_a_checkpoint_of_version_1_is_continued_but_not_by_another_run(tmp_path):
    checkpoint = shutil.copy(FIXTURES / "checkpoint_v1.json", tmp_path / "m.json.checkpoint")
    refusal = train("--learning-rate", 0.01, "-o", tmp_path / "m.json").exception
    assert "learning_rate was 0.03 and is now 0.01" in str(refusal)
    assert checkpoint.read_bytes() == (FIXTURES / "checkpoint_v1.json").read_bytes()
    assert "Going on from" in train("-o", tmp_path / "m.json").output
    assert len(load_model(tmp_path / "m.json").layers) == 2


@pytest.mark.parametrize(
    "damage",
    [
        {"step": 13},
        {"parameters": {"layers": [1]}},
        {"moments": {"layers": {"exp_avg": "a"}}},
        {"best_parameters": 3},
        {"first_score": "a"},
        {"scores": [1]},
    ],
)
def test_a_damaged_checkpoint_is_named_and_kept(tmp_path, damage):
    text = json.dumps(json.loads((FIXTURES / "checkpoint_v1.json").read_text()) | damage)
    (tmp_path / "m.json.checkpoint").write_text(text)
    error = train("-o", tmp_path / "m.json").exception
    assert isinstance(error, ValueError) and "m.json.checkpoint" in str(error)
    assert (tmp_path / "m.json.checkpoint").read_text() == text


def test_the_network_that_validates_best_is_kept(tmp_path, monkeypatch):
    scores = iter([9, 8, 7, 3, 5, 6, 7])
    seen = []
    monkeypatch.setattr(descent, "validation_score", lambda net, *_: seen.append(net.model().layers) or next(scores))
    train("-o", tmp_path / "m.json")
    model = load_model(tmp_path / "m.json")
    assert (model.training["best_step"], model.layers) == (6, seen[3])


def test_a_worse_model_is_named_and_overwrites_nothing(tmp_path):
    assert "has made the model worse" in cli(*RUINOUS, "-o", tmp_path / "m.json").stderr
    written, default = load_model(tmp_path / "m.json"), load_model(None)
    assert [each.step_x for each in written.layers] == pytest.approx([each.step_x for each in default.layers], rel=1e-5)

    (tmp_path / "m.json").write_text("older")
    assert "worse" in refused(*RUINOUS, "-o", tmp_path / "m.json")
    assert [(each.name, each.read_text()) for each in tmp_path.iterdir()] == [("m.json", "older")]


@pytest.mark.parametrize("device", ["gpu", "cuda:99", "meta"])
def test_a_device_that_cannot_be_used_is_named_before_any_work(tmp_path, device):
    assert f"device is '{device}'" in str(train("--device", device, "-o", tmp_path / "m.json").exception)
    assert not list(tmp_path.iterdir())
