"""Every option and every suffix is obeyed, or else the user is told."""

import json
from importlib import import_module

import pytest
from click.testing import CliRunner
from support import FIXTURES, SMALL_FLAGS, cli

CAPTURE, RESULTS = FIXTURES / "recording_v1.sigmf", FIXTURES / "sweep_v2.json"
TINY = " ".join([*SMALL_FLAGS, "--frames", "1"])


def invoke(line):
    name, *arguments = line.split()
    CliRunner().invoke(import_module(f"gnuradio.jad.cli.{name}").command, arguments, catch_exceptions=False)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("demo --link --model paper", "needs --detector du-jad"),
        (f"detect {CAPTURE} --sample-rate 1e6", "is for --air"),
        ("sweep -o a.csv", "name a .json"),
    ],
)
def test_a_contradiction_is_refused_before_anything_is_written(tmp_path, monkeypatch, line, message):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(ValueError, match=message):
        invoke(line)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("line", "message", "written"),
    [
        (f"record x.cf32 {TINY}", "the recording is SigMF", "x.cf32.sigmf-meta"),
        (f"record --air x.sigmf --waveform {TINY}", "--air writes a folder", "x.sigmf/ap0.cf32"),
        (f"detect {CAPTURE} --variable Y", "variable is ignored", "."),
        ("pilots --seed 3", "--seed is ignored, because it is for --design", "."),
        ("pilots --iterations 3 -o a.npy", "is for --design", "a.npy"),
        ("pilots --code 1/2 -o a.npy", "--code is ignored", "a.npy"),
        (f"train -o m.pt {TINY} --activity 0.2 --steps 1", "the model is written as JSON", "m.pt"),
        (f"sweep -o a.xlsx {TINY} --workers 1 --detector amp-zf", "the results are written as JSON", "a.xlsx"),
        (f"plot {RESULTS} --metric aser -o a.svg", "is a stem", "a.svg_aser.png"),
        (f"plot {RESULTS} --metric aser -o a --at aps=4", "the sweep has no such point", "a_aser.png"),
    ],
)
def test_what_a_release_accepted_still_runs_with_a_warning(tmp_path, monkeypatch, line, message, written):
    monkeypatch.chdir(tmp_path)
    with pytest.warns(UserWarning, match=message):
        invoke(line)
    assert (tmp_path / written).exists()


def test_the_benchmark_runs_and_warns_of_each_option_that_its_part_ignores():
    with pytest.warns(UserWarning, match="--aps is ignored"), pytest.warns(UserWarning, match="is for --part area"):
        invoke("bench --part empty --frames 1 --aps 20 --area 2")


@pytest.mark.parametrize("line", ["--gui --frames 3", "--gui --link --seed 1", "--link --frames 3", "--link --aps 9"])
def test_the_fixed_demos_warn_of_options_that_they_ignore(monkeypatch, line):
    started = []
    monkeypatch.setattr("gnuradio.jad.cli._flowgraph.run_flowgraph", started.append)
    monkeypatch.setattr("gnuradio.jad.cli.demo._show_link", lambda *given: started.append(given))
    with pytest.warns(UserWarning, match=f"{line.split()[-2]} is ignored"):
        invoke(f"demo {line}")
    assert len(started) == 1


@pytest.mark.parametrize(("name", "tracks"), [("amp-zf", False), ("du-jad", True)])
def test_the_link_demo_uses_the_detector_that_is_named(name, tracks):
    done = cli("demo", "--link", "--say", "Hello", "--detector", name, "--json")
    (packet,) = json.loads(done.stdout)["received"]
    assert (packet["text"], "offset_hz" in packet) == ("Hello", tracks)


def test_an_archives_suffix_is_obeyed_in_any_case(tmp_path):
    cli("record", tmp_path / "A.SIGMF", *SMALL_FLAGS, "--frames", 1)
    assert [path.name for path in tmp_path.iterdir()] == ["A.SIGMF"]
