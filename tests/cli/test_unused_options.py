"""Every option and every suffix is either obeyed or refused."""

import json
from importlib import import_module

import pytest
from click.testing import CliRunner
from support import FIXTURES, SMALL_FLAGS, cli

CAPTURE, RESULTS = FIXTURES / "recording_v1.sigmf", FIXTURES / "sweep_v2.json"


@pytest.mark.parametrize(
    ("line", "message"),
    [
        *((f"demo --gui {flag}", "cannot go with --gui") for flag in ("--detector turbo", "--frames 3", "--json")),
        *((f"demo --link --gui {flag}", "cannot go with --gui") for flag in ("--seed 1", "--aps 9", "--waveform")),
        ("demo --link --frames 3", "--frames cannot go with --link"),
        ("demo --link --set area_m=9", "--set cannot go with --link"),
        ("demo --link --detector turbo --detector du-jad", "only once"),
        ("demo --link --model paper", "needs --detector du-jad"),
        *((f"record x.{suffix}", "end the name in") for suffix in ("npy", "cf32", "sc16", "wav", "bin")),
        ("record --air x.sigmf --waveform", "name a folder"),
        (f"detect {CAPTURE} --sample-rate 1e6", "is for --air"),
        (f"detect {CAPTURE} --variable Y", "is for .mat"),
        ("pilots --seed 3", "is for --design"),
        ("pilots --iterations 3 -o a.npy", "is for --design"),
        ("pilots --code 1/2", "no effect"),
        ("train -o model.pt", "a model is JSON"),
        ("train -o a.json --spread --louder-db 3", "--louder-db cannot"),
        ("sweep -o a.xlsx", "name a .json"),
        ("sweep -o a.csv", "name a .json"),
        (f"plot {RESULTS} -o a.svg", "is a stem"),
        (f"plot {RESULTS} --metric aser --at aps=4", "is for --metric tradeoff"),
        ("bench --part field --aps 20", "applies only to"),
        ("bench --area 2", "is for --part area"),
    ],
)
def test_what_would_have_no_effect_is_refused_before_anything_is_written(tmp_path, monkeypatch, line, message):
    monkeypatch.chdir(tmp_path)
    name, *arguments = line.split()
    with pytest.raises(ValueError, match=message):
        CliRunner().invoke(import_module(f"gnuradio.jad.cli.{name}").command, arguments, catch_exceptions=False)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("name", "tracks"), [("amp-zf", False), ("du-jad", True)])
def test_the_link_demo_uses_the_detector_that_is_named(name, tracks):
    done = cli("demo", "--link", "--say", "Hello", "--detector", name, "--json")
    (packet,) = json.loads(done.stdout)["received"]
    assert (packet["text"], "offset_hz" in packet) == ("Hello", tracks)


def test_an_archives_suffix_is_obeyed_in_any_case(tmp_path):
    cli("record", tmp_path / "A.SIGMF", *SMALL_FLAGS, "--frames", 1)
    assert [path.name for path in tmp_path.iterdir()] == ["A.SIGMF"]
