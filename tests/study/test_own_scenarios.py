"""A user's own signal model, in sweeps, commands and the source block."""

import json
import runpy
from types import SimpleNamespace

import numpy as np
import pytest
from gnuradio import jad
from support import CODED, SMALL, SMALL_FLAGS, TOP, cli, errors, frames_of, normal, refused

BURSTY = f"{TOP}/examples/my_scenario.py:Bursty"
Bursty = runpy.run_path(TOP / "examples" / "my_scenario.py")["Bursty"]


def column(results, name="aser_errors"):
    return [row[name] for row in results.records()]


def bare(fmt, amplitude=1.0, change=lambda parts: parts):
    """A model that owes nothing to our emulator, and gives the least that a frame needs."""

    def frame(seed, index):
        rng = np.random.default_rng([seed, index])
        active, symbols = rng.random(fmt.users) < 0.2, rng.choice(fmt.constellation, (fmt.users, fmt.data_len))
        noiseless = amplitude * active * normal(rng, fmt.antennas, fmt.users) @ np.hstack([fmt.pilots, symbols])
        parts = {"received": noiseless + normal(rng, *noiseless.shape), "active": active, "symbols": symbols}
        return SimpleNamespace(**change(parts))

    return SimpleNamespace(frame=frame)


def test_the_bursty_example_keeps_the_mean_load_and_loses_more_packets():
    counts = [frame.active.sum() for frame in frames_of(Bursty(SMALL, 0.2, peak=4), 1000)]
    assert np.mean(counts) == pytest.approx(6.4, rel=0.08)
    binomial = 32 * (0.1 * 0.8 * 0.2 + 0.9 * 0.1333 * 0.8667)
    assert np.var(counts) == pytest.approx(binomial + 0.1 * 0.9 * (32 * (0.8 - 0.1333)) ** 2, rel=0.2)
    results = jad.sweep("amp-zf", {"peak": [1, 4]}, 40, scenario=Bursty, format=SMALL, snr_db=25)
    steady, bursty = column(results, "packet_loss")
    assert bursty > 0.2 > 2 * steady


@pytest.mark.filterwarnings("error")
def test_a_sweep_counts_what_a_loop_counts_and_hands_on_fixed_and_swept_keywords():
    results = jad.sweep("amp-zf", {"ebn0_db": [0, 6]}, 5, scenario=BURSTY, format=SMALL, alarms=0.3, activity=0.1)
    scenarios = [Bursty(SMALL, 0.1, alarms=0.3, ebn0_db=each) for each in (0, 6)]
    detector = jad.make_detector("amp-zf", SMALL)
    assert column(results) == [errors(detector, frames_of(each, 5, 1)).aser.errors for each in scenarios]


def test_a_bare_model_runs_on_workers_and_beside_a_detectors_keyword():
    arguments = ["amp-zf"], {"amplitude": [0.1, 3], "iterations": [1, 9]}, 3
    here, there = (jad.sweep(*arguments, scenario=bare, format=SMALL, workers=each) for each in (None, 1))
    assert column(here) == column(there)
    assert column(here)[3] < min(column(here)[:3])
    assert set(column(here, "nmse")) == {None}


def test_the_scenario_itself_can_be_swept():
    results = jad.sweep("amp-zf", {"scenario": [None, Bursty], "peak": [1]}, 3, format=SMALL)
    assert column(results, "scenario") == [None, "Bursty()"]
    assert len(set(column(results))) == 1


def test_a_sweep_resumes_only_with_the_same_model(tmp_path):
    file = tmp_path / "mine.py"
    file.write_text((TOP / "examples" / "my_scenario.py").read_text())
    command = ["sweep", "--scenario", "mine.py:Bursty,alarms=0.2", "--set", "peak=2", "--detector", "amp-zf", "--json"]
    command += [*SMALL_FLAGS, "--workers", 1, "--frames", 2]
    (row,) = json.loads(cli(*command, cwd=tmp_path).stdout)
    sizes = {"users": 32, "aps": 4, "pilot_len": 16, "data_len": 48}
    assert [row["aser"]] == column(jad.sweep("amp-zf", None, 2, scenario=Bursty, alarms=0.2, peak=2, **sizes), "aser")
    file.write_text(file.read_text().replace("< self.alarms", "> self.alarms"))
    assert "the file of the scenario mine.py:Bursty" in refused(*command, cwd=tmp_path)

    def closure(amplitude):
        return lambda fmt: bare(fmt, amplitude)

    for frames in (1, 2):
        jad.sweep("amp-zf", frames=frames, scenario=closure(1), output=tmp_path / "a.json", format=SMALL)
    with pytest.raises(ValueError, match="the source of the scenario"):
        jad.sweep("amp-zf", frames=3, scenario=closure(2), output=tmp_path / "a.json", format=SMALL)


def changing(**changes):
    return lambda fmt: bare(fmt, change=lambda parts: parts | {n: f(parts.get(n)) for n, f in changes.items()})


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"scenario": jad.Scenario(SMALL)}, "must be a function that takes the format"),
        ({"scenario": "mine.py"}, "FILE.py:FUNCTION"),
        ({"scenario": "gone.py:make"}, "scenario gone.py:make cannot be loaded"),
        ({"scenario": lambda fmt: 3}, r"with the method frame\(seed, index\)"),
        ({"scenario": bare, "snr_db": 3}, "the scenario bare takes no snr_db"),
        ({"scenario": bare, "vary": {"amplitud": [1]}}, "the scenario bare takes no amplitud"),
        ({"scenario": Bursty, "vary": {"peek": [1]}}, "unexpected keyword argument 'peek'"),
        ({"scenario": f"{BURSTY},peak=2", "peak": 3}, "peak is given twice"),
        ({"scenario": changing(received=np.transpose)}, r"frame 0 of .*received is .* shape \(16, 64\)"),
        ({"scenario": changing(received=lambda each: each * np.nan)}, "finite"),
        ({"scenario": changing(active=lambda each: each / 2)}, "true and false"),
        ({"scenario": changing(symbols=lambda each: 2 * each)}, "points of fmt.constellation"),
        ({"scenario": changing(symbols=lambda _: None)}, "without `symbols`"),
        ({"scenario": changing(gains=lambda _: np.ones(32))}, "gains is"),
        ({"scenario": bare, "format": CODED}, "fmt.encode"),
    ],
)
def test_a_wrong_scenario_is_refused_before_any_file_is_written(tmp_path, arguments, message):
    with pytest.raises(ValueError, match=message):
        jad.sweep("amp-zf", frames=1, output=tmp_path / "a.json", **{"format": SMALL} | arguments)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("line", "lacks"), [("bound", "true channel"), ("amp-zf,known_gains=true", "gains")])
def test_a_detector_that_needs_more_of_the_truth_says_so(line, lacks):
    with pytest.raises(RuntimeError, match=f"needs the {lacks}, but the scenario's frames have none"):
        jad.sweep(line, frames=1, scenario=bare, format=SMALL)


def test_frames_that_do_not_follow_the_seed_and_the_index_are_named():
    rng = np.random.default_rng(0)
    for pick, message in ((lambda: int(rng.integers(10**6)), "another frame each time"), (lambda: 0, "the same frame")):
        model = SimpleNamespace(frame=lambda seed, index, pick=pick: bare(SMALL).frame(seed, pick()))
        with pytest.warns(UserWarning, match=message):
            jad.sweep("amp-zf", frames=1, scenario=lambda fmt, model=model: model, format=SMALL)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"received": lambda each: 1e-6 * each}, "does not seem to have unit power"),
        ({"received": lambda each: 10 * each}, "does not seem to have unit power"),
        ({"gains": lambda _: np.full((4, 32), 1e-10)}, "`gains` in other units"),
        ({"channel": lambda _: np.full((16, 32), 1e-5)}, "`channel` in other units"),
    ],
)
def test_wrong_units_are_named(changes, message):
    with pytest.warns(UserWarning, match=message):
        jad.sweep("amp-zf", frames=1, scenario=changing(**changes), format=SMALL)


@pytest.mark.parametrize(
    ("factory", "message"),
    [
        (lambda fmt, aps=1: jad.make_detector("amp-zf", fmt), "aps is a setting of the frames"),
        (lambda fmt, gains=None: jad.make_detector("amp-zf", fmt), "does not get the gains"),
        (lambda fmt: lambda y, gains=None: jad.make_detector("amp-zf", fmt)(y), "mine gets no gains"),
        (lambda fmt: lambda y: SimpleNamespace(active=np.zeros(32), soft=np.full((32, 48), np.nan)), "hold NaN"),
    ],
)
def test_what_a_detector_would_miss_in_silence_is_named(factory, message):
    with pytest.warns(UserWarning, match=message):
        jad.sweep({"mine": factory}, frames=1, scenario=bare, format=SMALL)


def test_an_exception_in_the_model_shows_its_line(tmp_path):
    (tmp_path / "mine.py").write_text(
        "class Mine:\n    def __init__(s, fmt): pass\n    def frame(s, *_): return 1 / 0\n"
    )
    said = cli("record", "a.sigmf", "--scenario", "mine.py:Mine", cwd=tmp_path, status=1).stderr
    assert "scenario Mine failed on frame 0: ZeroDivisionError" in said
    assert 'mine.py", line 3' in said
    assert not (tmp_path / "a.sigmf").exists()


def test_a_recording_holds_the_models_frames(tmp_path):
    cli("record", tmp_path / "a.sigmf", "--scenario", BURSTY, "--set", "peak=2", "--seed", 7, *SMALL_FLAGS)
    wanted = [frame.received for frame in frames_of(Bursty(SMALL, peak=2), 10)]
    assert np.array_equal(list(jad.Recording(tmp_path / "a.sigmf")), wanted)
    assert "cannot go with --air" in refused("record", tmp_path / "air", "--air", "--scenario", BURSTY)


def test_training_takes_its_frames_from_the_model(tmp_path):
    command = ["train", *SMALL_FLAGS, "--steps", 2, "--frames", 4, "--set", "snr_db=20", "--scenario"]
    for peak in (1, 4):
        cli(*command, f"{BURSTY},peak={peak}", "--activity", 0.2, "-o", tmp_path / f"{peak}.json")
    steady, bursty = (json.loads((tmp_path / f"{peak}.json").read_text()) for peak in (1, 4))
    assert bursty["training"]["scenarios"] == [
        {"aps": 4, "scenario": "Bursty", "peak": 4, "activity": 0.2, "snr_db": 20}
    ]
    assert steady["layers"] != bursty["layers"]


def test_a_data_set_takes_an_object_with_a_format():
    model = SimpleNamespace(format=SMALL, frame=bare(SMALL).frame)
    assert np.allclose(jad.FrameDataset(model, 3, seed=2)[1]["received"], model.frame(2, 1).received, atol=1e-5)
    with pytest.raises(ValueError, match="have a format and frame"):
        jad.FrameDataset(bare(SMALL), 3)
