"""The two examples of docs/networks.md, at a small scale."""

import re
import runpy

import numpy as np
import pytest
from gnuradio import jad
from support import TOP, errors, frames_of, script

LMMSE, PILOTS = TOP / "examples" / "lmmse_network.py", TOP / "examples" / "learn_pilots.py"


def test_the_page_quotes_the_examples():
    quotes = re.findall(r"^```py\n(.*?)^```", (TOP / "docs" / "networks.md").read_text(), re.DOTALL | re.MULTILINE)
    assert [quote in example.read_text() for quote, example in zip(quotes, (LMMSE, PILOTS), strict=True)] == [True] * 2


def test_the_lmmse_example_runs_and_its_factory_reads_its_weights(tmp_path):
    printed = script(LMMSE, "--steps", 2, "--frames", 1, cwd=tmp_path).stdout
    assert [line.partition(":")[0] for line in printed.splitlines()] == ["du-jad", "lmmse"]
    fmt = jad.FrameFormat(32, 4, 4, 16, 96, waveform=jad.Waveform(), code="1/2")
    frame = jad.Scenario(fmt, area_m=100, offset_hz=100).frame(7)
    detector = jad.make_detector(f"{LMMSE}:trained", fmt, weights=str(tmp_path / "lmmse.pt"))
    assert detector(frame.received).payloads == frame.payloads


def test_the_lmmse_step_beats_the_gradient_step_in_a_crowd_after_the_same_short_training():
    example = runpy.run_path(str(LMMSE))
    scenario = jad.Scenario(jad.FrameFormat(48, 4, 4, 24, 64), active_users=18, area_m=150)
    wrong = []
    for kind in (jad.DuJadNetwork, example["LmmseNetwork"]):
        network = kind.untrained(scenario.format, layers=4)
        example["train"](network, [scenario], 60)
        wrong.append(errors(jad.make_detector(network, scenario.format), frames_of(scenario, 30)).aser.errors)
    assert wrong[1] < wrong[0] / 2


@pytest.mark.filterwarnings("ignore")
def test_learnt_pilots_lose_fewer_symbols_than_the_first_ones(tmp_path):
    printed = script(PILOTS, "--steps", 50, "--frames", 25, cwd=tmp_path).stdout
    first, learnt, _ = map(float, re.findall(r"a share of (\S+)", printed))
    assert learnt < 0.6 * first
    assert np.load(tmp_path / "pilots.npy").shape == (32, 8)
