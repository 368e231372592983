from dataclasses import replace

import numpy as np
import pytest
from gnuradio import jad
from scipy.io import loadmat
from support import CODED, cli, frames_of, refused


@pytest.mark.parametrize(("suffix", "load"), [(".mat", loadmat), (".npz", np.load)])
def test_a_recording_holds_the_ground_truth_and_opens_with_its_format(tmp_path, suffix, load):
    (fmt := replace(CODED, modulation="16qam")).save(tmp_path / "f.json")
    cli("record", file := tmp_path / f"a{suffix}", "--format", tmp_path / "f.json", "--frames", 3, "--seed", 7)
    arrays, frames = load(file), frames_of(jad.Scenario(fmt), 3)
    for name in ("received", "active", "symbols", "channel"):
        assert np.array_equal(arrays[name], [getattr(frame, name) for frame in frames])
    assert {user: bytes(arrays["payloads"][2, user]) for user in np.flatnonzero(frames[2].active)} == frames[2].payloads
    recording = jad.Recording(file)
    assert recording.format == fmt
    assert np.array_equal(recording[1], frames[1].received)
    with pytest.raises(ValueError, match="users is 5, but"):
        jad.Recording(file, users=5)


def test_too_many_frames_are_refused_before_any_is_made(tmp_path):
    assert "holds at most 2794 frames" in refused("record", tmp_path / "a.mat", "--frames", 5000)
    assert not list(tmp_path.iterdir())


def test_a_damaged_or_foreign_npz_file_is_named(tmp_path):
    np.savez(tmp_path / "a.npz", first=np.ones(3), second=np.ones(3))
    (tmp_path / "b.npz").write_bytes((tmp_path / "a.npz").read_bytes()[:-30])
    for name, message in (("a", "its arrays are: first, second"), ("b", "cut off")):
        with pytest.raises(ValueError, match=message):
            jad.Recording(tmp_path / f"{name}.npz")
