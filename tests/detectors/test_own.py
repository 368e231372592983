"""A user's own detector in `make_detector`, and in the commands that need no GNU Radio."""

import pickle
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from gnuradio import jad
from support import CODED, EASY, SMALL, SMALL_FLAGS, TOP, cli, frames_of, json_lines, payloads, refused

MINE = f"{TOP / 'examples' / 'my_detector.py'}:matched_filter"
LIGHT = replace(EASY, activity=0.05)


def told(fmt, frame):
    def detect(received):
        received[:] = 0  # It may write to its samples.
        return SimpleNamespace(active=frame.active.tolist(), soft=frame.symbols)

    return detect


def test_a_bare_result_gets_its_payloads_its_channel_and_the_noise_in_the_samples_units():
    frame = jad.Scenario(fmt := replace(CODED, modulation="8psk"), 0.15, area_m=60).frame(7)
    found = jad.make_detector(told, fmt, None, frame=frame)(1e-3 * frame.received)
    assert (found.payloads, found.fits) == (frame.payloads, True)
    assert np.linalg.norm(1e3 * found.channel - frame.channel) < 0.05 * np.linalg.norm(frame.channel)
    assert np.median(found.noise_power) == pytest.approx(1e-6, rel=0.2)


@pytest.mark.parametrize(
    ("result", "message"),
    [
        (SimpleNamespace(active=np.full(32, 0.1), soft=np.zeros((32, 48))), "only true and false"),
        (None, "NoneType; it must have `active` and `soft`"),
        (SimpleNamespace(active=[True], soft=np.zeros((32, 48))), r"active is bool of shape \(1,\)"),
        (SimpleNamespace(active=np.ones(32), soft=np.full((32, 48), np.nan)), "soft .* must be finite"),
    ],
)
def test_a_wrong_result_is_named(result, message):
    with pytest.raises(ValueError, match=message):
        jad.make_detector(lambda fmt: lambda received: result, SMALL)(EASY.frame().received)


@pytest.mark.parametrize(("name", "message"), [("gone.py:f", "cannot be loaded"), (MINE, "unexpected keyword.*other")])
def test_a_factory_that_fails_is_named(name, message):
    with pytest.raises(ValueError, match=message):
        jad.make_detector(name, SMALL, other=1)


def test_detect_runs_it_on_workers_and_prints_the_channel(tmp_path):
    frames = frames_of(LIGHT, 4)
    np.save(tmp_path / "a.npy", [frame.received for frame in frames])
    options = ["--detector", f"{MINE},threshold=5", "--workers", 1, "--json", "--with-channel"]
    packets = json_lines(cli("detect", tmp_path / "a.npy", *SMALL_FLAGS, *options).stdout)
    assert [(each["frame"], each["user"], each["payload"]) for each in packets] == payloads(frames)
    channel = frames[packets[-1]["frame"]].channel[:, packets[-1]["user"]]
    assert np.linalg.norm(packets[-1]["channel"] @ np.array([1, 1j]) - channel) < 0.2 * np.linalg.norm(channel)


def test_its_exception_shows_its_line():
    def factory(_):
        return lambda received: received[:, :3] @ received[:, :3]

    with pytest.raises(RuntimeError, match="your detector raised ValueError: matmul") as caught:
        jad.make_detector(factory, SMALL)(EASY.frame().received)
    assert "received[:, :3]" in caught.value.__notes__[0]


@pytest.mark.parametrize(
    ("name", "message"),
    [("gone.py:f", "there is no file gone.py"), ("a.py:number", "no function called number"), ("a.py", "FILE.py:FUNC")],
)
def test_a_wrong_name_is_refused_in_one_line(tmp_path, name, message):
    (tmp_path / "a.py").write_text("number = 3")
    assert message in refused("sweep", "--detector", name, "-o", "a.json", cwd=tmp_path)


def test_a_switch_takes_true_and_false_as_text():
    given = []
    jad.make_detector(lambda fmt, on=True, word="": given.append((on, word)) or print, SMALL, on="False", word="true")
    assert given == [(False, "true")]


def test_each_file_gets_the_helper_of_its_own_folder_whenever_it_imports_it(tmp_path):
    code = """
import numpy as np, types
def make(fmt):
    def detect(received):
        import neighbour
        return types.SimpleNamespace(active=np.arange(32) == neighbour.USER, soft=np.ones((32, 48)))
    return detect
"""
    for user in (1, 2):
        (tmp_path / str(user)).mkdir()
        (tmp_path / str(user) / "mine.py").write_text(code)
        (tmp_path / str(user) / "neighbour.py").write_text(f"USER = {user}")
    first, second = (jad.make_detector(f"{tmp_path}/{user}/mine.py:make", SMALL) for user in (1, 2))
    copy = pickle.loads(pickle.dumps(second))
    received = EASY.frame().received
    assert [each(received).active.argmax() for each in (first, second, first, copy)] == [1, 2, 1, 2]


def test_a_probability_beyond_one_gives_a_warning():
    result = SimpleNamespace(active=np.zeros(32), soft=np.zeros((32, 48)), probability=np.full(32, 7.0))
    with pytest.warns(UserWarning, match="probability must lie between 0 and 1"):
        found = jad.make_detector(lambda fmt: lambda received: result, SMALL)(EASY.frame().received)
    assert found.probability.max() == 1
