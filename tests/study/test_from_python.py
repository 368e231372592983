"""`jad.sweep`, the bound, and sweeps over the detectors' keywords."""

import csv
import json
import sys
import threading
from dataclasses import replace
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest
from gnuradio import jad
from gnuradio.jad.study.presets import PRESETS
from gnuradio.jad.study.study import Study
from gnuradio.jad.study.sweep import Sweep
from support import CODED, FIELD, FIXTURES, SMALL, SMALL_FLAGS, cli, errors, frames_of, json_lines, normal, python, run

SITE = {"format": SMALL, "area_m": 150, "activity": 0.35}


def column(results, name="aser_errors"):
    return [row[name] for row in results.records()]


def fixed_threshold(fmt, level=0.5):
    return jad.make_detector("turbo", fmt, threshold=level)


def test_it_counts_what_a_loop_counts_with_arrays_for_pilots_and_channels():
    rng = np.random.default_rng(0)
    fmt, channels = replace(SMALL, pilots=normal(rng, 32, 16), modulation="8psk"), normal(rng, 16, 40)
    results = jad.sweep("amp-zf", {"snr_db": np.array([10, 20])}, 6, seed=3, format=fmt, channels=channels)
    frames = (frames_of(jad.Scenario(fmt, snr_db=each, channels=channels), 6, 3) for each in (10, 20))
    assert column(results) == [errors(jad.make_detector("amp-zf", fmt), each).aser.errors for each in frames]
    assert column(results, "snr_db") == [10, 20]


def test_a_keyword_reaches_the_detectors_that_have_it():
    results = jad.sweep(["amp-zf", "turbo", fixed_threshold], {"iterations": [1, 9], "level": [0.5, 1]}, 4, **SITE)
    forced, turbo, _ = np.reshape(column(results), (4, 3)).T
    assert forced[0] == forced[1] > forced[2] == forced[3]
    assert len(set(turbo)) == 1
    assert column(results, "misses")[2::3] == [0, 1, 0, 1]


def test_a_step_is_that_entry_of_the_history():
    results, scenario = jad.sweep("du-jad", {"step": [1, 4, 99]}, 4, **SITE), jad.Scenario(SMALL, 0.35, area_m=150)
    detector, frames = jad.make_detector("du-jad", SMALL, history=True), frames_of(scenario, 4, 1)
    assert column(results) == [errors(lambda y, at=at: detector(y).history[at], frames).aser.errors for at in (0, 3, 9)]


@pytest.mark.parametrize("fmt", [SMALL, CODED], ids=["uncoded", "coded"])
def test_the_bound_is_below_turbo_and_ignores_impairments(fmt):
    settings = {"format": replace(fmt, waveform=jad.Waveform()), "active_users": 12, "snr_db": 7 if fmt.code else 13}
    turbo, bound = column(jad.sweep(["turbo", "bound"], frames=6, **settings), "packet_loss_errors")
    assert 0 < bound <= turbo
    assert column(jad.sweep("bound", frames=6, interferers=1, **FIELD, **settings), "packet_loss_errors") == [bound]


def test_the_command_resumes_its_file_and_the_results_plot(tmp_path):
    file, sizes = tmp_path / "a.json", {"users": 32, "aps": 4, "pilot_len": 16, "data_len": 48}
    jad.sweep(["amp-zf", "bound"], {"iterations": [1, 2]}, 2, output=file, **sizes)
    lines = ["--detector", "amp-zf", "--detector", "bound", "--vary", "iterations=1,2"]
    (printed,) = json_lines(
        cli("sweep", *lines, *SMALL_FLAGS, "--frames", 3, "--workers", 1, "-o", file, "--json").stdout
    )
    results = jad.SweepResults.load(file)
    assert results.records() == printed
    assert column(results) == column(jad.sweep(["amp-zf", "bound"], {"iterations": [1, 2]}, 3, **sizes))
    labels = [text.get_text() for text in results.plot("aser").axes[0].get_legend().get_texts()]
    assert labels == ["Baseline 2: AMP + ZF", "Told the channel and the activity"]


def test_a_script_without_a_main_guard_runs_its_own_factory_on_workers(tmp_path):
    (tmp_path / "a.py").write_text(
        "from gnuradio import jad\n"
        "print('began')\n"
        "mine = {'mine': lambda fmt: jad.make_detector('amp-zf', fmt), 'amp-zf': 'amp-zf'}\n"
        "rows = jad.sweep(mine, frames=2, workers=1, users=32, aps=4, pilot_len=16).records()\n"
        "print(rows[0]['aser'] == rows[1]['aser'] > 0)\n"
    )
    assert run(sys.executable, tmp_path / "a.py").stdout.split() == ["began", "True"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("turbo", {"iterations": [1]}), "cannot vary iterations"),
        (("amp-zf,iterations=3", {"iterations": [1]}), "both swept and fixed"),
        (("turbo", {"activity": 0.1}), "must be a list"),
        (("turbo", {"step": [0]}), "step is 0"),
        (("bound,rounds=1",), "bound takes no rounds"),
        (({"turbo": fixed_threshold},), "a name of its own"),
        (("turbo", ["aps"]), "vary is"),
        ((lambda fmt, **anything: None, {"snr": [1]}), "cannot vary snr"),
        (({"mine": jad.make_detector("turbo", SMALL)},), "a factory is needed"),
        (([],), "one or more detectors"),
    ],
)
def test_wrong_arguments_are_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        jad.sweep(*arguments, format=SMALL)


def test_a_star_import_needs_no_gnu_radio():
    code = "import sys; sys.modules['gnuradio.gr'] = None; from gnuradio.jad import *; print(*dir())"
    names = set(python(code).stdout.split())
    assert {"FrameFormat", "make_detector", "sweep", "FrameDataset"} <= names
    assert "turbo_detector" not in names


def test_a_file_is_not_resumed_with_another_factory(tmp_path):
    def closure(level):
        return lambda fmt: fixed_threshold(fmt, level)

    for number, make in enumerate([closure, lambda level: partial(fixed_threshold, level=level)]):
        sweep = partial(jad.sweep, frames=1, output=tmp_path / f"{number}.json", format=SMALL)
        assert sweep({"mine": make(0.5)}).records() == sweep({"mine": make(0.5)}).records()
        with pytest.raises(ValueError, match="the source of mine was"):
            sweep({"mine": make(0.9)})


def test_without_workers_the_factory_itself_runs():
    calls, lock = [], threading.Lock()
    jad.sweep({"mine": lambda fmt: calls.append(lock) or fixed_threshold(fmt)}, frames=1, format=SMALL)
    assert calls


def test_a_format_replaces_that_of_a_preset_but_not_its_axes():
    assert column(jad.sweep("bound", frames=1, preset="paper", format=SMALL), "aps") == [10, 20, 40, 60, 80, 100]
    uncoded = replace(SMALL, waveform=jad.Waveform())
    assert set(column(jad.sweep("bound", frames=1, preset="interference", format=uncoded), "crc_failures")) == {None}


def nobody(fmt, active=False, **_):
    return lambda received: SimpleNamespace(active=np.full(32, active), soft=np.zeros((32, 48)))


def test_probabilities_in_place_of_decisions_are_refused():
    with pytest.raises(RuntimeError, match="only true and false"):
        jad.sweep([nobody], {"active": [0.1]}, 1, format=SMALL)


def test_a_factory_gets_a_swept_tuple_as_it_is():
    given = []

    def layered(fmt, layers=()):
        return given.append(layers) or nobody(fmt)

    results = jad.sweep([layered], {"layers": [(8, 8), (4,)]}, 1, format=SMALL)
    assert (set(given), [each["layers"] for each in results.records()]) == ({(8, 8), (4,)}, ["(8, 8)", "(4,)"])


@pytest.mark.parametrize("changed", ["weights.txt", "helper.py"])
def test_a_sweep_does_not_resume_with_other_weights_or_helpers(tmp_path, monkeypatch, changed):
    monkeypatch.chdir(tmp_path)
    source = "import helper\nfrom gnuradio import jad\ndef mine(fmt, model): return jad.make_detector('turbo', fmt)"
    for name, text in {"mine.py": source, "helper.py": "share = 1", "weights.txt": "1"}.items():
        (tmp_path / name).write_text(text)
    run = partial(jad.sweep, ["mine.py:mine,model=weights.txt"], format=SMALL, output="a.json")
    assert [run(frames=count).records()[0]["frames"] for count in (1, 2)] == [1, 2]
    (tmp_path / changed).write_text("2")
    with pytest.raises(ValueError, match=f"the file {changed}"):
        run(frames=3)


def test_a_sweep_does_not_resume_with_another_class_attribute(tmp_path):
    class Mine:
        active = False

    def mine(fmt):
        return nobody(fmt, Mine.active)

    jad.sweep([mine], frames=1, format=SMALL, output=tmp_path / "a.json")
    Mine.active = True
    with pytest.raises(ValueError, match="the source of mine"):
        jad.sweep([mine], frames=2, format=SMALL, output=tmp_path / "a.json")


def test_a_preset_keeps_its_site_beside_a_format_file_and_gives_way_to_active_users():
    fixed = PRESETS["interference"].changed([], {}, {"format": "testbed.json", "active_users": 3}, 1).fixed
    assert (fixed["area_m"], fixed["offset_hz"], "users" in fixed, "activity" in fixed) == (100, 190, False, False)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"vary": {"interferer_db": [0, 60]}}, "there are no interferers"),
        ({"output": "a.csv"}, "name a .json file"),
        ({"fmt": SMALL}, "given as `format`"),
        ({"detectors": [jad.make_detector("turbo", SMALL)]}, "a finished detector"),
    ],
)
def test_a_common_slip_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        jad.sweep(frames=1, **arguments)


def test_the_nmse_counts_only_the_channels_of_detected_users():
    frame = jad.Scenario(SMALL, active_users=3).frame(1)
    missed = np.flatnonzero(frame.active)[0]
    active = frame.active & (np.arange(32) != missed)
    result = SimpleNamespace(active=active, soft=frame.symbols, channel=frame.channel + ~frame.active)
    results = jad.sweep({"mine": lambda fmt: lambda received: result}, frames=1, format=SMALL, active_users=3)
    energy = (abs(frame.channel) ** 2).sum(axis=0)
    assert column(results, "nmse") == [pytest.approx(energy[missed] / energy.sum())]


@pytest.mark.parametrize("workers", [None, 1])
def test_a_probability_beyond_one_is_named(workers):
    result = SimpleNamespace(active=np.zeros(32), soft=np.zeros((32, 48)), probability=np.full(32, 7.0))
    with pytest.warns(UserWarning, match="mine: the detector's probability must lie between 0 and 1"):
        jad.sweep({"mine": lambda fmt: lambda received: result}, frames=1, format=SMALL, workers=workers)


def test_resuming_a_users_detector_says_what_cannot_be_checked(tmp_path, recwarn):
    run = partial(jad.sweep, format=SMALL, output=tmp_path / "a.json")
    run([nobody], frames=1)
    for frames in (1, 2):
        run(["turbo"], frames=frames, output=tmp_path / "b.json")
    assert not recwarn
    with pytest.warns(UserWarning, match="counts of nobody.*cannot know what else it reads"):
        run([nobody], frames=1)


@pytest.mark.parametrize("how", ["default", "partial", "swept"])
def test_a_sweep_does_not_resume_with_other_weights_of_a_function(tmp_path, monkeypatch, how):
    monkeypatch.setenv("HOME", str(tmp_path))
    (tmp_path / "w.txt").write_text("1")

    def mine(fmt, weights=tmp_path / "w.txt" if how == "default" else None):
        return nobody(fmt)

    detectors = {"mine": partial(mine, weights="~/w.txt") if how == "partial" else mine}
    vary = {"weights": [tmp_path / "w.txt"]} if how == "swept" else None
    jad.sweep(detectors, vary, 1, format=SMALL, output="~/a.json")
    (tmp_path / "w.txt").write_text("2")
    with pytest.raises(ValueError, match=r"the file w\.txt of mine"):
        jad.sweep(detectors, vary, 2, format=SMALL, output="~/a.json")


def test_jobs_that_share_a_file_keep_each_others_counts_and_refuse_another_study(tmp_path):
    study, path = Study(["amp-zf", "turbo"], fixed={"users": 32, "aps": 4}), tmp_path / "a.json"
    first, second = (Sweep(study, path, 2, only=[line], here=True) for line in study.detectors)
    other = Sweep(replace(study, seed=2), path, 2, here=True)
    first.run_here()
    second.run_here()
    first.save(tmp_path / "a.csv")
    with pytest.raises(ValueError, match="holds another sweep: seed"):
        other.run_here()
    assert column(jad.SweepResults.load(path), "frames") == [2, 2]
    assert [row.split(",")[1] for row in (tmp_path / "a.csv").read_text().splitlines()] == ["frames", "2", "2"]


def textbook(fmt):
    return jad.make_detector("amp-zf", fmt, suppress_interference=False)


@pytest.mark.filterwarnings("ignore:noise_power is", "ignore:a frame seems")
def test_any_line_can_have_its_interference_suppressed_and_the_records_say_which_had():
    settings = {"format": SMALL, "active_users": 3, "area_m": 60, "interferers": 1, "interferer_db": 40, "frames": 3}
    usual = jad.sweep(["amp-zf", textbook, "amp-zf,suppress_interference=false", "bound"], **settings)
    assert column(usual, "suppress_interference") == [True, False, False, False]
    suppressed, own, bare, _ = column(usual, "packet_loss_errors")
    assert suppressed < 3 < own == bare

    swept = jad.sweep(["amp-zf", textbook], {"suppress_interference": [True, False]}, **settings)
    assert column(swept, "suppress_interference") == [True, True, False, False]
    assert column(swept, "packet_loss_errors") == [suppressed, suppressed, bare, bare]


def test_the_command_its_table_and_its_file_say_which_lines_had_suppression(tmp_path):
    mine = "my_detector.py:matched_filter"
    lines = ["turbo", mine, f"{mine},suppress_interference=true"]
    options = [each for line in lines for each in ("--detector", line)]
    done = cli("sweep", *options, *SMALL_FLAGS, "--frames", 1, "--workers", 1, "-o", tmp_path / "a.json")
    assert f"Interference was suppressed for: turbo; {lines[2]}\n" in done.stdout
    assert f"Interference was not suppressed for: {mine}\n" in done.stdout
    rows = json.loads((tmp_path / "a.json").read_text())["results"]
    assert [row["suppress_interference"] for row in rows] == [True, False, True]
    table = csv.DictReader((tmp_path / "a.csv").read_text().splitlines())
    assert [row["suppress_interference"] for row in table] == ["True", "False", "True"]


def test_no_line_of_a_sweep_from_before_release_0_3_had_suppression():
    assert set(column(jad.SweepResults.load(FIXTURES / "sweep_v1.json"), "suppress_interference")) == {False}
